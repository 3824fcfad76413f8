"""What several commands print for a person at a terminal, and which files they may overwrite."""

import argparse
import re
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from houp.cli._flags import flag_for, warning_text
from houp.core import Stamp, counted, format_stamp, format_when, setting_text
from houp.errors import InvalidRequest
from houp.schemas import Allocation, Notice, Portfolio, StrategyKind
from houp.schemas.settings import PlainSettings


@contextmanager
def working(task: str) -> Iterator[None]:
    """A spinner and the time so far, on a terminal only."""
    console = Console(stderr=True)
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        progress.add_task(task, total=None)
        yield


def add_all_orders_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--all-orders", action="store_true", help="also show the orders that the table leaves out")


def print_allocation(allocation: Allocation) -> None:
    since = held_from(allocation.as_of, allocation.step)
    print(f"{allocation.portfolio}, order {allocation.order}: hold {since} until the next observation.")
    rows = [[asset, f"{weight:.2%}"] for asset, weight in allocation.weights.items()]
    print_table(["Asset", "Weight"], rows, numbers=["Weight"])
    has_paid = allocation.net_log_wealth != allocation.log_wealth
    wealth = format_wealth(allocation.wealth, allocation.log_wealth)
    net = f", after fees {format_wealth(allocation.net_wealth, allocation.net_log_wealth)}"
    print(f"Wealth {wealth}{net * has_paid}. Latest turnover {allocation.turnover:.2%}.")
    if (live := allocation.live) is not None:
        wealth, net = format_wealth(live.wealth), f", after fees {format_wealth(live.net_wealth)}"
        print(f"Live since {format_when(live.from_)}, {counted(live.steps, 'step')}: {wealth}{net * has_paid}.")
    print_warnings(allocation.warnings)


def print_portfolio(portfolio: Portfolio) -> None:
    """How far a portfolio has come, and its settings, each as its flag takes it."""
    progress = counted(portfolio.step, "step") + (f", to {format_stamp(portfolio.as_of)}" if portfolio.as_of else "")
    print(f"{portfolio.name}: {progress}.{' It is stale.' * portfolio.is_stale}\n")
    settings = portfolio.model_dump(mode="json")
    shown = {
        flag_for(name): setting_text(name, settings[name]) for name in PlainSettings.model_fields if name in settings
    }
    for flag, value in shown.items():
        print(f"  {flag:{max(map(len, shown))}}  {value}")
    print_warnings(portfolio.warnings)


def short_strategy(portfolio: Portfolio, kinds: Iterable[StrategyKind]) -> str:
    """The text of a portfolio's strategy, without parameters that are at their defaults. A blend keeps its parts."""
    declared = next((kind.parameters for kind in kinds if kind.kind == portfolio.strategy["kind"]), {})
    defaults = {name: parameter.default for name, parameter in declared.items() if name not in ("part", "parts")}
    chosen = {name: value for name, value in portfolio.strategy.items() if value != defaults.get(name)}
    return setting_text("strategy", chosen)


def held_from(as_of: Stamp | None, step: int) -> str:
    """Say from which close some weights are held."""
    if as_of is not None:
        return f"from the close of {format_stamp(as_of)} (step {step:,})"
    return f"after step {step:,}" if step else "from the start"


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str | Text]], numbers: Container[str] = ()) -> None:
    """The columns of `numbers` keep to the right. However narrow the terminal, nothing is cut."""
    table = Table(
        *(Column(one, justify="right" if one in numbers else "left") for one in headings),
        box=box.SIMPLE,
        pad_edge=False,
    )
    for row in rows:
        table.add_row(*row)
    _console().print(table)


def print_warnings(warnings: Iterable[Notice]) -> None:
    for warning in warnings:
        _console().print(warning_text(warning), style="yellow")


def format_wealth(wealth: float | None, log_wealth: float | None = None) -> str:
    if wealth is not None:
        return f"{wealth:.5g}"
    return "beyond a float" if log_wealth is None else f"exp({log_wealth:.6g})"


def _console() -> Console:
    # Names and warnings hold users' text, in which nothing may be read as markup.
    return Console(markup=False, emoji=False, highlight=False, soft_wrap=True, width=100_000)


def check_may_write(path: Path, own_start: bytes, kind: str) -> None:
    """Refuse a file that has content, unless that begins like the pattern `own_start`.

    A command overwrites only a file of the kind that it writes, since a shell's `*` easily names another by mistake.
    """
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(1024)
        if start and not re.match(own_start, start, re.DOTALL):
            raise InvalidRequest(
                f"houp overwrites only its own files, but {path} exists and is not {kind}. Give another name."
            )
