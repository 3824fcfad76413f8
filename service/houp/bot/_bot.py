"""`Bot`: one run, from the feed to the broker."""

import hashlib
import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

from houp.bot._bars import Bars
from houp.bot._config import Config
from houp.bot._desk import Desk, in_words
from houp.bot._feeding import Feeder
from houp.bot._journal import Journal, Rebalancing
from houp.bot._making import make
from houp.bot._planning import Planner
from houp.bot._rebalancing import preview, rebalance
from houp.bot.brokers import BROKERS, Broker, PaperBroker
from houp.bot.feeds import FEEDS, Closes, Feed
from houp.bot.support import LOG
from houp.client import Client
from houp.core import Stamp, format_stamp
from houp.errors import InvalidRequest, Stale
from houp.schemas import Portfolio

_LONGEST_RETRY = timedelta(minutes=1)


class Bot:
    def __init__(self, config: Config, folder: Path, client: Client, journal: Journal, *, live: bool) -> None:
        if live and not (config.trading.max_trade or config.trading.max_run):
            raise InvalidRequest(
                "--live needs a bound on what it may trade. Set `max_trade` or `max_run` in [trading]."
            )
        self.bars = Bars(make(config.feed, Feed, FEEDS, folder), config.feed)
        broker = make(config.broker, Broker, BROKERS, folder)
        self.paper = broker if isinstance(broker, PaperBroker) else None
        if self.paper and config.broker.symbols:
            raise InvalidRequest("In [broker], `symbols` is for a real broker. Leave it out.")
        self.desk = Desk(broker, config.broker.symbols, config.trading, journal)
        self._config, self._client, self._journal = config, client, journal
        self._may_trade = live or self.paper is not None

    def run(self, until: Stamp | None = None) -> datetime:
        """Feed the portfolio and trade. Returns when the next run is due. A replay has no bars after `until`."""
        if self._may_trade:
            self.desk.settle()  # whatever else stops this run, no order of the last one stays open
        held = list(self.desk.account()[1]) if self.paper else []
        portfolio, closes = Feeder(self._client, self._config, self.bars, self._journal, until).update(also=held)
        as_of = _checked_as_of(portfolio, closes, is_replay=until is not None)
        if self.paper:
            self.paper.follow(closes, portfolio.fee)
        planner, label = Planner(self._client, self.desk, self._config.trading, portfolio, closes), format_stamp(as_of)

        if not self._may_trade:
            LOG.info(
                "%s: with --live, this would %s.", label, ", ".join(map(in_words, preview(planner))) or "not trade"
            )
        elif self._progress(portfolio).is_done:
            LOG.info("%s has been traded on. There is nothing to do.", label)
        elif opens := self.desk.next_open():
            LOG.info("%s: the market is closed, so its trades wait for a run after %s.", label, opens.isoformat(" "))
            return max(opens, datetime.now(UTC)) + _LONGEST_RETRY
        else:
            rebalance(planner, self._journal)
            value = f" The account is worth {self.paper.value:,.2f}." if self.paper else ""
            LOG.info("%s: %s.%s", label, ", ".join(self.desk.filled) or "no trades", value)
        return self._next_run(as_of)

    def _progress(self, portfolio: Portfolio) -> Rebalancing:
        """How far the trading on the latest bar has come. It starts anew for other assets, limits or broker."""
        broker = self._config.broker
        account = [broker.kind, broker.settings]
        occasion = json.dumps([portfolio.as_of, sorted(portfolio.assets), portfolio.limits, account], default=str)
        occasion = hashlib.sha256(occasion.encode()).hexdigest()  # a user's broker may have a secret among its settings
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
