"""`houp backfill` and `houp weights`: the commands that talk to a server."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from houp.cli._flags import error_with_flags, with_flags
from houp.cli._options import add_file_options
from houp.errors import HoupError, NotFound, Unauthorized

if TYPE_CHECKING:
    from houp.client import Client

_NOT_OPTIONS = ("run", "name", "files", "url", "json")


def add_commands(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    backfill = _add_command(commands, "backfill", "send a history of prices to a server: all of it or none")
    backfill.set_defaults(run=_backfill)
    backfill.add_argument("files", metavar="FILE", nargs="+", type=Path, help="one table, or one file for each asset")
    backfill.add_argument("--create", action="store_true", help="make the portfolio if it does not exist")
    add_file_options(backfill)
    backfill.add_argument("--first-step", metavar="N", type=int, help="the step of an undated file's first move")
    backfill.add_argument("--overlap", choices=["check", "keep", "replace"], help="for stored days (default: check)")
    backfill.add_argument("--dry-run", action="store_true", help="show what would happen, and store nothing")
    backfill.add_argument("--force", action="store_true", help="accept moves beyond max_move, and future dates")

    weights = _add_command(commands, "weights", "show what a portfolio holds")
    weights.set_defaults(run=_weights)
    weights.add_argument("--at", metavar="DATE", help="a past date or step")
    weights.add_argument("--min-as-of", metavar="DATE", help="fail unless the weights are as of this date or later")
    weights.add_argument("--wait", metavar="SECONDS", type=float, default=0, help="how long to wait for --min-as-of")


def _add_command(
    commands: argparse._SubParsersAction[argparse.ArgumentParser], name: str, summary: str
) -> argparse.ArgumentParser:
    parser = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}. HOUP_KEY holds the key.")
    parser.add_argument("name", metavar="NAME", help="the portfolio")
    parser.add_argument("--url", help="the server (default: HOUP_URL, else http://127.0.0.1:8000)")
    parser.add_argument("--json", action="store_true", help="print the server's answer, for scripts")
    parser.add_argument("--order", metavar="N", type=int, help="the order of the weights (default: the highest)")
    return parser


def _backfill(arguments: argparse.Namespace) -> None:
    from houp.cli._printing import print_allocation, print_backfill, working

    options = _options(arguments)
    with _client(arguments) as client, working(f"Backfilling {arguments.name}"):
        result = client.backfill(arguments.name, arguments.files, **options)
    if arguments.json:
        print(result.model_dump_json(indent=2))
    else:
        print_backfill(result, [with_flags(notice.detail, options) for notice in result.warnings], arguments.dry_run)
        print_allocation(result.allocation)


def _weights(arguments: argparse.Namespace) -> None:
    from houp.cli._printing import print_allocation

    with _client(arguments) as client:
        allocation = client.weights(arguments.name, **_options(arguments))
    if arguments.json:
        print(allocation.model_dump_json(indent=2))
    else:
        print_allocation(allocation)


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name, value in vars(arguments).items() if name not in _NOT_OPTIONS}


@contextmanager
def _client(arguments: argparse.Namespace) -> Iterator[Client]:
    """A client whose errors give a remedy that can be typed here."""
    from houp.client import Client

    try:
        with Client(arguments.url, retries=2) as client:
            yield client
    except Unauthorized:
        raise Unauthorized("The server needs one of its keys, and HOUP_KEY does not hold one. Set it.") from None
    except HoupError as error:
        if isinstance(error, NotFound) and error.detail.startswith("There is no portfolio"):
            remedy = f"Check the name, or make it with `houp backfill {arguments.name} FILE --create`."
            raise NotFound(f"There is no portfolio named {arguments.name}. {remedy}") from None
        raise error_with_flags(error, [*_options(arguments), "url"]) from None
