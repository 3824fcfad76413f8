"""The commands that run a server, or look after a database. Each imports its package only when it runs."""

import argparse
import gc
import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from houp.cli._flags import add_plug_in_flag, load_plug_ins
from houp.core import counted, printable
from houp.errors import Unavailable

if TYPE_CHECKING:
    from houp.core import Setup

# The least, and the default. The points of the largest portfolio must fit.
_CACHE_MEGABYTES = {"points": (320, 512), "engines": (1, 256)}


def add_serve_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="beyond loopback, keys are required (default: 127.0.0.1)")
    parser.add_argument("--port", type=int, default=8000, help="0 takes any free port (default: 8000)")
    _add_database_flag(parser)
    parser.add_argument("--demo", action="store_true", help="add a portfolio of simulated prices")
    parser.add_argument("--root-path", default="", metavar="/PREFIX", help="the path under which a proxy serves houp")
    parser.add_argument(
        "--proxy-authenticates", action="store_true", help="answer a proxy without keys, since it checks who is asking"
    )
    add_plug_in_flag(parser)
    parser.add_argument(
        "--plug-in-timeout",
        type=partial(_at_least, 1, "seconds"),
        default=10,
        metavar="SECONDS",
        help="how long one step of such a strategy may take (default: 10)",
    )
    for cache, (least, default) in _CACHE_MEGABYTES.items():
        parser.add_argument(
            f"--{cache}-cache",
            type=partial(_at_least, least, "megabytes"),
            default=os.environ.get(variable := f"HOUP_{cache.upper()}_CACHE") or default,
            metavar="MB",
            help=f"the memory for portfolios' {cache} (default: {variable}, else {default})",
        )


def _at_least(least: int, unit: str, text: str) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"give a whole number of {unit} from {least} up, not {text!r}")
    return int(text)


def run_serve(arguments: argparse.Namespace) -> None:
    # What the imports make lives as long as the process, so looking for garbage in it only slows the start and polls.
    gc.disable()
    from houp.api import serve
    from houp.plug_ins import limit_plug_ins

    limit_plug_ins(arguments.plug_in_timeout)
    load_plug_ins(arguments.strategy, only=True)
    gc.freeze()
    gc.enable()
    cache_bytes = {cache: getattr(arguments, f"{cache}_cache") * 2**20 for cache in _CACHE_MEGABYTES}
    serve(
        arguments.host,
        arguments.port,
        arguments.database,
        demo=arguments.demo,
        root_path=arguments.root_path,
        proxy_authenticates=arguments.proxy_authenticates,
        cache_bytes=cache_bytes,
    )


def add_backup_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="where to put the copy")
    _add_database_flag(parser)


def run_backup(arguments: argparse.Namespace) -> None:
    """This only reads the database, so a server may be running."""
    from houp.store import back_up, open_existing

    database = open_existing(arguments.database)
    back_up(database, arguments.file)
    print(f"Copied {database} to {arguments.file}.")


def add_restore_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a copy that `houp backup` made")
    _add_database_flag(parser)


def run_restore(arguments: argparse.Namespace) -> None:
    from houp.store import Database, restore

    database = Database(arguments.database)
    kept = restore(database, arguments.file)
    print(f"Restored {database} from {arguments.file}." + (f" What it held before is in {kept}." if kept else ""))


def add_verify_flags(parser: argparse.ArgumentParser) -> None:
    _add_database_flag(parser)
    add_plug_in_flag(parser)


def run_verify(arguments: argparse.Namespace) -> int:
    """This only reads the database, so a server may be running."""
    from houp.accounts import Accounts
    from houp.portfolios import Portfolios, verify
    from houp.store import check_current, open_existing

    load_plug_ins(arguments.strategy, only=True)
    database = open_existing(arguments.database)
    check_current(database)
    checked = different = unchecked = 0
    for view, difference in verify(database):
        if reason := _why_it_cannot_run(view.head.setup):
            print(f"{view.head.name}: NOT CHECKED: {reason}")
            unchecked += 1
            continue
        verdict = f"DIFFERS: {difference}" if difference else f"ok, {counted(view.head.step, 'step')}"
        print(f"{view.head.name}: {verdict}")
        checked, different = checked + 1, different + bool(difference)
    others = f", {unchecked} not checked" if unchecked else ""
    accounts = 0
    for account, difference in Accounts(Portfolios(database)).verify():
        verdict = f"DIFFERS: {difference}" if difference else f"ok, {account.entries:,} in its ledger"
        print(f"account {account.name}: {verdict}")
        accounts, different = accounts + 1, different + bool(difference)
    also = f" and {counted(accounts, 'account')}" if accounts else ""
    print(f"{counted(checked, 'portfolio')}{also} checked, {different} with a difference{others}.")
    return 1 if different or unchecked else 0


def _why_it_cannot_run(setup: "Setup") -> str | None:
    from houp.plug_ins import served_kinds, strategy_of

    if (kind := setup.strategy.get("kind")) not in served_kinds():
        kind = printable(kind)
        return f"its strategy {kind} is missing. For a plug-in, add --strategy {kind}=package.module:Class."
    try:
        strategy_of(setup)
    except Unavailable as error:
        return error.detail
    return None


def _add_database_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--database",
        metavar="URL",
        default=os.environ.get("HOUP_DATABASE_URL") or "houp.db",
        help="a SQLite file or a Postgres URL (default: HOUP_DATABASE_URL, else houp.db)",
    )
