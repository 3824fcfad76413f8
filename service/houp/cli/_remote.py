"""What the commands that talk to a server share."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from houp.cli._flags import add_model_flags
from houp.cli._rewording import error_with_flags
from houp.client import Client
from houp.errors import HoupError, NotFound, Unauthorized
from houp.schemas.base import OrderQuery

_NOT_OPTIONS = ("run", "name", "files", "url", "json")


def add_server_flags(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "HOUP_KEY holds the server's key."
    parser.add_argument("name", metavar="NAME", help="the portfolio")
    parser.add_argument("--url", help="the server (default: HOUP_URL, else http://127.0.0.1:8000)")
    parser.add_argument("--json", action="store_true", help="print the server's answer, for scripts")
    add_model_flags(parser, OrderQuery)


def options_in(arguments: argparse.Namespace) -> dict[str, Any]:
    """The flags that are passed on to the client's method."""
    return {name: value for name, value in vars(arguments).items() if name not in _NOT_OPTIONS}


@contextmanager
def client_for(arguments: argparse.Namespace) -> Iterator[Client]:
    """A client whose errors give a remedy that can be typed here."""
    try:
        with Client(arguments.url, retries=2) as client:
            yield client
    except Unauthorized:
        raise Unauthorized("The server needs one of its keys, and HOUP_KEY does not hold one. Set it.") from None
    except HoupError as error:
        if isinstance(error, NotFound) and error.parameter == "name":
            remedy = f"Check the name, or make it with `houp backfill {arguments.name} FILE --create`."
            raise NotFound(f"There is no portfolio named {arguments.name}. {remedy}") from None
        raise error_with_flags(error, [*options_in(arguments), "url"]) from None
