"""The commands that need no server: `backtest`, `compare` and `paper`."""

import argparse
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from houp.cli._flags import PLUG_IN_FORM, add_model_flags, flag_for, fraction, help_for, load_plug_ins, warning_text
from houp.cli._main import warn
from houp.cli._output import add_all_orders_flag, check_may_write, working
from houp.core import listed, quoted
from houp.errors import InvalidRequest
from houp.research import LIVE_SETTINGS, Backtest, Comparison, as_text, backtest, compare, summary_of
from houp.research.studies import (
    FULL_REPEATS,
    NEED_NYSE,
    QUICK_REPEATS,
    STUDIES,
    Finding,
    Lab,
    can_draw,
    load_nyse,
    run_study,
)
from houp.research.workers import dask_workers, local_workers, progress_of
from houp.schemas import FileOptions, PerformanceOptions, Settings
from houp_engine import STRATEGIES
from houp_engine.base import parameters_of

_NOT_OPTIONS = ("run", "files", "json", "report", "all_orders")


def add_backtest_flags(parser: argparse.ArgumentParser) -> None:
    _add_research_flags(parser, "/performance")
    add_all_orders_flag(parser)


def run_backtest(arguments: argparse.Namespace) -> None:
    def work(options: dict[str, Any]) -> Backtest:
        options["strategy"] = ["up", *load_plug_ins(arguments.strategy)][-1]
        with working("Backtesting"):
            return backtest(arguments.files, **options)

    _run_and_print(arguments, work)


def add_compare_flags(parser: argparse.ArgumentParser) -> None:
    _add_research_flags(parser, "/compare")
    group = parser.add_argument_group("the comparison", "Give --strategy once for each strategy.")
    group.add_argument(
        "--grid",
        metavar="NAME=X,Y",
        action="append",
        default=[],
        type=_grid_axis,
        help="try these values of a strategy's parameter, or of order, band, every, lag or fee; may be repeated",
    )
    group.add_argument("--order", metavar="N", type=int, help="the order to measure (default: --max-order)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")


def run_compare(arguments: argparse.Namespace) -> None:
    def work(options: dict[str, Any]) -> Comparison:
        options["grid"] = dict(arguments.grid)
        if len(options["grid"]) < len(arguments.grid):
            raise InvalidRequest("Each name has one --grid, but one has two. List all its values in one.")
        return compare(arguments.files, load_plug_ins(options.pop("strategy")) or ["up"], **options)

    _run_and_print(arguments, work)


def _grid_axis(text: str) -> tuple[str, list[int | float | str]]:
    """Read a name and its values.

    >>> _grid_axis("band=0, 0.05, 10%")
    ('band', [0, 0.05, '10%'])
    """
    name, _, values = text.partition("=")
    if not values:
        raise argparse.ArgumentTypeError(f"write it as NAME=X,Y, such as band=0,0.05, not {text!r}")
    keeps_percent = name.strip() in ("fee", "band")  # a large one needs its %
    texts = map(str.strip, values.split(","))
    return name.strip(), [text if keeps_percent and text.endswith("%") else _grid_value(text) for text in texts]


def _grid_value(text: str) -> int | float | str:
    for number in (int, fraction):
        with suppress(ValueError, argparse.ArgumentTypeError):
            return number(text)
    return text


def _add_research_flags(parser: argparse.ArgumentParser, route: str) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path, help="one table, or one file for each asset")
    parser.add_argument("--json", action="store_true", help=f"print what {route} would answer")
    parser.add_argument(
        "--report", metavar="FILE.html", type=Path, help="also write a page of charts; it replaces only a report"
    )
    add_model_flags(parser, FileOptions)
    portfolio = parser.add_argument_group("the portfolio")
    add_model_flags(portfolio, Settings, but=["strategy", *LIVE_SETTINGS], last_one_counts=True)
    _add_strategy_flags(parser.add_argument_group("the strategy"))
    add_model_flags(parser.add_argument_group("the window and the trading rule"), PerformanceOptions, but=["to", "fee"])


