"""`houp verify`. It only reads the database, so a server may be running."""

import argparse

from houp.cli._database import add_database_option
from houp.cli._strategies import add_plug_in_flag, load_plug_ins
from houp.core import counted
from houp.portfolios import verify
from houp.store import check_current, open_existing


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_database_option(parser)
    add_plug_in_flag(parser)


def run(arguments: argparse.Namespace) -> int:
    load_plug_ins(arguments.strategy, only=True)
    database = open_existing(arguments.database)
    check_current(database)
    checked = different = 0
    for view, difference in verify(database):
        verdict = f"DIFFERS: {difference}" if difference else f"ok, {counted(view.head.step, 'step')}"
        print(f"{view.head.name}: {verdict}")
        checked, different = checked + 1, different + bool(difference)
    print(f"{counted(checked, 'portfolio')} checked, {different} with a difference.")
    return 1 if different else 0
