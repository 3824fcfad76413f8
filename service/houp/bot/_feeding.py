"""Brings the portfolio up to date: creates it, sends it the feed's bars, and gives it the config's settings."""

import json
import logging
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property, partial
from typing import Any

from houp.bot._bars import LARGEST_DIVIDEND, ROUNDING, BarReader, last_closes, moves_of, priced, series_of
from houp.bot._config import Config, FeedSection, Overlap
from houp.bot._interfaces import Closes
from houp.bot._journal import Journal, Setting
from houp.bot._vendors import LOG
from houp.client import Client, ObservationFields
from houp.core import DEFAULT_MAX_MOVE, DOUBTFUL_MOVE, Stamp, as_percent, asset_key, first_moment, format_stamp, listed
from houp.errors import Conflict, HoupError, ImplausibleMove, InvalidFile, InvalidRequest, NotFound, Remedy, Stale
from houp.schemas import Backfill, Portfolio

_Quoter = Callable[[Sequence[str]], Mapping[str, float]]

_LOOK_BACKS = (12, 100, 1500)  # in bars of the calendar, each tried if the one before does not reach far enough
_COMPARED_BARS = 5  # of those that are stored
_EXPECTED_WARNINGS = ("unfinished_bar", "gaps_carried", "closes_restated", "did_not_trade")
# Each setting that can be changed, with its value once the config no longer has it.
_CHANGEABLE: dict[str, Any] = {
    "fee": 0,
    "max_move": DEFAULT_MAX_MOVE,
    "stale_after": None,
    "live_from": None,
    "aliases": {},
    "limits": None,
}
_FIXED = ("strategy", "prior", "max_order", "cash_asset", "signals")


