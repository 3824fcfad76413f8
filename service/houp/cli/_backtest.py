"""`houp backtest`: the performance of a file, with no server."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from houp.cli._flags import error_with_flags, with_flags
from houp.cli._options import add_file_options
from houp.errors import HoupError

if TYPE_CHECKING:
    from houp.research._results import Backtest

_STRATEGY_PARAMETERS = [
    ("alpha", float, "up: the prior; small tends to buy and hold, large to equal weights (default: 1)"),
    ("samples", int, "up: the number of points, a power of two (default: 8192)"),
    ("seed", int, "up: the seed of the points (default: 0)"),
    ("eta", float, "eg: the learning rate (default: 0.05)"),
    ("beta", float, "ons: the trade-off (default: 1)"),
    ("delta", float, "ons: the step size (default: 0.125)"),
    ("epsilon", float, "olmar and pamr: the threshold (default: 10 and 0.5)"),
    ("window", int, "olmar: the number of prices in the mean (default: 5)"),
]
_NOT_OPTIONS = ("run", "files", "json", "report")


def add_commands(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    summary = "measure every order and the benchmarks on a file, with no server"
    parser = commands.add_parser("backtest", help=summary, description=f"{summary.capitalize()}.")
    parser.set_defaults(run=_run)
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path, help="one table, or one file for each asset")
    parser.add_argument("--json", action="store_true", help="print what /performance would answer")
    parser.add_argument("--report", metavar="FILE.html", type=Path, help="also write a page of charts")
    add_file_options(parser)
    parser.add_argument("--force", action="store_true", help="accept moves beyond --max-move, and future dates")

    portfolio = parser.add_argument_group("the portfolio").add_argument
    portfolio("--assets", metavar="A,B", type=lambda names: names.split(","), help="default: all in the file")
    portfolio("--max-order", metavar="N", type=int, help="the highest order (default: 10)")
    portfolio("--fee", type=float, help="the cost of trading, as a fraction of the amount traded (default: 0)")
    portfolio("--max-move", metavar="X", type=float, help="the largest plausible relative (default: 3)")
    portfolio("--cash-asset", metavar="NAME", help="the asset that is cash, and is left out of turnover")
    portfolio("--aliases", metavar="OTHER=ASSET,…", type=_aliases, help="other names that the file uses for --assets")

    strategy = parser.add_argument_group("the strategy").add_argument
    strategy("--strategy", metavar="KIND", help="up (default), bah, ucrp, eg, ftl, ons, olmar or pamr")
    for name, number, meaning in _STRATEGY_PARAMETERS:
        strategy(f"--{name}", metavar="N" if number is int else "X", type=number, help=meaning)

    rule = parser.add_argument_group("the window and the trading rule").add_argument
    rule("--from", metavar="DATE", help="start at this date or step; the strategy still learns from earlier ones")
    rule("--band", metavar="X", type=float, help="trade only when the turnover would exceed this (default: 0)")
    rule("--every", metavar="N", type=int, help="trade only every N steps (default: 1)")
    rule("--lag", metavar="N", type=int, help="trade to the weights of N steps ago (default: 0)")
    rule("--periods-per-year", metavar="X", type=float, help="default: inferred from the dates, else 252")


def _aliases(text: str) -> dict[str, str]:
    pairs = [pair.partition("=") for pair in text.split(",")]
    if not all(asset for _, _, asset in pairs):
        raise argparse.ArgumentTypeError(f"write each as OTHER=ASSET, such as META=FB, not {text!r}")
    return {alias: asset for alias, _, asset in pairs}


def _run(arguments: argparse.Namespace) -> None:
    from houp.cli._printing import working
    from houp.research._backtest import backtest

    options = {name: value for name, value in vars(arguments).items() if name not in _NOT_OPTIONS}
    try:
        with working("Backtesting"):
            result = backtest(arguments.files, **options)
    except HoupError as error:
        raise error_with_flags(error, options) from None
    for warning in result.warnings:
        print(f"warning: {with_flags(warning.detail, options)}", file=sys.stderr)
    if arguments.json:
        print(result.performance.model_dump_json(indent=2))
    else:
        _print_table(result)
    if arguments.report:
        from houp.web._report import report

        arguments.report.write_text(report(result), encoding="utf-8")
        print(f"Wrote {arguments.report}", file=sys.stderr)


def _print_table(result: Backtest) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from houp.research._summary import HEADINGS, HINDSIGHT, benchmark_rows, description, order_rows

    table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False, padding=0)
    for heading in HEADINGS:
        table.add_column(heading.replace(" ", "\n", 1), justify="right" if heading else "left", no_wrap=True)
    for rows in (order_rows(result), benchmark_rows(result)):
        for row in rows:
            table.add_row(*row)
        table.add_section()
    console = Console(markup=False, emoji=False, highlight=False)  # assets' names are text
    console.width = max(console.width, 110)  # a narrow terminal may wrap lines, but must not cut digits
    console.print(*description(result), "", sep="\n", soft_wrap=True)
    console.print(table)
    console.print("", HINDSIGHT, sep="\n", style="dim", soft_wrap=True)
