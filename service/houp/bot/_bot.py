"""`Bot`: one run, from the feed to the broker."""

import secrets
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from houp.bot._bars import Bars, Series, moves_of, series_of
from houp.bot._config import KEYS, Config
from houp.bot._desk import Desk, in_words
from houp.bot._feeding import Feeder
from houp.bot._journal import Journal, Rebalancing, digest
from houp.bot._making import make
from houp.bot._names import Names
from houp.bot._planning import Planner
from houp.bot._rebalancing import preview, rebalance
from houp.bot._sending import last_closes, priced
from houp.bot.brokers import BROKERS, Broker, PaperBroker
from houp.bot.feeds import DAY, FEEDS, Closes, Feed
from houp.bot.support import LOG, in_config
from houp.client import Client
from houp.core import Stamp, format_stamp, listed
from houp.errors import Conflict, InvalidRequest, NotFound, Remedy, Stale
from houp.schemas import Portfolio

_LONGEST_RETRY = timedelta(minutes=1)
_LONGEST_HALT = 7 * DAY
_KEPT_TOKENS = 100


class Bot:
    def __init__(self, config: Config, file: Path, client: Client, journal: Journal, *, live: bool) -> None:
        self.bars = Bars(make(config.feed, Feed, FEEDS, file.parent), config.feed)
        broker = make(config.broker, Broker, BROKERS, file.parent)
        self.paper = broker if isinstance(broker, PaperBroker) else None
        if self.paper and config.broker.symbols:
            raise InvalidRequest("In [broker], `symbols` is for a real broker. Leave it out.")
        if self.paper:
            self.paper.belong_to(file)
        self.desk = Desk(broker, config.broker.symbols, config.trading, journal)
        self._config, self._file, self._client, self._journal = config, file, client, journal
        self._may_trade = live or self.paper is not None
        if live:
            self._check_fit_for_live()

    def run(self, until: Stamp | None = None) -> datetime:
        """Feed the portfolio and trade. Returns when the next run is due. A replay has no bars after `until`."""
        if self._may_trade:
            self.desk.settle()  # whatever else stops this run, no order of the last one stays open
        portfolio, closes = self._feed(until)
        as_of = _checked_as_of(portfolio, closes, is_replay=until is not None)
        self._check_halts(portfolio, closes, as_of)
        if self.paper:
            self.paper.follow(self._closes_by_the_log(portfolio, closes, self.paper.marked_since), portfolio.fee)
        planner, label = Planner(self._client, self.desk, self._config.trading, portfolio, closes), format_stamp(as_of)

        if not self._may_trade:
            trades = ", ".join(map(in_words, preview(planner))) or "not trade"
            LOG.info("%s: with --live, this would %s.", label, trades)
            try:
                self._check_fit_for_live()
            except InvalidRequest as error:
                LOG.warning("%s", in_config(error, KEYS))
        elif self._progress(portfolio).is_done:
            self.desk.account()  # fills that it does not show stay a stop
            LOG.info("%s has been traded on. There is nothing to do.", label)
        elif opens := self.desk.next_open():
            LOG.info("%s: the market is closed, so its trades wait for a run after %s.", label, opens.isoformat(" "))
            return max(opens, datetime.now(UTC)) + _LONGEST_RETRY
        else:
            rebalance(planner, self._journal, partial(self._claim, portfolio))
            value = f" The account is worth {self.paper.value:,.2f}." if self.paper else ""
            LOG.info("%s: %s.%s", label, ", ".join(self.desk.filled) or "no trades", value)
        if self._may_trade:
            self._journal.entries.doubts = {}
        return self._next_run(as_of)

    def _check_fit_for_live(self) -> None:
        trading = self._config.trading
        if not (trading.max_trade or trading.max_run):
            raise InvalidRequest(
                "--live needs a bound on what it may trade. Set `max_trade` or `max_run` in [trading]."
            )
        if not self.desk.broker.is_tested:
            raise InvalidRequest(
                "--live needs an exchange that houp supports. Others may lose an order's id, or hide a balance.",
                remedies=[Remedy("untested", True, does="trade at this one at your own risk")],
            )

    def _feed(self, until: Stamp | None) -> tuple[Portfolio, Closes]:
        wanted, found = self._config.portfolio, None
        with suppress(NotFound):
            found = self._client.portfolio(wanted.name)
        aliases = (found.aliases if found else {}) | wanted.settings.get("aliases", {})
        self.bars.names = Names(found.assets if found else (), aliases, wanted.assets)
        if self.paper:  # it holds assets under the portfolio's names, and has no quotes of its own
            self.desk.names = Names(found.assets if found else (), aliases)
            quotes, held = None, list(self.desk.account()[1])
        else:
            quotes, held, self.desk.names = self.desk.prices, [], self.bars.names
        return Feeder(self._client, self._config, self.bars, self._journal, quotes, until).update(found, also=held)

    def _check_halts(self, portfolio: Portfolio, closes: Closes, as_of: Stamp) -> None:
        frozen = self._config.trading.frozen
        alive = last_closes({stamp: row for stamp, row in closes.items() if stamp > as_of - _LONGEST_HALT}, None)
        if dead := sorted(set(priced(portfolio)) - {*alive, *map(self.bars.names.asset, frozen)}):
            raise Stale(
                f"The feed has had no close for {listed(dead)} in a week. If it was renamed, give its new name in "
                "`aliases`, and if it was delisted, take it out of `assets`.",
                remedies=[Remedy("frozen", [*frozen, *dead], does="keep it and trade the others")],
            )

    def _closes_by_the_log(self, portfolio: Portfolio, closes: Closes, since: Stamp | None) -> dict[str, Series]:
        """Each asset's closes, worked back from its latest by the stored moves, or the feed's where there are none.

        So a paper account is paid a split however that was put right: in the feed, or by a correction on the server.
        """
        stored = self._client.observations(portfolio.name, from_=since) if since else []
        all_series = {}
        for asset, close in last_closes(closes, None).items():
            fed = series_of(closes, asset)
            moves = moves_of(fed) | {
                row.date: row.relatives[asset] for row in stored if row.date and asset in row.relatives
            }
            series = Series()
            # A stored bar without a move may lack its close. One that comes late is no restatement.
            for stamp in sorted({*fed, *(stamp for stamp, move in moves.items() if move != 1)}, reverse=True):
                series[stamp], close = close, close / moves.get(stamp, 1)
            all_series[asset] = dict(reversed(series.items()))
        return all_series

    def _claim(self, portfolio: Portfolio) -> None:
        """Have the server confirm that no copy of this bot trades the account. Each paper account is its own."""
        if self.paper:
            return
        entries, section = self._journal.entries, self._config.broker
        broker = digest([section.kind, section.settings])
        # A copy of the journal keeps the account's name, even where it is given another key to that account.
        account = entries.accounts.setdefault(broker, digest(self.desk.broker.identity or broker))
        earlier, token = entries.tokens[:1] + entries.tokens[1:][1 - _KEPT_TOKENS :], secrets.token_hex(16)
        entries.tokens = [*earlier, token]
        self._journal.save()
        claim = [account, entries.tokens[0]]
        try:
            self._client.claim(portfolio.name, account, token, replaces=earlier, force=self._journal.is_cleared(claim))
        except Conflict:
            raise Conflict(
                "Another bot has traded this account, and two would trade twice. It may be a copy of this one, or "
                f"{self._journal.file.name} was lost or restored. In a copy for another account, delete that file.",
                remedies=self._journal.doubt(claim, "take over, once the other has stopped and no order is open"),
            ) from None
        entries.tokens = [token]

    def _progress(self, portfolio: Portfolio) -> Rebalancing:
        """How far the trading on the latest bar has come. It starts anew for other assets, limits or broker."""
        broker = self._config.broker
        occasion = digest([portfolio.as_of, sorted(portfolio.assets), portfolio.limits, [broker.kind, broker.settings]])
        if self._journal.entries.rebalancing.occasion != occasion:
            self._journal.entries.rebalancing = Rebalancing(occasion=occasion)
        return self._journal.entries.rebalancing

    def _next_run(self, as_of: Stamp) -> datetime:
        """When to run again. A bar that is late is asked for ever less often, since the day may be a holiday."""
        now = datetime.now(UTC)
        missed, following = self.bars.due_around(as_of, now)
        if missed is None:
            return following
        return min(following, now + max(min(self.bars.length / 20, _LONGEST_RETRY), (now - missed) / 4))


def _checked_as_of(portfolio: Portfolio, closes: Closes, *, is_replay: bool) -> Stamp:
    """The portfolio's latest bar, if that may be traded on."""
    latest = max(stamp for stamp, row in closes.items() if row.keys() & portfolio.assets)
    if portfolio.as_of not in closes or portfolio.as_of is None or portfolio.as_of < latest:
        raise Stale(
            f"The bot trades only on the feed's latest finished bar, {format_stamp(latest)}, but {portfolio.name} "
            f"is as of {portfolio.as_of and format_stamp(portfolio.as_of)}. Check the feed, and who else posts."
        )
    if portfolio.is_stale and not is_replay:
        raise Stale(
            f"{portfolio.name} is stale: the feed's latest finished bar is {format_stamp(latest)}. Check the feed. For "
            "past data use --replay, and for a longer pause set the portfolio's `stale_after`."
        )
    return portfolio.as_of
