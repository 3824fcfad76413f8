"""`houp compare`: several strategies and trading rules on one file, with no server."""

import argparse
from contextlib import suppress
from typing import Any

from houp.cli.support import add_research_flags, fraction, load_plug_ins, research
from houp.errors import InvalidRequest
from houp.research import Comparison, compare


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_research_flags(parser, "/compare")
    group = parser.add_argument_group("the comparison", "Give --strategy once for each strategy.")
    group.add_argument(
        "--grid",
        metavar="NAME=X,Y",
        action="append",
        default=[],
        type=_range,
        help="try these values of a strategy's parameter, or of order, band, every, lag or fee; may be repeated",
    )
    group.add_argument("--order", metavar="N", type=int, help="the order to measure (default: --max-order)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")


def run(arguments: argparse.Namespace) -> None:
    def work(options: dict[str, Any]) -> Comparison:
        options["grid"] = dict(arguments.grid)
        if len(options["grid"]) < len(arguments.grid):
            raise InvalidRequest("Each name has one --grid, but one has two. List all its values in one.")
        return compare(arguments.files, load_plug_ins(options.pop("strategy")) or ["up"], **options)

    research(arguments, work)


def _range(text: str) -> tuple[str, list[int | float | str]]:
    """Read a name and its values.

    >>> _range("band=0, 0.05, 10%")
    ('band', [0, 0.05, '10%'])
    """
    name, _, values = text.partition("=")
    if not values:
        raise argparse.ArgumentTypeError(f"write it as NAME=X,Y, such as band=0,0.05, not {text!r}")
    keeps_percent = name.strip() in ("fee", "band")  # a large one needs its %
    texts = map(str.strip, values.split(","))
    return name.strip(), [text if keeps_percent and text.endswith("%") else _value(text) for text in texts]


def _value(text: str) -> int | float | str:
    for number in (int, fraction):
        with suppress(ValueError, argparse.ArgumentTypeError):
            return number(text)
    return text
