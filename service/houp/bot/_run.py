"""Runs a bot: once, without end, or through past bars. `_Bot.run` is one run, from the feed to the broker."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from houp.bot._bars import BarReader, Series, Tickers, last_closes, moves_of, priced, series_of
from houp.bot._broker_alpaca import AlpacaBroker
from houp.bot._broker_ccxt import CcxtBroker
from houp.bot._broker_paper import PaperBroker
from houp.bot._config import Config, in_config, make, read_config
from houp.bot._executor import Executor, in_words
from houp.bot._feed_alpaca import AlpacaFeed
from houp.bot._feed_ccxt import CcxtFeed
from houp.bot._feed_files import FileFeed
from houp.bot._feed_yfinance import YahooFeed
from houp.bot._feeding import Feeder
from houp.bot._interfaces import DAY, Broker, Closes, Feed
from houp.bot._journal import PRIVATE, Journal, Rebalancing, digest
from houp.bot._ledger import Bookkeeper, Ledger
from houp.bot._rebalancing import Planner, preview, rebalance
from houp.bot._vendors import LOG, extra, reason, without_secrets
from houp.client import Client
from houp.core import Stamp, first_moment, format_stamp, listed
from houp.errors import Busy, Conflict, HoupError, InvalidRequest, NotFound, Remedy, Stale
from houp.schemas import Portfolio

FEEDS: dict[str, type[Feed]] = {"files": FileFeed, "yfinance": YahooFeed, "ccxt": CcxtFeed, "alpaca": AlpacaFeed}
BROKERS: dict[str, type[Broker]] = {"paper": PaperBroker, "ccxt": CcxtBroker, "alpaca": AlpacaBroker}

_FIRST_RETRY, _LAST_RETRY = timedelta(seconds=15), timedelta(minutes=15)
_LONGEST_SLEEP_SECONDS = 30  # the clock is read again this often, since a machine may be suspended
_LONGEST_RETRY = timedelta(minutes=1)  # until a bar that has just become late is asked for again
_LONGEST_HALT = 7 * DAY  # an asset with no close for longer stops the bot
_CRON_SLACK = 4 * DAY  # cron's next run is not known, so it is expected after a long weekend at the latest


def run(
    config: str | os.PathLike[str],
    *,
    once: bool = False,
    live: bool = False,
    dry_run: bool = False,
    replay: date | None = None,
    to: date | None = None,
    clear: str | None = None,
    client: Client | None = None,
) -> None:
    """Run the bot of a config file. It reports to the logger `houp.bot`.

    With `once` it returns when it has traded or has nothing to do, and raises `Stale` or another `HoupError` if it was
    stopped. Otherwise it goes on without end, and tries again after a stop. Only with `live` does a real broker get
    orders. `dry_run` runs once and only logs the trades, on paper too. `replay` trades a paper account bar by bar from
    that date, up to `to`. `client` is by default that of HOUP_URL.

    `clear` is the code that a stop gave. It may be given while the bot runs in another process, and without `once` or
    `replay` nothing more is done.
    """
    file = Path(config).resolve()
    settings = read_config(file) if dry_run or clear or replay else _checked_config(file, client)
    if replay is not None and (live or settings.broker.kind != "paper"):
        raise InvalidRequest('--replay trades on paper only. Set `kind = "paper"` in [broker], and leave out --live.')
    if to is not None and replay is None:
        raise InvalidRequest("--to ends a replay. Give --replay too, or leave it out.")
    if dry_run and (live or replay):
        raise InvalidRequest("--dry-run trades nothing, so it cannot go with --live or --replay. Choose one.")
    if clear is not None:
        with _journal(file, settings) as journal:
            journal.clear(clear)
        LOG.info("That is cleared. The next run goes on.")
        if not (once or replay or dry_run):
            return
    with _only_bot_on(file), nullcontext(client) if client else Client() as connected:
        if once and not (replay or dry_run):
            _run_once(file, settings, connected, live, _CRON_SLACK)
            return
        # A config that cannot work is refused here, at once.
        with _journal(file, settings) as journal, _bot(file, settings, connected, journal, live, dry_run) as bot:
            if replay is not None:
                bot.replay(replay, to)
            elif dry_run:
                bot.run()
        if not (replay or dry_run):
            _run_forever(file, settings, connected, live)


def _checked_config(file: Path, client: Client | None) -> Config:
    """The config. If it is broken, the journal still says which account to tell."""
    try:
        Notifier(config := read_config(file))
    except InvalidRequest as error:
        if _journal_of(file).exists():
            with suppress(HoupError), _journal(file) as journal, nullcontext(client) if client else Client() as own:
                Ledger(own, journal, journal.entries.book.account).report_stop(error)
        raise
    return config


def _journal_of(file: Path) -> Path:
    return file.with_name(f"{file.name}.state.json")


@contextmanager
def _only_bot_on(file: Path) -> Iterator[None]:
    try:
        lock = FileLock(f"{file}.lock", mode=PRIVATE).acquire(timeout=0)
    except Timeout:
        raise Busy(
            f"Another bot is running on {file.name}, and two would trade twice. Stop it, or wait for it."
        ) from None
    with lock:
        yield


@contextmanager
def _journal(file: Path, config: Config | None = None) -> Iterator[Journal]:
    """The journal, for one run or one answer at a time. It is saved at the end, whatever happens."""
    with FileLock(f"{file}.state.lock", mode=PRIVATE):
        journal = Journal(_journal_of(file), config.portfolio.name if config else None)
        try:
            yield journal
        finally:
            journal.save()


@contextmanager
def _bot(
    file: Path, config: Config, client: Client, journal: Journal, live: bool, dry_run: bool = False
) -> Iterator["_Bot"]:
    """The bot. Any failure is reported to its account, and raised as a `HoupError` with no secret, whose detail has its
    remedies as keys and commands.
    """
    ledger = Ledger(client, journal, config.account.name)
    may_trade = live or (config.broker.kind == "paper" and not dry_run)
    try:
        yield _Bot(config, file, client, journal, ledger, may_trade)
    except Exception as failure:
        error = failure if isinstance(failure, HoupError) else HoupError(f"The bot failed. {reason(failure)}")
        error = type(error)(without_secrets(in_config(error, file=file).detail), error.parameter)
        if may_trade:
            ledger.report_stop(error)
        raise error from None


def _run_once(file: Path, config: Config, client: Client, live: bool, slack: timedelta) -> datetime:
    """Run the bot, and return when the next run is due. A problem is notified when it begins, and then once a day."""
    notifier, bot = Notifier(config), None
    with _journal(file, config) as journal:
        try:
            with _bot(file, config, client, journal, live) as bot:
                due = bot.run(slack=slack)
        except HoupError as error:
            problem = f"{error.code} {sorted(journal.entries.doubts)} {datetime.now(UTC):%F}"
            event = "is stale" if isinstance(error, Stale) else "stopped"
            if journal.entries.told != problem and notifier.send(event, error.detail):
                journal.entries.told = problem
            raise
        else:
            journal.entries.told = None
            return due
        finally:
            if bot and bot.executor.filled:
                notifier.send("traded", ", ".join(bot.executor.filled))


def _run_forever(file: Path, config: Config, client: Client, live: bool) -> None:
    """Run the bot without end. The config is read anew for each run."""
    pause, notifier = _FIRST_RETRY, Notifier(config)
    while True:
        has_begun = False
        try:
            config = _checked_config(file, client)
            notifier, has_begun = Notifier(config), True
            due, pause = _run_once(file, config, client, live, _LAST_RETRY), _FIRST_RETRY
        except (HoupError, OSError) as error:
            LOG.error("%s", error)
            # A run notifies its own problems. A broken config is notified once, through the last one that worked.
            if not has_begun and pause == _FIRST_RETRY:
                notifier.send("stopped", str(error))
            due, pause = datetime.now(UTC) + pause, min(2 * pause, _LAST_RETRY)
        LOG.info("The next run is at %s.", due.astimezone(UTC).strftime("%F %T UTC"))
        while (seconds := (due - datetime.now(UTC)).total_seconds()) > 0:
            time.sleep(min(seconds, _LONGEST_SLEEP_SECONDS))


class _Bot:
    """The feed and the broker of one config."""

    def __init__(
        self, config: Config, file: Path, client: Client, journal: Journal, ledger: Ledger, may_trade: bool
    ) -> None:
        self.bars = BarReader(make(config.feed, Feed, FEEDS, file.parent), config.feed)
        broker = make(config.broker, Broker, BROKERS, file.parent)
        self.paper = broker if isinstance(broker, PaperBroker) else None
        if self.paper and config.broker.symbols:
            raise InvalidRequest("In [broker], `symbols` is for a real broker. Leave it out.")
        if self.paper:
            self.paper.belong_to(file)
            self.paper.is_dry_run = not may_trade
        self.executor = Executor(broker, config.broker.symbols, config.trading, journal)
        self._config, self._client, self._journal = config, client, journal
        self._ledger, self._may_trade = ledger, may_trade
        if may_trade:
            self._check_fit_for_live()

    def run(self, until: Stamp | None = None, slack: timedelta | None = None) -> datetime:
        """Feed the portfolio, trade, and keep the ledger. Returns when the next run is due.

        A replay has no bars after `until`. The account is to expect the next run within `slack` of when it is due.
        """
        try:
            return self._run(until, slack)
        except HoupError:
            with suppress(HoupError):  # or else the account would ask for those trades again
                if self._may_trade and self._journal.entries.fills and (portfolio := self._find_portfolio()):
                    planner = Planner(self._client, self.executor, self._config.trading, portfolio, {}, is_past=False)
                    Bookkeeper(planner, self.bars, self._journal, is_paper=self.paper is not None).record_for_now()
            raise

    def _run(self, until: Stamp | None, slack: timedelta | None) -> datetime:
        section = self._config.broker
        if self._may_trade:
            self.executor.settle()  # whatever else stops this run, no order of the last one stays open
        portfolio, closes, is_past = self._feed(until)
        as_of = _checked_as_of(portfolio, closes, is_replay=until is not None)
        self._check_halts(portfolio, closes, as_of)
        broker, account = [section.kind, section.settings], None
        if self._may_trade:
            account = self._ledger.open(self._config, self.executor.broker.identity)
        if self.paper:
            series = self._closes_by_the_log(portfolio, closes, self.paper.marked_since)
            self.paper.mark_to_market(series, portfolio.fee, self.bars.length)
        planner = Planner(self._client, self.executor, self._config.trading, portfolio, closes, is_past)
        is_due = self._config.trading.every == 1 or self._ledger.is_due(as_of)
        progress = planner.progress(self._journal.entries.rebalancing, broker, is_due=is_due)
        if account is None:
            self._preview(planner, progress, as_of)
            return self._next_run(as_of)

        bookkeeper = Bookkeeper(planner, self.bars, self._journal, is_paper=self.paper is not None)
        bookkeeper.open()
        try:
            detail, opens = ("the account is paused", None) if account.paused else self._trade(planner, progress)
        except HoupError:
            with suppress(HoupError):  # the stop is reported with the fills that came before it
                if not (self._journal.entries.sent or self._journal.entries.unseen.holdings):
                    bookkeeper.record()
            raise
        LOG.info("%s", detail := f"{format_stamp(as_of)}: {detail}.")
        bookkeeper.record()  # this raises while the broker does not show the last fills
        self._ledger.send()
        self._journal.entries.doubts = {}
        if planner.sizes and planner.sizes != account.model_dump(include=set(planner.sizes)):
            self._client.set_account(account.name, **planner.sizes)  # so that it shows the trades that the bot makes
        due = max(opens, datetime.now(UTC)) + _LONGEST_RETRY if opens else self._next_run(as_of)
        self._ledger.report(bool(self.executor.filled), detail, progress, due + slack if slack else None)
        return due

    def _trade(self, planner: Planner, progress: Rebalancing) -> tuple[str, datetime | None]:
        """Returns what was done, in words, and when the market opens if the trades wait for that."""
        if progress.is_done:
            return "that bar has been traded on, so there is nothing to do", None
        if opens := self.executor.next_open():
            return f"the market is closed, so its trades wait for a run after {opens.isoformat(' ')}", opens
        self._journal.entries.rebalancing = progress
        rebalance(planner, self._journal, partial(self._claim, planner.portfolio))
        value = f". The account is worth {self.paper.value:,.2f}" if self.paper else ""
        return (", ".join(self.executor.filled) or "no trades") + value, None

    def _preview(self, planner: Planner, progress: Rebalancing, as_of: Stamp) -> None:
        trades = ", ".join(map(in_words, preview(planner, progress))) or "not trade"
        flag = "without --dry-run" if self.paper else "with --live"
        LOG.info("%s: %s, this would %s.", format_stamp(as_of), flag, trades)
        try:
            self._check_fit_for_live()
        except InvalidRequest as error:
            LOG.warning("%s", in_config(error))

    def replay(self, start: Stamp, end: Stamp | None) -> None:
        """Run on each past bar from `start`, or from the paper account's latest if that is later."""
        first, self.bars.is_replay, wanted = first_moment(start), True, self._config.portfolio
        if self.paper and (as_of := self.paper.as_of) and first_moment(as_of) > first:
            LOG.info("The paper account has reached %s already, so the replay starts there.", format_stamp(as_of))
            first = first_moment(start := as_of)
        self.bars.read_signals(wanted.settings.get("signals", ()))
        assets = [asset for asset in wanted.assets if asset != wanted.settings.get("cash_asset")]
        stamps = [stamp for stamp, row in self.bars.finished(assets, first).items() if row]
        if end is not None:  # a day takes in all its bars
            limit = first_moment(end) + (timedelta.resolution if isinstance(end, datetime) else DAY)
            stamps = [stamp for stamp in stamps if first_moment(stamp) < limit]
        if not stamps:
            span = f"from {format_stamp(start)} {f'to {format_stamp(end)}' if end else 'on'}"
            raise Stale(f"The feed has no bars {span}. Give other dates, or check `assets`.")
        for stamp in stamps:
            self.executor.filled.clear()
            self.run(until=stamp)

    def _check_fit_for_live(self) -> None:
        trading = self._config.trading
        if not (self.paper or trading.max_trade or trading.max_run):
            raise InvalidRequest(
                "--live needs a bound on what it may trade. Set `max_trade` or `max_run` in [trading]."
            )
        if not self.executor.broker.is_tested:
            raise InvalidRequest(
                "--live needs an exchange that houp supports. Others may lose an order's id, or hide a balance.",
                remedies=[Remedy("untested", True, does="trade at this one at your own risk")],
            )

    def _find_portfolio(self) -> Portfolio | None:
        """The portfolio, if it exists yet. The feed and the broker learn its names."""
        wanted, found = self._config.portfolio, None
        with suppress(NotFound):
            found = self._client.portfolio(wanted.name)
        aliases = (found.aliases if found else {}) | wanted.settings.get("aliases", {})
        self.bars.read_signals(found.signals if found else wanted.settings.get("signals", ()))
        self.bars.names = Tickers(found.assets if found else (), aliases, wanted.assets)
        self.executor.names = Tickers(found.assets if found else (), aliases) if self.paper else self.bars.names
        return found

    def _feed(self, until: Stamp | None) -> tuple[Portfolio, Closes, bool]:
        """Returns the portfolio, the closes, and whether the server has later bars."""
        found = self._find_portfolio()
        # A paper account has no quotes of its own.
        quotes, held = (None, list(self.executor.account()[1])) if self.paper else (self.executor.prices, [])
        feeder = Feeder(self._client, self._config, self.bars, self._journal, quotes, until)
        if until and found and found.as_of and first_moment(until) < first_moment(found.as_of):
            return *feeder.rewind(found, until, also=held), True
        return *feeder.update(found, also=held), False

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
        stored = self._client.observations(portfolio.name, from_=since, to=portfolio.as_of) if since else []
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
        account = entries.accounts.setdefault(broker, digest(self.executor.broker.identity or broker))
        force = self._journal.is_cleared([account, *entries.tokens[:1]]) or self._ledger.is_taken_over
        try:
            self._journal.claim(partial(self._client.claim, portfolio.name, account), entries.tokens, force)
        except Conflict:
            raise Conflict(
                "Another bot has traded this account, and two would trade twice. It may be a copy of this one, or "
                f"{self._journal.file.name} was lost or restored. In a copy for another account, delete that file.",
                remedies=self._journal.doubt(
                    [account, entries.tokens[0]], "take over, once the other has stopped and no order is open"
                ),
            ) from None

    def _next_run(self, as_of: Stamp) -> datetime:
        """When to run again. A bar that is late is asked for ever less often, since the day may be a holiday."""
        now = datetime.now(UTC)
        missed, upcoming = self.bars.due_around(as_of, now)
        if missed is None:
            return upcoming
        return min(upcoming, now + max(min(self.bars.length / 20, _LONGEST_RETRY), (now - missed) / 4))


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


class Notifier:
    """Notifies a person, through Apprise."""

    def __init__(self, config: Config) -> None:
        self._name = config.portfolio.name
        self._apprise: Any = None
        if config.notify.urls:
            self._apprise = extra("notify", "apprise").Apprise()
        for number, url in enumerate(config.notify.expanded, 1):
            if not self._apprise.add(url):  # a URL holds its token, so it is not repeated
                raise InvalidRequest(
                    f"In [notify], URL {number} is not one that Apprise knows. Check it, and its variables."
                )

    def send(self, event: str, text: str) -> bool:
        """Send a notification, and return whether it went out. A failure never stops the bot."""
        if self._apprise is None:
            return True
        is_sent = self._apprise.notify(
            title=f"houp: {self._name} {event}", body=without_secrets(text), body_format="text"
        )
        if not is_sent:
            LOG.warning("A notification could not be sent.")
        return bool(is_sent)
