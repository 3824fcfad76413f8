"""Brings the portfolio up to date: makes it, sends it the feed's bars, and has it follow the config."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

from houp.bot._bars import Bars
from houp.bot._config import Config
from houp.bot._journal import Journal
from houp.bot._sending import Quoter, Sender, last_closes, priced, report
from houp.bot._settings import CHANGEABLE, Settings
from houp.bot.feeds import Closes
from houp.bot.support import LOG
from houp.client import Client
from houp.core import Stamp, asset_key, first_moment, format_stamp, listed
from houp.errors import Conflict, ImplausibleMove, InvalidFile, InvalidRequest, NotFound, Stale
from houp.schemas import Portfolio

_LOOK_BACKS = (12, 100, 1500)  # in bars of the calendar, each tried if the one before does not reach far enough


@dataclass(frozen=True)
class Feeder:
    client: Client
    config: Config
    bars: Bars
    journal: Journal
    quotes: Quoter | None  # of a real broker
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
        portfolio = self._settings.apply(self._change_assets(portfolio, closes), CHANGEABLE)
        self._settings.note(portfolio, CHANGEABLE)
        self.journal.save()
        return portfolio, closes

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
        report(sender.catch_up(), is_replay=self.until is not None)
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
        if found:
            portfolio = self._settings.apply(self._change_assets(found, {}), CHANGEABLE)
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

    def _recent(self, portfolio: Portfolio, as_of: Stamp, others: list[str]) -> Sender:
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

    def _sender(self, portfolio: Portfolio, closes: Closes) -> Sender:
        return Sender(self.client, portfolio, closes, self.config.feed, self.bars, self.journal, self.quotes)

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
    def _settings(self) -> Settings:
        return Settings(self.client, self.config.portfolio.settings, self.journal)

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
