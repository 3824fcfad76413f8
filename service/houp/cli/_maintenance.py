"""`houp backup` and `houp verify`. Both only read the database, so a server may be running."""

from __future__ import annotations

import argparse
from pathlib import Path

from houp._wording import counted
from houp.cli._options import add_database_option
from houp.errors import InvalidRequest


def add_commands(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    backup = commands.add_parser("backup", help="copy a SQLite database, even while it is in use")
    backup.add_argument("file", type=Path, metavar="FILE", help="where to put the copy")
    add_database_option(backup)
    backup.set_defaults(run=_backup)

    verify = commands.add_parser("verify", help="replay every log and compare it with what is stored")
    add_database_option(verify)
    verify.set_defaults(run=_verify)


def _backup(arguments: argparse.Namespace) -> None:
    from houp.store._backup import back_up
    from houp.store._schema import open_existing

    database = open_existing(arguments.database)
    if database.file is None:
        raise InvalidRequest(f"`houp backup` copies SQLite, but {database} is Postgres. Use pg_dump.")
    back_up(database.file, arguments.file)
    print(f"Copied {database} to {arguments.file}.")


def _verify(arguments: argparse.Namespace) -> int:
    from houp.portfolios._portfolios import Portfolios
    from houp.portfolios._verifying import verify
    from houp.store._schema import check_current, open_existing

    database = open_existing(arguments.database)
    check_current(database)
    checked = different = 0
    for head, difference in verify(Portfolios(database)):
        print(f"{head.name}: DIFFERS: {difference}" if difference else f"{head.name}: ok, {counted(head.step, 'step')}")
        checked, different = checked + 1, different + bool(difference)
    print(f"{counted(checked, 'portfolio')} checked, {different} with a difference.")
    return 1 if different else 0