@dataclass(frozen=True)
class Feeder:
    """Has the portfolio follow the feed and the config, for one run."""

    client: Client
    config: Config
    bars: BarReader
    journal: Journal
    quotes: _Quoter | None  # of a real broker
    until: Stamp | None  # in a replay, later bars have not happened yet

    def update(self, portfolio: Portfolio | None, also: Collection[str]) -> tuple[Portfolio, Closes]:
        """Returns the portfolio as it is then, and the latest closes of its assets and of any of `also`."""
        if portfolio:
            self._check_assets(portfolio)
            self._settings.check(portfolio)
            portfolio = self._settings.apply(portfolio, ["fee", "max_move", "stale_after"])
        elif self.journal.entries.assets is not None:
            self._begin_anew()
        if portfolio is None or portfolio.as_of is None:
            portfolio, closes = self._warm_up(portfolio, also)
        else:
            portfolio, closes = self._catch_up(portfolio, portfolio.as_of, also)
        try:  # limits count from the latest close, and may have to make room for a change of assets
            portfolio = self._settings.apply(portfolio, ["limits"])
        except InvalidRequest:  # they may name a joiner
            portfolio = self._settings.apply(self._change_assets(portfolio, closes, only_joiners=True), ["limits"])
        portfolio = self._settings.apply(self._change_assets(portfolio, closes), _CHANGEABLE)
        self._settings.note(portfolio, _CHANGEABLE)
        self.journal.save()
        return portfolio, closes

    def rewind(self, portfolio: Portfolio, until: Stamp, also: Collection[str]) -> tuple[Portfolio, Closes]:
        """The portfolio as it was at an earlier bar, and the closes up to that. Nothing is sent."""
        self._check_assets(portfolio)
        self._settings.check(portfolio)
        try:
            then = self.client.weights(portfolio.name, at=until)
        except NotFound:
            raise NotFound(
                f"A replay trades on stored weights, but {portfolio.name} has none for {format_stamp(until)}. Start "
                "later, or use another portfolio."
            ) from None
        portfolio = portfolio.model_copy(update={"assets": list(then.weights), "step": then.step, "as_of": then.as_of})
        since = self.bars.before(first_moment(until), _LOOK_BACKS[1])
        return portfolio, self._download(priced(portfolio), also, since, until)

    def _begin_anew(self) -> None:
        """Stop at a portfolio that is gone, until a person says that it is to be made again."""
        name = self.config.portfolio.name
        if not self.journal.is_cleared(name):
            raise NotFound(
                f"The bot has fed {name}, but the server no longer has it. Check HOUP_URL, and the server's database.",
                remedies=self.journal.doubt(name, "make it anew, and trade on its weights"),
            )
        self.journal.forget_portfolio()

    def _catch_up(self, portfolio: Portfolio, as_of: Stamp, also: Collection[str]) -> tuple[Portfolio, Closes]:
        joiners, leavers = self._changes(portfolio)
        sender = self._recent(portfolio, as_of, [*joiners, *also])
        closes = sender.closes
        # A leaver is followed up to the latest bar, unless the feed has dropped it.
        if leavers - last_closes(closes, as_of).keys():
            sender = self._sender(self._change_assets(portfolio, closes), closes)
        frozen = set(map(self.bars.names.asset, self.config.trading.frozen))
        if closes and (dropped := (frozen & set(sender.assets)) - last_closes(closes, as_of).keys()):
            remembered = self.client.observation(portfolio.name, as_of).prices or {}
            past = {asset: close for asset in dropped if (close := remembered.get(asset))}
            for row in reversed(self.client.observations(portfolio.name, from_=min(closes))):
                if row.date in closes:  # their closes are worked back from the stored moves
                    closes[row.date] = closes[row.date] | past
                past = {asset: close / row.relatives.get(asset, 1) for asset, close in past.items()}
            closes[min(closes)] = past | closes[min(closes)]
            sender = self._sender(sender.portfolio, closes)
        self._require(sender.assets, closes, as_of)
        _log_added(sender.catch_up(), is_replay=self.until is not None)
        return self.client.portfolio(portfolio.name), closes

    def _warm_up(self, found: Portfolio | None, also: Collection[str]) -> tuple[Portfolio, Closes]:
        """Fill an empty or a new portfolio. A new one is deleted if its history is refused, to be made again."""
        name, settings = self.config.portfolio.name, self.config.portfolio.settings
        if found and found.step:
            raise InvalidRequest(f"The bot needs dates, but {name} has days without. Use another name.")
        assets = _without(self._assets, [str((found.cash_asset if found else settings.get("cash_asset")) or "")])
        start = self.bars.warm_up_start(first_moment(self.until or datetime.now(UTC)))
        closes = self._download(assets, also, start, None)
        self._require(assets, closes, None)
        if lacking := [name for name, series in self.bars.signals.items() if not series]:
            raise Stale(f"The feed has no values for the signal {listed(lacking)}. Check the name, and `symbols`.")
        if found:
            portfolio = self._settings.apply(self._change_assets(found, {}), _CHANGEABLE)
        else:
            portfolio = self.client.create(name, self._assets, **settings)
        try:
            result = self._sender(portfolio, closes).warm_up()
        except (ImplausibleMove, InvalidFile):
            if found is None:
                self.client.delete(name)
            raise
        LOG.info("Warmed up %s on %d bars.", name, result.added)
        live_from = result.allocation.as_of if portfolio.live_from is None else portfolio.live_from
        self._settings.note(portfolio := self.client.set(name, live_from=live_from), settings)
        return portfolio, closes

    def _recent(self, portfolio: Portfolio, as_of: Stamp, others: list[str]) -> "_Sender":
        """Download the latest bars, going back as far as it takes to join them to the stored ones."""
        if isinstance(as_of, datetime) != (self.bars.length.days == 0):
            raise InvalidRequest(
                f"{portfolio.name} is as of {format_stamp(as_of)}, which is no bar of {self.bars.length}. Set `bar` in "
                "[feed], or use another portfolio."
            )
        for count in _LOOK_BACKS:
            closes = self._download(priced(portfolio), others, self.bars.before(first_moment(as_of), count), as_of)
            if (sender := self._sender(portfolio, closes)).reaches_far_enough:
                break
        return sender

    def _sender(self, portfolio: Portfolio, closes: Closes) -> "_Sender":
        return _Sender(self.client, portfolio, closes, self.config.feed, self.bars, self.journal, self.quotes)

    def _download(self, assets: Sequence[str], others: Iterable[str], since: datetime, as_of: Stamp | None) -> Closes:
        """The finished bars. The newest is left out for a while if it lacks a close, which may be about to come."""
        closes = self.bars.finished([*assets, *_without(dict.fromkeys(others), assets)], since)
        if self.until:
            return {stamp: row for stamp, row in closes.items() if first_moment(stamp) <= first_moment(self.until)}
        if len(closes) > 1:
            *_, before, latest = closes
            lacking = (closes[before].keys() - closes[latest].keys()) & set(assets)
            if lacking and (as_of is None or latest > as_of) and self.bars.is_fresh(latest):
                LOG.info(
                    "%s still lacks %s, and is left for a later run.", format_stamp(latest), listed(sorted(lacking))
                )
                del closes[latest]
        return closes

    def _require(self, assets: Iterable[str], closes: Closes, until: Stamp | None) -> None:
        known = last_closes(closes, until)
        if lacking := [asset for asset in assets if asset not in known]:
            by = f" up to {format_stamp(until)}" if until else ""
            raise Stale(
                f"The feed has no closes for {listed(lacking)}{by}. Check the names, the feed and `since`. If one was "
                "renamed, give its new name in `aliases`, and if it was delisted, take it out of `assets`."
            )

    @cached_property
    def _settings(self) -> "_SettingsSync":
        return _SettingsSync(self.client, self.config.portfolio.settings, self.journal)

    @cached_property
    def _assets(self) -> list[str]:
        """Those of the config, as the portfolio calls them."""
        return list(dict.fromkeys(map(self.bars.names.asset, self.config.portfolio.assets)))

    def _changes(self, portfolio: Portfolio) -> tuple[list[str], list[str]]:
        """The assets that the config adds, and those that it removes."""
        return _without(self._assets, portfolio.assets), _without(portfolio.assets, self._assets)

    def _check_assets(self, portfolio: Portfolio) -> None:
        """Stop if someone else has changed the portfolio's assets, since following the config would undo that."""
        if any(self._changes(portfolio)) and sorted(portfolio.assets) != self.journal.entries.assets:
            raise Conflict(
                f"{portfolio.name} holds {listed(portfolio.assets)}, which is not the bot's doing: the config has "
                f"{listed(self.config.portfolio.assets)}. If that is right, put it in `assets`. The bot follows "
                "changes from there."
            )

    def _change_assets(self, portfolio: Portfolio, closes: Closes, *, only_joiners: bool = False) -> Portfolio:
        self._check_assets(portfolio)
        joiners, leavers = self._changes(portfolio)
        leavers = [] if only_joiners else leavers
        if joiners or leavers:
            self._require(joiners if portfolio.as_of else (), closes, portfolio.as_of)
            prices = {asset: close for asset, close in last_closes(closes, portfolio.as_of).items() if asset in joiners}
            self.client.change_assets(portfolio.name, add=joiners, remove=leavers, prices=prices)
            portfolio = self.client.portfolio(portfolio.name)
            LOG.info("Changed the assets to %s.", listed(portfolio.assets))
        self.journal.entries.assets = sorted(portfolio.assets)
        self.journal.save()
        return portfolio


