"""What the commands that talk to a server share."""

import argparse
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from houp.cli.support._flags import add_model_flags
from houp.cli.support._printing import working
from houp.cli.support._rewording import error_with_flags, flag_for, with_commands
from houp.client import Client
from houp.errors import HoupError, InvalidRequest, NotFound, Unauthorized
from houp.schemas import Page
from houp.schemas.base import OrderQuery, Output

_Answer = TypeVar("_Answer", bound=Output)

_NOT_OPTIONS = ("run", "name", "names", "files", "point", "url", "json")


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
    values = {name: getattr(arguments, name) for name in _flags_of(arguments) if name not in but}
    return {name: value for name, value in values.items() if value is not None and value is not False}


def refuse_flags(options: Collection[str], reason: str) -> None:
    """Refuse these options, if there are any: they would have no effect."""
    if options:
        raise InvalidRequest(f"{flag_for(min(options).removesuffix('_'))} {reason}. Leave it out.")


@contextmanager
def client_for(arguments: argparse.Namespace) -> Iterator[Client]:
    """A client whose errors give a remedy that can be typed here. While it works, a terminal shows a spinner."""
    try:
        with Client(arguments.url, retries=2) as client, working("Waiting for the server"):
            yield client
    except Unauthorized:
        raise Unauthorized("The server needs one of its keys, and HOUP_KEY does not hold one. Set it.") from None
    except HoupError as error:
        if isinstance(error, NotFound) and error.parameter == "name":
            raise no_such_portfolio(arguments.name) from None
        reworded = type(error)(with_commands(error.detail, _flags_of(arguments)), error.parameter)
        raise error_with_flags(reworded, [*_flags_of(arguments), "url"]) from None


def no_such_portfolio(name: str) -> NotFound:
    return NotFound(
        f"There is no portfolio named {name}. `houp list` shows those that exist. "
        f"To make it, use `houp create` or `houp backfill {name} FILE --create`."
    )


def show(arguments: argparse.Namespace, answer: _Answer, for_a_person: Callable[[_Answer], None]) -> None:
    """Print an answer: with `--json` as the server gave it, and else with its warnings in terms of the flags."""
    if arguments.json:
        print(answer.model_dump_json(indent=2))
    else:
        for_a_person(_with_reworded_warnings(answer, _flags_of(arguments)))


def as_page(items: Sequence[_Answer]) -> Page[_Answer]:
    """A whole list, in the form in which the server sends one."""
    return Page(items=list(items), next=None)


def _flags_of(arguments: argparse.Namespace) -> list[str]:
    return [name for name in vars(arguments) if name not in _NOT_OPTIONS]


def _with_reworded_warnings(answer: _Answer, flags: Collection[str]) -> _Answer:
    parts: dict[str, object] = {
        name: _with_reworded_warnings(part, flags) for name, part in answer if isinstance(part, Output)
    }
    if warnings := getattr(answer, "warnings", None):
        parts["warnings"] = [one.model_copy(update={"detail": with_commands(one.detail, flags)}) for one in warnings]
    return answer.model_copy(update=parts)