def _run_and_print(arguments: argparse.Namespace, work: Callable[[dict[str, Any]], Backtest | Comparison]) -> None:
    """Do the work with the flags as its options, and print what it found."""
    if arguments.report:
        check_may_write(arguments.report, rb"<!doctype html>.*<title>houp ", "a report")
    options = {name: value for name, value in vars(arguments).items() if name not in _NOT_OPTIONS}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=UserWarning, module=r"houp\.cli")  # they are printed below
        result = work(options)
    for warning in result.warnings:
        print(warning_text(warning), file=sys.stderr)
    table = as_text(summary_of(result), all_orders=getattr(arguments, "all_orders", False))
    print(result.performance.model_dump_json(indent=2) if arguments.json else table)
    if arguments.report:
        result.report(arguments.report)
        print(f"Wrote {arguments.report}", file=sys.stderr)


def _add_strategy_flags(group: argparse._ActionsContainer) -> None:
    """Add `--strategy`, and a flag for each parameter. Kinds whose parameters have one name share its flag."""
    kinds = f"one of {', '.join(STRATEGIES)}, with any parameters, as in 'olmar(window=10)'"
    group.add_argument(
        "--strategy", metavar="TEXT", action="append", default=[], help=f"{kinds}; or {PLUG_IN_FORM} (default: up)"
    )
    meanings, types = defaultdict(list), defaultdict[str, set[type]](set)
    for kind, strategy in STRATEGIES.items():
        for name, declared in parameters_of(strategy).items():
            meanings[name].append(f"{kind}: {help_for({'description': declared.meaning, 'default': declared.default})}")
            types[name] |= {declared.type, *map(type, declared.choices)}
    for name, uses in meanings.items():
        read = types[name].pop() if len(types[name]) == 1 else _whole_or_word
        metavar = {int: "N", float: "X"}.get(read, "TEXT")  # type: ignore[arg-type]
        group.add_argument(flag_for(name), help=". ".join(uses), type=read, metavar=metavar)


def _whole_or_word(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


# The paper's experiments, with its claims beside what they measure


def add_paper_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("studies", metavar="STUDY", nargs="*", help=f"{', '.join(STUDIES)} (default: all)")
    parser.add_argument("--data", metavar="FILE", type=Path, help="NYSE-O as CSV (default: from universal-portfolios)")
    parser.add_argument("--out", metavar="DIR", type=Path, default="paper", help="where to write (default: paper)")
    parser.add_argument("--quick", action="store_true", help="25 repeats instead of 1,000")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler, instead of on local cores")


def run_paper(arguments: argparse.Namespace) -> None:
    names = list(dict.fromkeys(arguments.studies or STUDIES))
    if unknown := [name for name in names if name not in STUDIES]:
        raise InvalidRequest(f"There is no study {quoted(unknown[0])}. Choose from {listed(list(STUDIES))}.")
    if NEED_NYSE.intersection(names):
        load_nyse(arguments.data)  # so that a missing or wrong file is refused now, not minutes into the run
    for name in names:
        check_may_write(arguments.out / f"{name}.json", rb'{\s*"study"', "a study's results")
        check_may_write(arguments.out / f"{name}.png", rb"\x89PNG", "a figure")
    if not can_draw():
        warn("There will be no figures. Install houp's `research` extra for those.")
    arguments.out.mkdir(parents=True, exist_ok=True)

    console = Console(markup=False, emoji=False, highlight=False)
    repeats = QUICK_REPEATS if arguments.quick else FULL_REPEATS
    with dask_workers(arguments.scheduler) if arguments.scheduler else local_workers() as workers:
        for name in names:
            with progress_of(name) as on_progress:
                findings = run_study(name, Lab(workers, repeats, arguments.data, on_progress), arguments.out)
            console.print(_findings_table(name, findings), "")
    if arguments.quick:
        console.print(f"Studies that repeat did so only {repeats} times: shares, extremes and p-values are rough.")
    console.print(f"Results are in {arguments.out}", soft_wrap=True)


def _findings_table(name: str, findings: list[Finding]) -> Table:
    table = Table(name, "The paper", "Measured", "", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for claim, paper, measured, agrees in findings:
        table.add_row(claim, paper, measured, Text("agrees", "green") if agrees else Text("DIFFERS", "bold red"))
    return table
