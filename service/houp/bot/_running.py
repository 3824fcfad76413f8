"""Runs a bot once, without end, or through past bars."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from filelock import FileLock, Timeout

from houp.bot._bot import Bot
from houp.bot._config import KEYS, Config, read_config
from houp.bot._journal import Journal
from houp.bot._notifying import Notifier
from houp.bot.support import LOG, PRIVATE, in_config, reason, without_secrets
from houp.client import Client
from houp.core import Stamp, first_moment, format_stamp
from houp.errors import Busy, HoupError, InvalidRequest, NotFound, Stale

_FIRST_RETRY, _LAST_RETRY = timedelta(seconds=15), timedelta(minutes=15)
_LONGEST_SLEEP_SECONDS = 30  # the clock is read again this often, since a machine may be suspended


def run(
    config: str | os.PathLike[str],
    *,
    once: bool = False,
    live: bool = False,
    replay: date | None = None,
    clear: str | None = None,
    client: Client | None = None,
) -> None:
    """Run the bot of a config file. It reports to the logger `houp.bot`.

    With `once` it returns when it has traded or has nothing to do, and raises `Stale` or another `HoupError` if it was
    stopped. Otherwise it goes on without end, and tries again after a stop. Only with `live` does a real broker get
    orders. `replay` trades a paper account bar by bar from that date. `client` is by default that of HOUP_URL.

    `clear` is the code that a stop gave. It may be given while the bot runs in another process, and without `once` or
    `replay` nothing more is done.
    """
    file = Path(config).resolve()
    settings = read_config(file)
    if replay is not None and (live or settings.broker.kind != "paper"):
        raise InvalidRequest('--replay trades on paper only. Set `kind = "paper"` in [broker], and leave out --live.')
    if clear is not None:
        with _journal(file, settings) as journal:
            journal.clear(clear)
        LOG.info("That is cleared. The next run goes on.")
        if not (once or replay):
            return
    with _alone(file), nullcontext(client) if client else Client() as connected:
        if once and replay is None:
            _run_once(file, settings, connected, live)
            return
        with _journal(file, settings) as journal, _in_config(file):
            bot = Bot(settings, file, connected, journal, live=live)  # a config that cannot work is refused at once
            if replay is not None:
                _replay(bot, settings, connected, replay)
                return
        _go_on(file, settings, connected, live)


@contextmanager
def _alone(file: Path) -> Iterator[None]:
    try:
        lock = FileLock(f"{file}.lock", mode=PRIVATE).acquire(timeout=0)
    except Timeout:
        raise Busy(
            f"Another bot is running on {file.name}, and two would trade twice. Stop it, or wait for it."
        ) from None
    with lock:
        yield


@contextmanager
def _journal(file: Path, config: Config) -> Iterator[Journal]:
    """The journal, for one run or one answer at a time. It is saved at the end, whatever happens."""
    with FileLock(f"{file}.state.lock", mode=PRIVATE):
        journal = Journal(file.with_name(f"{file.name}.state.json"), config.portfolio.name)
        try:
            yield journal
        finally:
            journal.save()


@contextmanager
def _in_config(file: Path) -> Iterator[None]:
    """Raise any failure as a `HoupError` with no secret, whose detail has its remedies as keys and commands."""
    try:
        yield
    except Exception as failure:
        error = failure if isinstance(failure, HoupError) else HoupError(f"The bot failed. {reason(failure)}")
        raise type(error)(without_secrets(in_config(error, KEYS, file).detail), error.parameter) from None


def _run_once(file: Path, config: Config, client: Client, live: bool) -> datetime:
    """Run the bot, and return when the next run is due. A problem is notified when it begins, and then once a day."""
    notifier, bot = Notifier(config), None
    with _journal(file, config) as journal:
        try:
            with _in_config(file):
                bot = Bot(config, file, client, journal, live=live)
                due = bot.run()
        except HoupError as error:
            problem = f"{error.code} {sorted(journal.entries.doubts)} {datetime.now(UTC):%F}"
            event = "is stale" if isinstance(error, Stale) else "stopped"
            if journal.entries.told != problem and notifier.tell(event, error.detail):
                journal.entries.told = problem
            raise
        else:
            journal.entries.told = None
            return due
        finally:
            if bot and bot.desk.filled:
                notifier.tell("traded", ", ".join(bot.desk.filled))


def _go_on(file: Path, config: Config, client: Client, live: bool) -> None:
    """Run the bot without end. The config is read anew for each run."""
    pause, notifier = _FIRST_RETRY, Notifier(config)
    while True:
        has_begun = False
        try:
            config = read_config(file)
            notifier, has_begun = Notifier(config), True
            due, pause = _run_once(file, config, client, live), _FIRST_RETRY
        except (HoupError, OSError) as error:
            LOG.error("%s", error)
            # A run notifies its own problems. A broken config is notified once, through the last one that worked.
            if not has_begun and pause == _FIRST_RETRY:
                notifier.tell("stopped", str(error))
            due, pause = datetime.now(UTC) + pause, min(2 * pause, _LAST_RETRY)
        LOG.info("The next run is at %s.", due.astimezone(UTC).strftime("%F %T UTC"))
        while (seconds := (due - datetime.now(UTC)).total_seconds()) > 0:
            time.sleep(min(seconds, _LONGEST_SLEEP_SECONDS))


def _replay(bot: Bot, config: Config, client: Client, start: Stamp) -> None:
    """Run the bot on each past bar from `start`, or from the portfolio's latest if that is later."""
    first, bot.bars.is_replay = first_moment(start), True
    with suppress(NotFound):
        if (as_of := client.portfolio(config.portfolio.name).as_of) and first_moment(as_of) > first:
            LOG.info(
                "%s has reached %s already, so the replay starts there.", config.portfolio.name, format_stamp(as_of)
            )
            first = first_moment(as_of)
    assets = [asset for asset in config.portfolio.assets if asset != config.portfolio.settings.get("cash_asset")]
    if not (stamps := [stamp for stamp, row in bot.bars.finished(assets, first).items() if row]):
        raise Stale(f"The feed has no bars from {format_stamp(start)} on. Give an earlier date, or check `assets`.")
    for stamp in stamps:
        bot.desk.filled.clear()
        bot.run(until=stamp)
