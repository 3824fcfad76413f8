"""`houp backtest`: the performance of a file, with no server."""

import argparse
import sys
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from houp.cli._flags import add_model_flags
from houp.cli._overwriting import check_may_write
from houp.cli._printing import working
from houp.cli._rewording import error_with_flags, with_flags
from houp.cli._strategies import add_strategy_flags, load_plug_ins
from houp.errors import HoupError
from houp.research import HEADINGS, HINDSIGHT, Backtest, backtest, benchmark_rows, description, order_rows
from houp.schemas import FileOptions, PerformanceOptions, Settings

_NOT_OPTIONS = ("run", "files", "json", "report")


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path, help="one table, or one file for each asset")
    parser.add_argument("--json", action="store_true", help="print what /performance would answer")
    parser.add_argument("--report", metavar="FILE.html", type=Path, help="also write a page of charts")
    add_model_flags(parser, FileOptions)
    parser.add_argument("--force", action="store_true", help="accept moves beyond --max-move, and future dates")
    add_model_flags(parser.add_argument_group("the portfolio"), Settings, but=["strategy", "copy_from"])
    add_strategy_flags(parser.add_argument_group("the strategy"))
    add_model_flags(parser.add_argument_group("the window and the trading rule"), PerformanceOptions, but=["to", "fee"])


def run(arguments: argparse.Namespace) -> None:
    if arguments.report:
        check_may_write(arguments.report, rb"<!doctype html>.*<title>houp ", "a report")
    options = {name: value for name, value in vars(arguments).items() if name not in _NOT_OPTIONS}
    options["strategy"] = ["up", *load_plug_ins(arguments.strategy)][-1]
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
        from houp.web import report  # plotly is slow to load

        arguments.report.write_text(report(result), encoding="utf-8")
        print(f"Wrote {arguments.report}", file=sys.stderr)


def _print_table(result: Backtest) -> None:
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
