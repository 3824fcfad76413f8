"""Brings the portfolio up to date: makes it, sends it the feed's bars, and gives it the config's assets."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from houp.bot._bars import Bars
from houp.bot._config import Config
from houp.bot._journal import Journal
from houp.bot._sending import Sender, last_closes, priced, report
from houp.bot.feeds import Closes
from houp.bot.support import LOG
from houp.client import Client
from houp.core import Stamp, asset_key, first_moment, format_stamp, listed, quoted
from houp.errors import Conflict, ImplausibleMove, InvalidFile, InvalidRequest, NotFound, Stale
from houp.schemas import Limits, Patch, Portfolio
from houp.schemas.base import validated

_LOOK_BACKS = (12, 100, 1500)  # in bars of the calendar, each tried if the one before does not reach far enough
_PLAIN_SETTINGS = ("fee", "max_move", "max_order", "stale_after")


@dataclass(frozen=True)
class Feeder:
    client: Client
    config: Config
    bars: Bars
    journal: Journal
    until: Stamp | None  # in a replay, later bars have not happened yet

    def update(self, also: Collection[str]) -> tuple[Portfolio, Closes]:
        """Returns the portfolio as it is then, and the latest closes of its assets and of any of `also`."""
        try:
            portfolio = self.client.portfolio(self.config.portfolio.name)
        except NotFound:
            return self._warm_up(None, also)
        self._check_assets(portfolio)
        if portfolio.as_of is None:
            return self._warm_up(portfolio, also)

        self._warn_of_other_settings(portfolio)
        as_of, (joiners, leavers) = portfolio.as_of, self._changes(portfolio)
        sender = self._recent(portfolio, as_of, [*joiners, *also])
        closes = sender.closes
        # A leaver is followed up to the latest bar, unless the feed has dropped it.
        if leavers - last_closes(closes, as_of).keys():
            sender = self._sender(self._change_assets(portfolio, closes), closes)
        self._require(sender.assets, closes, as_of)
        report(sender.catch_up(), is_replay=self.until is not None)
        return self._change_assets(self.client.portfolio(portfolio.name), closes), closes

    def _warm_up(self, found: Portfolio | None, also: Collection[str]) -> tuple[Portfolio, Closes]:
        """Fill an empty or a new portfolio. A new one is deleted if its history is refused, to be made again."""
        wanted = self.config.portfolio
        if found and found.step:
            raise InvalidRequest(f"The bot needs dates, but {wanted.name} has days without. Use another name.")
        cash_asset = found.cash_asset if found else wanted.settings.get("cash_asset")
        spelt = {asset_key(asset): asset for asset in (found.assets if found else ())}
        assets = [spelt.get(asset_key(asset), asset) for asset in _without(wanted.assets, [str(cash_asset or "")])]
        start = self.bars.warm_up_start(first_moment(self.until or datetime.now(UTC)))
        closes = self._download(assets, also, start, None)
        self._require(assets, closes, None)
        if found is None:
            self.journal.start_afresh(wanted.name)
        portfolio = self._change_assets(found or self.client.create(wanted.name, wanted.assets, **wanted.settings), {})
        try:
            result = self._sender(portfolio, closes).warm_up()
        except (ImplausibleMove, InvalidFile):
            if found is None:
                self.client.delete(wanted.name)
            raise
        LOG.info("Warmed up %s on %d bars.", wanted.name, result.added)
        live_from = result.allocation.as_of if portfolio.live_from is None else portfolio.live_from
        return self.client.set(wanted.name, live_from=live_from), closes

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
        return Sender(self.client, portfolio, closes, self.config.feed, self.bars.are_adjusted)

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

    def _warn_of_other_settings(self, portfolio: Portfolio) -> None:
        wanted = self.config.portfolio.settings
        if "fee" in wanted:
            wanted = wanted | {"fee": validated(Patch, {"fee": wanted["fee"]}).fee}
        differing = [name for name in _PLAIN_SETTINGS if name in wanted and wanted[name] != getattr(portfolio, name)]
        if "limits" in wanted and validated(Limits, wanted["limits"]) != validated(Limits, portfolio.limits or {}):
            differing.append("limits")
        for name in differing:
            LOG.warning(
                "The config's `%s` counts only at creation, and %s has %s. Change it there, with `houp set`.",
                *(name, portfolio.name, quoted(getattr(portfolio, name))),
            )

    def _require(self, assets: Iterable[str], closes: Closes, until: Stamp | None) -> None:
        if lacking := [asset for asset in assets if asset not in last_closes(closes, until)]:
            by = f" up to {format_stamp(until)}" if until else ""
            raise Stale(
                f"The feed has no closes for {listed(lacking)}{by}. Check the names, the feed and `since`. If one was "
                "delisted, take it out of `assets`."
            )

    def _changes(self, portfolio: Portfolio) -> tuple[list[str], list[str]]:
        """The assets that the config adds, and those that it removes."""
        wanted = self.config.portfolio.assets
        return _without(wanted, portfolio.assets), _without(portfolio.assets, wanted)

    def _check_assets(self, portfolio: Portfolio) -> None:
        """Stop if someone else has changed the portfolio's assets, since following the config would undo that."""
        if any(self._changes(portfolio)) and sorted(portfolio.assets) != self.journal.entries.assets:
            raise Conflict(
                f"{portfolio.name} holds {listed(portfolio.assets)}, which is not the bot's doing: the config has "
                f"{listed(self.config.portfolio.assets)}. If that is right, put it in `assets`. The bot follows "
                "changes from there."
            )

    def _change_assets(self, portfolio: Portfolio, closes: Closes) -> Portfolio:
        self._check_assets(portfolio)
        joiners, leavers = self._changes(portfolio)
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
