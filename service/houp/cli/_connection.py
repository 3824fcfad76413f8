"""What the commands that talk to a server share. None of them loads NumPy."""

import argparse
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from houp.cli._flags import add_model_flags, flag_for
from houp.cli._output import working
from houp.client import Client
from houp.errors import Forbidden, InvalidRequest, NotFound, Unauthorized
from houp.schemas import Page
from houp.schemas.base import OrderQuery, Output

_Answer = TypeVar("_Answer", bound=Output)

_NOT_OPTIONS = ("run", "act", "name", "account", "files", "point", "url", "json")


def add_server_flags(parser: argparse.ArgumentParser, *, name: bool = True, order: bool = False) -> None:
    """Add `--url` and `--json`; and if asked, the portfolio's `name` and the `order` of its weights."""
    parser.epilog = "HOUP_KEY holds the server's key."
    if name:
        parser.add_argument("name", metavar="NAME", help="the portfolio")
    parser.add_argument("--url", help="the server (default: HOUP_URL, else http://127.0.0.1:8000)")
    parser.add_argument("--json", action="store_true", help="print the server's answer, for scripts")
    if order:
        add_model_flags(parser, OrderQuery)


def options_in(arguments: argparse.Namespace, but: Sequence[str] = ()) -> dict[str, Any]:
    """The flags that were given, to be passed on to the client's method."""
    values = {name: value for name, value in vars(arguments).items() if name not in (*_NOT_OPTIONS, *but)}
    return {name: value for name, value in values.items() if value is not None and value is not False}


def refuse_flags(options: Collection[str], reason: str) -> None:
    """Refuse these options, if there are any: they would have no effect."""
    if options:
        raise InvalidRequest(f"{flag_for(min(options).removesuffix('_'))} {reason}. Leave it out.")


@contextmanager
def client_for(arguments: argparse.Namespace) -> Iterator[Client]:
    """A client whose errors name this program's variables and commands. While it works, a terminal shows a spinner."""
    try:
        with Client(arguments.url, retries=2) as client, working("Waiting for the server"):
            _refuse_years(client, arguments)
            yield client
    except Unauthorized:
        raise Unauthorized("The server needs one of its keys, and HOUP_KEY does not hold one. Set it.") from None
    except Forbidden as error:
        raise Forbidden(f"{error.detail} This command takes its key from HOUP_KEY.") from None
    except NotFound as error:
        raise (no_such_portfolio(arguments.name) if error.parameter == "name" else error) from None


def _refuse_years(client: Client, arguments: argparse.Namespace) -> None:
    """Refuse a step such as 2024 that may be meant as a year or a date. The server checks that for a window."""
    for text in (vars(arguments).get(parameter) or "" for parameter in ("at", "after", "point")):
        try:
            if text.isdecimal() and len(text) in (4, 8):
                portfolio = client.account(arguments.account).portfolio if "account" in arguments else arguments.name
                client.observations(portfolio, from_=text, to=0)
        except InvalidRequest as error:
            readings = " or ".join(remedy.value for remedy in error.remedies)
            raise InvalidRequest(f"{error.detail} Write {readings}." if readings else error.detail) from None


def no_such_portfolio(name: str) -> NotFound:
    return NotFound(
        f"There is no portfolio named {name}. `houp list` shows those that exist. "
        f"To make it, use `houp create` or `houp backfill {name} FILE --create`."
    )


def show(arguments: argparse.Namespace, answer: _Answer, for_a_person: Callable[[_Answer], None]) -> None:
    """Print an answer: with `--json` as the server gave it."""
    if arguments.json:
        print(answer.model_dump_json(indent=2))
    else:
        for_a_person(answer)


def as_page(items: Sequence[_Answer]) -> Page[_Answer]:
    """A whole list, in the form in which the server sends one."""
    return Page(items=list(items), next=None)


def confirm_deletion(arguments: argparse.Namespace, what: str) -> None:
    if arguments.yes:
        return
    if not sys.stdin.isatty():
        raise InvalidRequest(f"Deleting {what} cannot be undone, and there is no terminal to ask at. Add --yes.")
    print(f"Delete {what}? That cannot be undone. [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InvalidRequest("Nothing was deleted.")
