"""`houp set`."""

import argparse
from typing import Any

from houp.cli.support import add_model_flags, add_server_flags, client_for, options_in, print_portfolio, show
from houp.core import NONE, quoted
from houp.schemas import Patch


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser)
    parser.epilog = f"To have other settings, make a copy with `houp create --copy-from`. {parser.epilog}"
    changes: dict[str, dict[str, Any]] = {
        "aliases": {"help": f"replaces all earlier aliases. {NONE} drops them"},
        "fee": {"help": "the cost of trading. It restates net wealth throughout"},
        "max_move": {"help": "a relative above this, or below its inverse, needs --force. Above 3, no other does"},
        "live_from": {"help": f"the date or step at which the live record starts. {NONE} ends that record"},
        "stale_after": {"type": _seconds, "help": f"seconds until it is stale. {NONE} leaves that to its rhythm"},
    }
    add_model_flags(parser, Patch, changes=changes)


def run(arguments: argparse.Namespace) -> None:
    settings: dict[str, Any] = {name: None if value == NONE else value for name, value in options_in(arguments).items()}
    with client_for(arguments) as client:
        portfolio = client.set(arguments.name, **settings) if settings else client.portfolio(arguments.name)
    show(arguments, portfolio, print_portfolio)


def _seconds(text: str) -> float | str:
    try:
        return text if text == NONE else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a number of seconds, or {NONE}, not {quoted(text)}") from None