def _without(assets: Iterable[str], others: Iterable[str]) -> list[str]:
    keys = set(map(asset_key, others))
    return [asset for asset in assets if asset_key(asset) not in keys]


@dataclass(frozen=True)
class _Sender:
    """Sends one download, so that each move is stored once and none is lost.

    Both closes of a move must come from the same download, since a vendor restates the past.
    """

    client: Client
    portfolio: Portfolio
    closes: Closes
    feed: FeedSection
    bars: BarReader
    journal: Journal
    quotes: _Quoter | None  # of a real broker

    @cached_property
    def assets(self) -> list[str]:
        return priced(self.portfolio)

    @cached_property
    def stamps(self) -> list[Stamp]:
        """The bars on which any asset traded. The others are holidays."""
        return [stamp for stamp, row in self.closes.items() if row.keys() & self.assets]

    @property
    def reaches_far_enough(self) -> bool:
        """Whether it has a stored move to compare, and for each asset a close from before any that are late."""
        if len(self._stored_stamps) < 2 or self.assets - last_closes(self.closes, self.portfolio.as_of).keys():
            return False
        first = self._relatives.get(self._stored_stamps[0], {})
        return not any(first.get(asset) == 1 for _, asset in self._late_closes)

    def warm_up(self) -> Backfill:
        """Send the bars from the first by which two assets have begun. Any other joins at its first close."""
        starts = sorted(next(stamp for stamp in self.stamps if asset in self.closes[stamp]) for asset in self.assets)
        return self._send(self.closes, starts[0 if self.portfolio.cash_asset else 1], "check")

    def catch_up(self) -> Backfill:
        """Send the new bars, after a few stored ones for the server to compare.

        Late closes and dividends replace stored bars, but only once a dry run without them shows no other difference.
        """
        stored, late, overlap = self._stored_stamps, self._late_closes, self.feed.overlap
        first = min([stored[-1 - _COMPARED_BARS :][0], *(stored[stored.index(stamp) - 1] for stamp, _ in late[:1])])
        dividends = self._late_dividends(first) if overlap == "check" else {}
        if (late or dividends) and overlap != "replace":
            as_stored = {
                stamp: {asset: close for asset, close in row.items() if (stamp, asset) not in late}
                for stamp, row in self.closes.items()
            }
            for (day, asset), factor in dividends.items():
                for row in (row for stamp, row in as_stored.items() if stamp < day and asset in row):
                    row[asset] *= factor
            self._send({stamp: as_stored[stamp] for stamp in stored}, first, "check", dry_run=True)
        return self._send(self.closes, first, "replace" if late or dividends else overlap)

    # What has come late

    @cached_property
    def _late_closes(self) -> list[tuple[Stamp, str]]:
        """The closes that came late, oldest first: the feed lacked them when their bars were stored, with no move."""
        late, previous = [], dict[str, float]()
        for stamp in self._stored_stamps:
            for asset in self.closes[stamp].keys() & self.assets:
                close, is_unmoved = self.closes[stamp][asset], self._relatives.get(stamp, {}).get(asset) == 1
                if is_unmoved and abs(close / previous.get(asset, close) - 1) > ROUNDING:
                    late.append((stamp, asset))
                else:  # the last close that was stored
                    previous[asset] = close
        return late

    def _late_dividends(self, first: Stamp) -> dict[tuple[Stamp, str], float]:
        """By how much a stored move has risen, where its close is as stored and the earlier ones have fallen."""
        rises = {
            (stamp, asset): move / stored
            for asset in self.assets
            for stamp, move in self._moves[asset].items()
            if stamp > first and (stored := self._relatives.get(stamp, {}).get(asset))
            if 1 + ROUNDING < move / stored < LARGEST_DIVIDEND and (stamp, asset) not in self._late_closes
        }
        days = {
            day: self.client.observation(self.portfolio.name, day).prices or {} for day in {day for day, _ in rises}
        }
        return {
            (stamp, asset): rise
            for (stamp, asset), rise in rises.items()
            if abs((days[stamp].get(asset) or 0) / self.closes[stamp][asset] - 1) < ROUNDING
        }

    @cached_property
    def _stored_stamps(self) -> list[Stamp]:
        """The bars of this download that the portfolio has already."""
        as_of = self.portfolio.as_of
        return [stamp for stamp in self.stamps if as_of and stamp <= as_of][-1 - self.portfolio.step :]

    @cached_property
    def _relatives(self) -> dict[Stamp | None, dict[str, float]]:
        rows = self.client.observations(self.portfolio.name, from_=self._stored_stamps[0])
        return {row.date: row.relatives for row in rows}

    # Large moves

    @cached_property
    def _moves(self) -> dict[str, dict[Stamp, float]]:
        return {asset: moves_of(series_of(self.closes, asset)) for asset in self.assets}

    @cached_property
    def _real_bars(self) -> set[Stamp]:
        """The bars whose doubtful moves are all real, as the feed and the broker show."""
        as_of, most = self.portfolio.as_of, self.portfolio.max_move
        doubtful = {
            (stamp, asset): move
            for asset, moves in self._moves.items()
            for stamp, move in moves.items()
            if not _is_within(move, min(DOUBTFUL_MOVE, most))
        }
        real = {
            (stamp, asset)
            for (stamp, asset), move in doubtful.items()
            if _is_within(move, most) and self.bars.rules_out_a_split(asset, stamp)
        }
        new = {(stamp, asset) for stamp, asset in real if (stamp > as_of if as_of else stamp == self.stamps[-1])}
        new |= real.intersection(self._late_closes)
        if new and self.quotes:
            quotes = self.quotes(sorted({asset for _, asset in new}))
            for stamp, asset in new:  # the quote must be nearer to that close than to the one before
                if not _is_within(quotes.get(asset, 0) / self.closes[stamp][asset], DOUBTFUL_MOVE**0.5):
                    real.remove((stamp, asset))
        return {stamp for stamp, _ in real} - {stamp for stamp, _ in doubtful.keys() - real}

    def _send(self, closes: Closes, first: Stamp, overlap: Overlap, *, dry_run: bool = False) -> Backfill:
        """Send the bars from `first` on as a batch. A gap counts as a day on which that asset did not trade."""
        rows = {stamp: row for stamp, row in closes.items() if stamp >= first and row.keys() & self.assets}
        # A stored bar keeps the signals that its weights were made from, so a revision is no conflict.
        as_of, is_revised = self.portfolio.as_of, self.feed.overlap == "replace"
        signals = self.bars.signals_at(stamp for stamp in rows if is_revised or as_of is None or stamp > as_of)
        items: list[ObservationFields] = [
            {
                "date": stamp,
                "prices": {asset: row.get(asset) for asset in self.assets},
                "signals": signals.get(stamp) or None,
                "force": stamp in self._real_bars,
            }
            for stamp, row in sorted((rows | {first: last_closes(closes, first)}).items())
        ]
        name, is_adjusted = self.portfolio.name, self.bars.are_adjusted
        send = partial(self.client.observe_many, name, items, overlap=overlap, adjusted=is_adjusted)
        try:
            return send(dry_run=dry_run)
        except HoupError as error:
            if "force_moves" not in (remedy.parameter for remedy in error.remedies):
                raise
            # A person confirms these moves, and not every move of their bars.
            moves = [
                f"{move.asset}'s {move.relative:.3g} on {format_stamp(move.date)}"
                for move in send(dry_run=True, force_moves=True).large_moves
                if move.needs_force and move.date
            ]
            doubt = [moves, error.detail]  # only the largest are listed, but the refusal counts them all
            if self.journal.is_cleared(doubt):
                return send(dry_run=dry_run, force_moves=True)
            error.remedies = [
                *self._splits(error.remedies),
                *self.journal.doubt(doubt, f"accept {listed(moves)} as real"),
            ]
            raise

    def _splits(self, remedies: list[Remedy]) -> list[Remedy]:
        """The remedies that name a split, which is added to those that the config has. Only files take them."""
        named = (self.feed.settings.get("reading") or {}).get("splits")
        splits = [one for one in remedies if one.parameter == "splits" and self.feed.kind == "files"]
        return [replace(one, value=one.value and ",".join(filter(None, [named, one.value]))) for one in splits]


