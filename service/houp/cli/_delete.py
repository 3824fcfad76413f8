"""`houp delete`."""

import argparse
import sys

from houp.cli.support import add_server_flags, client_for, show
from houp.core import counted
from houp.errors import InvalidRequest


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser)
    parser.add_argument("--yes", action="store_true", help="do not ask first")


def run(arguments: argparse.Namespace) -> None:
    with client_for(arguments) as client:
        portfolio = client.portfolio(arguments.name)
    what = f"{portfolio.name} and its {counted(portfolio.step, 'step')}"
    if not arguments.yes:
        _confirm(what)
    with client_for(arguments) as client:
        client.delete(arguments.name)
    show(arguments, portfolio, lambda _: print(f"Deleted {what}."))


def _confirm(what: str) -> None:
    if not sys.stdin.isatty():
        raise InvalidRequest(f"Deleting {what} cannot be undone, and there is no terminal to ask at. Add --yes.")
    print(f"Delete {what}? That cannot be undone. [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InvalidRequest("Nothing was deleted.")
