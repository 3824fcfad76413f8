"""The parser of one command. It imports nothing of houp, so that `houp --help` is quick."""

import argparse
import re
import sys
from contextlib import suppress
from typing import Any


class CommandParser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.given: dict[str, object] = {}  # the value that each flag has had so far
        self.register("type", int, whole_number)
        self.register("type", float, number)
        self.register("action", None, _LastOneCounts)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Refuse what is not known here, so that the usage shown is this command's and not that of `houp`."""
        self.given.clear()
        arguments, unknown = super().parse_known_args(args, namespace)
        if unknown:
            hint = "A flag's values have commas between them, and no spaces"
            if unknown[0].startswith("-"):
                hint = f"See `{self.prog} --help`"
            shown = re.sub(r"(password=|://).*", r"\1…", " ".join(unknown))  # it may be a database's login
            self.error(f"unrecognized arguments: {shown}. {hint}")
        return arguments, unknown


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


def whole_number(text: str) -> int:
    with suppress(ValueError):
        return int(text)
    raise argparse.ArgumentTypeError(f"write a whole number such as 1200, with no comma or unit, not {text!r}")


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)
