"""`houp verify`. It only reads the database, so a server may be running."""

import argparse

from houp.cli.support import add_database_option, add_plug_in_flag, load_plug_ins
from houp.core import Setup, counted, printable, served_kinds, strategy_of
from houp.errors import Unavailable
from houp.portfolios import verify
from houp.store import check_current, open_existing


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_database_option(parser)
    add_plug_in_flag(parser)


def run(arguments: argparse.Namespace) -> int:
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
    print(f"{counted(checked, 'portfolio')} checked, {different} with a difference{others}.")
    return 1 if different or unchecked else 0


def _why_it_cannot_run(setup: Setup) -> str | None:
    if (kind := setup.strategy.get("kind")) not in served_kinds():
        kind = printable(kind)
        return f"its strategy {kind} is missing. For a plug-in, add --strategy {kind}=package.module:Class."
    try:
        strategy_of(setup)
    except Unavailable as error:
        return error.detail
    return None
