"""Brings the portfolio up to date: makes it, sends it the feed's bars, and gives it the config's assets."""

import csv
import io
import logging
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from houp.bot._bars import Bars
from houp.bot._config import Config
from houp.bot._journal import Journal
from houp.bot.feeds import Closes
from houp.bot.support import LOG
from houp.client import Client
from houp.core import Stamp, asset_key, escape_name, first_moment, format_stamp, listed
from houp.errors import Conflict, HoupError, ImplausibleMove, InvalidRequest, NotFound, OutOfSequence, Stale
from houp.schemas import Portfolio

_COMPARED_BARS = 5  # of those that are stored
_LOOK_BACKS = (12, 100, 1500)  # in bars of the calendar: further, while those lack some asset's last close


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

        as_of, (joiners, leavers) = portfolio.as_of, self._changes(portfolio)
        closes = self._recent(as_of, _priced(portfolio), [*joiners, *also])
        if (
            set(leavers) - _last_closes(closes, as_of).keys()
        ):  # the feed has dropped it, so it cannot be followed further
            portfolio = self._change_assets(portfolio, closes)
        self._require(_priced(portfolio), closes, as_of)
        traded = [stamp for stamp, row in closes.items() if row.keys() & _priced(portfolio)]
        stored = [stamp for stamp in traded if stamp <= as_of][-1 - min(_COMPARED_BARS, portfolio.step) :]
        self._send(portfolio, closes, [stamp for stamp in traded if stamp >= stored[0]])
        return self._change_assets(self.client.portfolio(portfolio.name), closes), closes

    def _warm_up(self, portfolio: Portfolio | None, also: Collection[str]) -> tuple[Portfolio, Closes]:
        """The download comes first, so that a misspelt asset makes no portfolio."""
        wanted = self.config.portfolio
        if portfolio and portfolio.step:
            raise InvalidRequest(f"The bot needs dates, but {wanted.name} has days without. Use another name.")
        cash_asset = portfolio.cash_asset if portfolio else wanted.settings.get("cash_asset")
        spelt = {asset_key(asset): asset for asset in (portfolio.assets if portfolio else ())}
        assets = [spelt.get(asset_key(asset), asset) for asset in _without(wanted.assets, [str(cash_asset or "")])]
        closes = self._download(
            [*assets, *also], self.bars.warm_up_start(first_moment(self.until or datetime.now(UTC)))
        )
        self._require(assets, closes, None)
        if portfolio is None:
            portfolio = self.client.create(wanted.name, wanted.assets, **wanted.settings)
            self.journal.start_afresh(wanted.name)
            LOG.info("Created the portfolio %s.", wanted.name)
        portfolio = self._change_assets(portfolio, {})
        first = max(next(stamp for stamp, row in closes.items() if asset in row) for asset in assets)
        self._send(
            portfolio, closes, [stamp for stamp, row in closes.items() if stamp >= first and row.keys() & assets]
        )
        portfolio = self.client.portfolio(wanted.name)
        if portfolio.live_from is None:
            portfolio = self.client.set(wanted.name, live_from=portfolio.as_of)
        return portfolio, closes

    def _download(self, assets: Sequence[str], since: datetime) -> Closes:
        closes = self.bars.finished(list(dict.fromkeys(assets)), since)
        last = first_moment(self.until) if self.until else None
        return {stamp: row for stamp, row in closes.items() if last is None or first_moment(stamp) <= last}

    def _recent(self, as_of: Stamp, assets: list[str], others: list[str]) -> Closes:
        """Both closes of a move must come from one download, since a vendor restates the past."""
        if isinstance(as_of, datetime) != (self.bars.length.days == 0):
            raise InvalidRequest(
                f"{self.config.portfolio.name} is as of {format_stamp(as_of)}, which is no bar of {self.bars.length}. "
                "Set `bar` in [feed], or use another portfolio."
            )
        for count in _LOOK_BACKS:
            closes = self._download([*assets, *others], self.bars.before(first_moment(as_of), count))
            if sum(stamp <= as_of for stamp in closes) > 1 and _last_closes(closes, as_of).keys() >= set(assets):
                break
        return closes

    def _require(self, assets: Iterable[str], closes: Closes, until: Stamp | None) -> None:
        if lacking := [asset for asset in assets if asset not in _last_closes(closes, until)]:
            by = f" up to {format_stamp(until)}" if until else ""
            raise Stale(
                f"The feed has no closes for {listed(lacking)}{by}. Check the names and the feed. If one was delisted, "
                "take it out of `assets`."
            )

    def _send(self, portfolio: Portfolio, closes: Closes, stamps: list[Stamp]) -> None:
        """Backfill these bars. The server compares those that it has, and takes a gap as a day without trade."""
        assets, text = _priced(portfolio), io.StringIO()
        rows = {stamp: closes[stamp] for stamp in stamps} | {stamps[0]: _last_closes(closes, stamps[0])}
        writer = csv.writer(text)
        writer.writerow(["date", *map(escape_name, assets)])
        writer.writerows([format_stamp(stamp), *map(row.get, assets)] for stamp, row in rows.items())
        file, overlap = text.getvalue().encode(), self.config.feed.overlap
        try:
            result = self.client.backfill(
                portfolio.name, file, kind="prices", decimal="point", missing="carry", overlap=overlap
            )
        except (Conflict, OutOfSequence, ImplausibleMove) as error:
            raise _in_the_bots_words(error) from None
        if result.added or result.replaced:
            replaced = f", and replaced {result.replaced}" if result.replaced else ""
            LOG.log(
                logging.DEBUG if self.until else logging.INFO,
                "Added %d bars up to %s%s.",
                result.added,
                format_stamp(stamps[-1]),
                replaced,
            )
        for warning in result.warnings if result.added or result.replaced else ():
            if warning.code not in ("unfinished_bar", "gaps_carried"):  # the bot knows better, and says so itself
                LOG.warning("%s", warning.detail)

    def _changes(self, portfolio: Portfolio) -> tuple[list[str], list[str]]:
        """The assets that the config adds, and those that it removes."""
        wanted = self.config.portfolio.assets
        return _without(wanted, portfolio.assets), _without(portfolio.assets, wanted)

    def _check_assets(self, portfolio: Portfolio) -> None:
        """A difference from the config is the config's doing only if the portfolio is as the bot left it."""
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
            prices = {
                asset: close for asset, close in _last_closes(closes, portfolio.as_of).items() if asset in joiners
            }
            self.client.change_assets(portfolio.name, add=joiners, remove=leavers, prices=prices)
            portfolio = self.client.portfolio(portfolio.name)
            LOG.info("Changed the assets to %s.", listed(portfolio.assets))
        self.journal.entries.assets = sorted(portfolio.assets)
        self.journal.save()
        return portfolio


def _priced(portfolio: Portfolio) -> list[str]:
    return [asset for asset in portfolio.assets if asset != portfolio.cash_asset]


def _without(assets: Iterable[str], others: Iterable[str]) -> list[str]:
    keys = set(map(asset_key, others))
    return [asset for asset in assets if asset_key(asset) not in keys]


def _last_closes(closes: Closes, until: Stamp | None) -> dict[str, float]:
    rows = (row for stamp, row in closes.items() if until is None or stamp <= until)
    return {asset: close for row in rows for asset, close in row.items()}


def _in_the_bots_words(error: HoupError) -> HoupError:
    """The server's remedies are those for a backfill."""
    if isinstance(error, ImplausibleMove):
        remedy = "For the bot: mend the feed, or if the move is real, post that bar yourself with `force`."
    else:
        remedy = 'For the bot, that is `overlap = "replace"` or "keep" in [feed].'
    return type(error)(f"The feed's closes were refused. {error} {remedy}")
