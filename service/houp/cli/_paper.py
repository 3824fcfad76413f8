"""`houp paper`: the paper's experiments, with its claims beside what they measure."""

import argparse
import sys
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from houp.cli.support import check_may_write
from houp.core import listed, quoted
from houp.errors import InvalidRequest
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


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("studies", metavar="STUDY", nargs="*", help=f"{', '.join(STUDIES)} (default: all)")
    parser.add_argument("--data", metavar="FILE", type=Path, help="NYSE-O as CSV (default: from universal-portfolios)")
    parser.add_argument("--out", metavar="DIR", type=Path, default="paper", help="where to write (default: paper)")
    parser.add_argument("--quick", action="store_true", help="25 repeats instead of 1,000")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler, instead of on local cores")


def run(arguments: argparse.Namespace) -> None:
    names = list(dict.fromkeys(arguments.studies or STUDIES))
    if unknown := [name for name in names if name not in STUDIES]:
        raise InvalidRequest(f"There is no study {quoted(unknown[0])}. Choose from {listed(list(STUDIES))}.")
    if NEED_NYSE.intersection(names):
        load_nyse(arguments.data)  # so that a missing or wrong file is refused now, not minutes into the run
    for name in names:
        check_may_write(arguments.out / f"{name}.json", rb'{\s*"study"', "a study's results")
        check_may_write(arguments.out / f"{name}.png", rb"\x89PNG", "a figure")
    if not can_draw():
        print("warning: There will be no figures. Install houp's `research` extra for those.", file=sys.stderr)
    arguments.out.mkdir(parents=True, exist_ok=True)

    console = Console(markup=False, emoji=False, highlight=False)
    repeats = QUICK_REPEATS if arguments.quick else FULL_REPEATS
    with dask_workers(arguments.scheduler) if arguments.scheduler else local_workers() as workers:
        for name in names:
            with progress_of(name) as on_progress:
                findings = run_study(name, Lab(workers, repeats, arguments.data, on_progress), arguments.out)
            console.print(_table(name, findings), "")
    if arguments.quick:
        console.print(f"Studies that repeat did so only {repeats} times: shares, extremes and p-values are rough.")
    console.print(f"Results are in {arguments.out}", soft_wrap=True)


def _table(name: str, findings: list[Finding]) -> Table:
    table = Table(name, "The paper", "Measured", "", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for claim, paper, measured, agrees in findings:
        table.add_row(claim, paper, measured, Text("agrees", "green") if agrees else Text("DIFFERS", "bold red"))
    return table