def _is_within(move: float, bound: float) -> bool:
    return 1 / bound <= move <= bound


def _log_added(result: Backfill, *, is_replay: bool) -> None:
    if result.added or result.replaced:
        replaced = f", and replaced {result.replaced}" if result.replaced else ""
        LOG.log(logging.DEBUG if is_replay else logging.INFO, "Added %d bars%s.", result.added, replaced)
        for warning in result.warnings:
            if warning.code not in _EXPECTED_WARNINGS:
                LOG.warning("%s", warning.detail)


@dataclass(frozen=True)
class _SettingsSync:
    """Gives the portfolio the config's settings, or stops where it cannot.

    The journal has each setting as the bot last left it, on both sides. So an edit of the config can be told from a
    change that someone made on the server, which the bot must not undo.
    """

    client: Client
    wanted: Mapping[str, Any]
    journal: Journal

    def check(self, portfolio: Portfolio) -> None:
        """Stop if the config has another value for a fixed setting, or if someone else has changed one that it has."""
        edited, stored = self._edited(_FIXED), portfolio.model_dump(mode="json", include={*_FIXED, *_CHANGEABLE})
        if edited:
            try:  # creating it again changes nothing, and has the server compare the settings
                settings: dict[str, Any] = stored | {"fee": as_percent(portfolio.fee)} | edited
                self.client.create(portfolio.name, portfolio.assets, **settings)
            except Conflict as error:
                raise Conflict(
                    f"{error.detail} Under a new `name`, the bot warms up a new portfolio and trades the account to it."
                ) from None
            self.note(portfolio, edited)
        for name, left in self.journal.entries.settings.items():
            if name in _CHANGEABLE and not self._edited([name]) and _as_text(stored[name]) != left.on_server:
                raise Conflict(
                    f"{portfolio.name} has `{name}` {_as_text(stored[name])}, which is not the bot's doing: the config "
                    f"has {left.in_config}. If that is right, put it in the config. If not, set it back on the server."
                )

    def apply(self, portfolio: Portfolio, names: Collection[str]) -> Portfolio:
        """Change those of these settings that were edited in the config."""
        if not (edited := self._edited(names)):
            return portfolio
        changed = self.client.set(portfolio.name, **{name: _CHANGEABLE[name] for name in edited} | self._given(edited))
        for name in edited:
            if getattr(changed, name) != getattr(portfolio, name):
                LOG.info("Changed `%s` to %s.", name, _as_text(getattr(changed, name)))
        self.note(changed, edited)
        return changed

    def note(self, portfolio: Portfolio, names: Collection[str]) -> None:
        """Record that the portfolio has these settings as the config has them."""
        entries, stored = self.journal.entries, portfolio.model_dump(mode="json")
        entries.settings = {name: left for name, left in entries.settings.items() if name not in names} | {
            name: Setting(in_config=_as_text(value), on_server=_as_text(stored.get(name)))
            for name, value in self._given(names).items()
        }

    def _given(self, names: Collection[str]) -> dict[str, Any]:
        return {name: self.wanted[name] for name in names if name in self.wanted}

    def _edited(self, names: Collection[str]) -> dict[str, Any]:
        """The config's value of each setting that it has gained, changed or lost. That of a lost one is None."""
        left = {name: each.in_config for name, each in self.journal.entries.settings.items()}
        wanted = {name: self.wanted.get(name) for name in names}
        return {name: value for name, value in wanted.items() if _as_text(value) != left.get(name, "null")}


def _as_text(value: object) -> str:
    return json.dumps(value, default=str, sort_keys=True, ensure_ascii=False)
