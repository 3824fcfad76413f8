"""`houp bot`. The package is imported only when it runs, so that `--help` is quick."""

import argparse
import logging
import sys
from pathlib import Path

from houp.cli._main import STALE
from houp.core import Stamp, parse_stamp
from houp.errors import Stale


def add_bot_flags(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "HOUP_URL and HOUP_KEY give the server. The exit status is 0, 3 for a stale feed, or 1 for any other stop."
    )
    parser.add_argument("config", type=Path, metavar="CONFIG.toml", help="the portfolio, the feed and the broker")
    parser.add_argument("--once", action="store_true", help="run once and exit, as for cron")
    parser.add_argument(
        "--live", action="store_true", help="send orders to a real broker, which is otherwise only read"
    )
    parser.add_argument("--dry-run", action="store_true", help="run once, and only print the trades, on paper too")
    parser.add_argument("--replay", type=_stamp, metavar="DATE", help="trade a paper account bar by bar from this date")
    parser.add_argument("--to", type=_stamp, metavar="DATE", help="end the replay at this date")
    parser.add_argument("--clear", metavar="CODE", help="clear the doubt that a stop gave this code for, once checked")


def _stamp(text: str) -> Stamp:
    try:
        return parse_stamp(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def run_bot(arguments: argparse.Namespace) -> int:
    from houp import bot

    handler, logger = logging.StreamHandler(sys.stdout), logging.getLogger("houp.bot")
    handler.setFormatter(
        logging.Formatter("%(message)s" if arguments.replay else "%(asctime)s %(levelname)s %(message)s")
    )
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        bot.run(**{name: value for name, value in vars(arguments).items() if name != "run"})
    except Stale as error:
        print(f"houp: {error}", file=sys.stderr)
        return STALE
    return 0
