"""The `houp` command. Only the command that is run is imported, so that each starts quickly."""

import argparse
import io
import os
import sys
from collections.abc import Container
from importlib import import_module
from importlib.metadata import version

from houp.cli import support
from houp.errors import HoupError

STALE = 3  # the exit status for a stale feed; 1 is for any other failure, and 2 for wrong flags

# Each has a module of its name, with `add_flags(parser)` and `run(arguments)`.
COMMANDS = {
    "create": "create a portfolio, empty or as a copy of another",
    "list": "list the portfolios, and mark those whose feed has stopped",
    "set": "change a portfolio's settings, or show them",
    "delete": "delete a portfolio and all its history",
    "backfill": "send a history of prices to a server: all of it or none",
    "observe": "add one day's closes, and show the new weights",
    "correct": "correct, insert or remove a day, and replay what follows",
    "assets": "let assets join and leave, or show when each was held",
    "weights": "show what a portfolio holds",
    "trades": "work out the trades that take an account to the weights",
    "performance": "measure a portfolio, or other strategies on its history, beside the benchmarks",
    "export": "write a portfolio's history as CSV",
    "backtest": "measure every order and the benchmarks on a file, with no server",
    "compare": "measure several strategies and trading rules on a file, beside their blend",
    "bot": "keep a portfolio up to date from a feed, and trade an account to its weights",
    "serve": "migrate the database and serve the API and the dashboard",
    "backup": "copy a SQLite database, even while it is in use",
    "restore": "put a backup in the place of a SQLite database, and keep that under another name",
    "verify": "replay every log and compare it with what is stored",
    "paper": "run the paper's experiments, and compare them with its claims",
}


def build_parser(chosen: Container[str] = COMMANDS) -> argparse.ArgumentParser:
    """A parser that lists every command, and knows the flags of the `chosen` ones."""
    parser = argparse.ArgumentParser(prog="houp", description="High-order universal portfolios, as a service.")
    parser.add_argument("--version", action="version", version=f"houp {version('houp')}")
    commands = parser.add_subparsers(
        title="commands", metavar="COMMAND", required=True, parser_class=support.CommandParser
    )
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if name in chosen:
            module = import_module(f"houp.cli._{name}")
            module.add_flags(command)
            command.set_defaults(run=module.run)
    return parser


def main() -> int:
    arguments = build_parser(chosen=sys.argv[1:2]).parse_args()
    if sys.stdout is None:  # it was closed, as by `>&-`
        sys.stdout = io.TextIOWrapper(io.BytesIO())
    if isinstance(sys.stdout, io.TextIOWrapper):  # its encoding may lack a letter of an asset's name
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = int(arguments.run(arguments) or 0)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # a reader such as `head` has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python's last flush would fail too
        return 141
    except (HoupError, OSError) as error:
        print(f"houp: {_in_words(error, arguments)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


def _in_words(error: HoupError | OSError, arguments: argparse.Namespace) -> str:
    if isinstance(error, HoupError):
        return support.error_text(error, vars(arguments).keys() - {"name", "point"})  # those two are no flags
    if error.strerror:
        return f"{error.strerror}: {error.filename!r}. Check the path." if error.filename else f"{error.strerror}."
    return str(error)
