"""Runs a bot once, without end, or through past bars."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from filelock import FileLock, Timeout

from houp.bot._asking import reason
from houp.bot._bot import Bot
from houp.bot._config import KEYS, Config, read_config
from houp.bot._journal import Journal
from houp.bot._notifying import Notifier
from houp.bot.support import LOG, in_config, without_secrets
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
    client: Client | None = None,
) -> None:
    """Run the bot of a config file. It reports to the logger `houp.bot`.

    With `once` it returns when it has traded or has nothing to do, and raises `Stale` or another `HoupError` if it was
    stopped. Otherwise it goes on without end, and tries again after a stop. Only with `live` does a real broker get
    orders. `replay` trades a paper account bar by bar from that date. `client` is by default that of HOUP_URL.
    """
    file = Path(config).resolve()
    settings = read_config(file)
    with _alone(file), nullcontext(client) if client else Client() as connected:
        if replay is not None:
            _replay(file, settings, connected, replay, live)
        elif once:
            _run_once(file, settings, connected, live)
        else:
            _bot(file, settings, connected, live)  # a config that cannot work is refused at once
            _go_on(file, settings, connected, live)


@contextmanager
def _alone(file: Path) -> Iterator[None]:
    try:
        lock = FileLock(f"{file}.lock").acquire(timeout=0)
    except Timeout:
        raise Busy(
            f"Another bot is running on {file.name}, and two would trade twice. Stop it, or wait for it."
        ) from None
    with lock:
        yield


def _journal(file: Path, config: Config) -> Journal:
    return Journal(file.with_name(f"{file.name}.state.json"), config.portfolio.name)


def _bot(file: Path, config: Config, client: Client, live: bool, journal: Journal | None = None) -> Bot:
    return Bot(config, file.parent, client, journal or _journal(file, config), live=live)


def _run_once(file: Path, config: Config, client: Client, live: bool) -> datetime:
    """Run the bot, and return when the next run is due. A problem is notified when it begins, and then once a day."""
    notifier, journal, bot = Notifier(config), _journal(file, config), None
    try:
        bot = _bot(file, config, client, live, journal)
        due = bot.run()
    except Exception as failure:
        error = failure if isinstance(failure, HoupError) else HoupError(f"The bot failed. {reason(failure)}")
        error = in_config(error, KEYS)
        problem = f"{error.code} {datetime.now(UTC):%F}"
        if journal.entries.told != problem and notifier.tell(
            "is stale" if isinstance(error, Stale) else "stopped", error.detail
        ):
            journal.entries.told = problem
        raise type(error)(without_secrets(error.detail), error.parameter) from None
    else:
        journal.entries.told = None
        return due
    finally:
        if bot and bot.desk.filled:
            notifier.tell("traded", ", ".join(bot.desk.filled))
        journal.save()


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


def _replay(file: Path, config: Config, client: Client, start: Stamp, live: bool) -> None:
    """Run the bot on each past bar from `start`, or from the portfolio's latest if that is later."""
    if live or config.broker.kind != "paper":
        raise InvalidRequest('--replay trades on paper only. Set `kind = "paper"` in [broker], and leave out --live.')
    bot, first = _bot(file, config, client, live), first_moment(start)
    bot.bars.is_replay = True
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
        try:
            bot.run(until=stamp)
        except HoupError as error:
            raise in_config(error, KEYS) from None
