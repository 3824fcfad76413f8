"""A server's answers, for a person at a terminal."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from houp.core import counted, format_stamp, format_when
from houp.schemas import Allocation, Backfill


@contextmanager
def working(task: str) -> Iterator[None]:
    """A spinner and the time so far, on a terminal only."""
    console = Console(stderr=True)
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        progress.add_task(task, total=None)
        yield


def print_backfill(result: Backfill, warnings: Sequence[str], dry_run: bool) -> None:
    added = f"{'Would add' if dry_run else 'Added'} {counted(result.added, 'step')}"
    if result.first is not None and result.last is not None:
        added += f", {format_when(result.first)}"
        added += f" to {format_when(result.last)}" if result.added > 1 else ""
    lines = [f"Read {counted(len(result.allocation.weights), 'asset')} as {result.kind}.", f"{added}."]
    if result.replaced:
        lines.append(f"{'Would replace' if dry_run else 'Replaced'} {counted(result.replaced, 'stored step')}.")
    if result.skipped:
        lines.append(f"Skipped {counted(result.skipped, 'step')} that the portfolio has already.")
    if dry_run:
        lines.append("This was a dry run: nothing was stored.")
    _console().print(*lines, sep="\n")
    _print_warnings(warnings)
    _console().print()


def print_allocation(allocation: Allocation) -> None:
    if allocation.as_of is not None:
        since = f"from the close of {format_stamp(allocation.as_of)} (step {allocation.step:,})"
    else:
        since = f"after step {allocation.step:,}" if allocation.step else "from the start"
    table = Table(box=box.SIMPLE, pad_edge=False)
    table.add_column("Asset", overflow="fold")
    table.add_column("Weight", justify="right", no_wrap=True)
    for asset, weight in allocation.weights.items():
        table.add_row(asset, f"{weight:.2%}")

    console = _console()
    console.print(f"{allocation.portfolio}, order {allocation.order}: hold {since} until the next observation.")
    console.print(table, soft_wrap=False)
    console.print(
        f"Wealth {_wealth(allocation.wealth, allocation.log_wealth)}, "
        f"after fees {_wealth(allocation.net_wealth, allocation.net_log_wealth)}. "
        f"Latest turnover {allocation.turnover:.2%}."
    )
    if (live := allocation.live) is not None:
        wealth, net_wealth = (
            "beyond a float" if one is None else f"{one:.5g}" for one in (live.wealth, live.net_wealth)
        )
        console.print(
            f"Live since {format_when(live.from_)}, {counted(live.steps, 'step')}: {wealth}, after fees {net_wealth}."
        )
    _print_warnings([notice.detail for notice in allocation.warnings])


def _print_warnings(warnings: Sequence[str]) -> None:
    for warning in warnings:
        _console().print(f"warning: {warning}", style="yellow")


def _wealth(wealth: float | None, log_wealth: float) -> str:
    return f"exp({log_wealth:.6g})" if wealth is None else f"{wealth:.5g}"


def _console() -> Console:
    # Names and warnings hold users' text, in which nothing may be read as markup.
    return Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
