"""What `houp backtest` and `houp compare` share: their flags, and the way that they run and print."""

import argparse
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from houp.cli.support._flags import add_model_flags
from houp.cli.support._overwriting import check_may_write
from houp.cli.support._remedies import warning_text
from houp.cli.support._strategies import add_strategy_flags
from houp.research import LIVE_SETTINGS, Backtest, Comparison, as_text, summary_of
from houp.schemas import FileOptions, PerformanceOptions, Settings

_NOT_OPTIONS = ("run", "files", "json", "report")


def add_research_flags(parser: argparse.ArgumentParser, route: str) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path, help="one table, or one file for each asset")
    parser.add_argument("--json", action="store_true", help=f"print what {route} would answer")
    parser.add_argument("--report", metavar="FILE.html", type=Path, help="also write a page of charts")
    add_model_flags(parser, FileOptions)
    portfolio = parser.add_argument_group("the portfolio")
    add_model_flags(portfolio, Settings, but=["strategy", *LIVE_SETTINGS], last_one_counts=True)
    add_strategy_flags(parser.add_argument_group("the strategy"))
    add_model_flags(parser.add_argument_group("the window and the trading rule"), PerformanceOptions, but=["to", "fee"])


def research(arguments: argparse.Namespace, work: Callable[[dict[str, Any]], Backtest | Comparison]) -> None:
    """Do the work with the flags as its options, and print what it found."""
    if arguments.report:
        check_may_write(arguments.report, rb"<!doctype html>.*<title>houp ", "a report")
    options = {name: value for name, value in vars(arguments).items() if name not in _NOT_OPTIONS}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=UserWarning, module=r"houp\.cli")  # they are printed below
        result = work(options)
    for warning in result.warnings:
        print(warning_text(warning), file=sys.stderr)
    print(result.performance.model_dump_json(indent=2) if arguments.json else as_text(summary_of(result)))
    if arguments.report:
        result.report(arguments.report)
        print(f"Wrote {arguments.report}", file=sys.stderr)
