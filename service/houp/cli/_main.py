"""The `houp` command: its parser and its exit status.

Only the file of the command that is run is imported, so that `houp --help` is quick.
"""

import argparse
import io
import os
import re
import sys
from collections.abc import Container
from contextlib import suppress
from importlib import import_module
from importlib.metadata import version
from typing import Any

from houp.errors import HoupError

STALE = 3  # the exit status for a stale feed; 1 is for any other failure, and 2 for wrong flags

# Each command's file and summary. The file has `add_NAME_flags(parser)` and `run_NAME(arguments)`.
COMMANDS = {
    "create": ("_remote", "create a portfolio, empty or as a copy of another"),
    "list": ("_remote", "list the portfolios, and mark those whose feed has stopped"),
    "set": ("_remote", "change a portfolio's settings, or show them"),
    "delete": ("_remote", "delete a portfolio and all its history"),
    "backfill": ("_remote", "send a history of prices to a server: all of it or none"),
    "observe": ("_remote", "add one day's closes, and show the new weights"),
    "correct": ("_remote", "correct, insert or remove a day, and replay what follows"),
    "assets": ("_remote", "let assets join and leave, or show when each was held"),
    "weights": ("_remote", "show what a portfolio holds"),
    "trades": ("_accounts", "work out the trades that take an account to the weights"),
    "account": ("_accounts", "keep an account: its ledger, its trades and what its money did"),
    "performance": ("_performance", "measure a portfolio, or other strategies on its history, beside the benchmarks"),
    "export": ("_remote", "write a portfolio's history as CSV"),
    "backtest": ("_research", "measure every order and the benchmarks on a file, with no server"),
    "compare": ("_research", "measure several strategies and trading rules on a file, beside their blend"),
    "bot": ("_bot", "keep a portfolio up to date from a feed, and trade an account to its weights"),
    "serve": ("_operations", "migrate the database and serve the API and the dashboard"),
    "backup": ("_operations", "copy a SQLite database, even while it is in use"),
    "restore": ("_operations", "put a backup in the place of a SQLite database, and keep that under another name"),
    "verify": ("_operations", "replay every log and ledger, and compare it with what is stored"),
    "paper": ("_research", "run the paper's experiments, and compare them with its claims"),
}


def build_parser(chosen: Container[str] = COMMANDS) -> argparse.ArgumentParser:
    """A parser that lists every command, and knows the flags of the `chosen` ones."""
    parser = argparse.ArgumentParser(prog="houp", description="High-order universal portfolios, as a service.")
    parser.add_argument("--version", action="version", version=f"houp {version('houp')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True, parser_class=CommandParser)
    for name, (file, summary) in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if name in chosen:
            module = import_module(f"houp.cli.{file}")
            getattr(module, f"add_{name}_flags")(command)
            command.set_defaults(run=getattr(module, f"run_{name}"))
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
        from houp.cli._flags import error_text

        text = error_text(error, vars(arguments).keys() - {"name", "point", "account"})  # those are no flags
        return "\n".join([text, *getattr(error, "__notes__", ())])  # they say how files were read
    if error.strerror:
        return f"{error.strerror}: {error.filename!r}. Check the path." if error.filename else f"{error.strerror}."
    return str(error)


class CommandParser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.given: dict[str, object] = {}  # the value that each flag has had so far
        self.default_action: str | None = None  # for a command with actions: the one that need not be typed
        self.register("type", int, _whole_number)
        self.register("type", float, number)
        self.register("action", None, _LastOneCounts)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Refuse what is not known here, so that the usage shown is this command's and not that of `houp`."""
        self.given.clear()
        if self.default_action:
            args = self._with_action_first(list(args))
        arguments, unknown = super().parse_known_args(args, namespace)
        if unknown:
            hint = "A flag's values have commas between them, and no spaces"
            if unknown[0].startswith("-"):
                hint = f"See `{self.prog} --help`"
            shown = re.sub(r"(password=|://).*", r"\1…", " ".join(unknown))  # it may be a database's login
            self.error(f"unrecognized arguments: {shown}. {hint}")
        return arguments, unknown

    def _with_action_first(self, words: list[str]) -> list[str]:
        """Take `NAME` for `show NAME`, and `NAME trades` for `trades NAME`."""
        [actions] = [one.choices for one in self._actions if isinstance(one, argparse._SubParsersAction)]
        first, second, *_ = [*words, "", ""]
        if first in (*actions, "-h", "--help"):
            return words
        return (
            [second, first, *words[2:]]
            if second in actions and first[:1] != "-"
            else [str(self.default_action), *words]
        )


class _LastOneCounts(argparse.Action):
    """Stores a flag's value, and warns if that drops an earlier one, such as a split or a limit."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, _: str | None = None) -> None:
        if parser.given.setdefault(self.dest, value) != value:
            warn(f"{self.option_strings[0]} is given more than once, and only the last counts.")
        setattr(namespace, self.dest, value)


def number(text: str) -> float:
    with suppress(ValueError):
        return float(text)
    raise argparse.ArgumentTypeError(f"write a number such as 2500.5, with no comma or unit, not {text!r}")


def _whole_number(text: str) -> int:
    with suppress(ValueError):
        return int(text)
    raise argparse.ArgumentTypeError(f"write a whole number such as 1200, with no comma or unit, not {text!r}")


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)
