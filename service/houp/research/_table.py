"""Measured rows in the dashboard's words and in rounded figures. This loads no NumPy, for `houp performance`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from houp.core import Every, When, counted, format_when
from houp.schemas import Compared, Edge, OrderPerformance, Performance, PerformanceOptions, PerformanceRow

BLEND = "blend"
BEST_MARK = "*"

_LABELS = {
    BLEND: "Blend of all rows",
    "chosen": "Benchmark",
    "buy_and_hold": "Buy and hold",
    "uniform_crp": "Equal weights",
    "best_asset": "Best asset in hindsight",
    "best_crp": "Best fixed weights in hindsight",
}
_CELLS: dict[str, Callable[[PerformanceRow], str]] = {
    "Net wealth": lambda row: _number(row.net_wealth, ".4f"),
    "Before fees": lambda row: _number(row.wealth, ".4f"),
    "Ratio to order 1": lambda row: (
        _number(row.net_ratio_to_order_1, ".4f") if isinstance(row, OrderPerformance) else ""
    ),
    "Annual edge": lambda row: _with_margin(row.edge),
    "Annual return": lambda row: _number(row.annual_return, ".2%"),
    "Volatility": lambda row: _number(row.volatility, ".2%"),
    "Sharpe": lambda row: _number(row.sharpe_simple, ".3f"),
    "Max drawdown": lambda row: _number(row.max_drawdown, ".1%"),
    "Mean turnover": lambda row: _number(row.mean_turnover, ".2%"),
}
_ROUNDING = 1e-10


class Line(NamedTuple):
    name: str
    cells: list[str]
    is_best: bool


class Summary(NamedTuple):
    """What was run, a table of groups of lines, and how to read it."""

    description: list[str]
    headings: list[str]
    groups: list[list[Line]]
    notes: list[str]


def label(column: int | str) -> str:
    return f"Order {column}" if isinstance(column, int) else _LABELS.get(column, column)


def summary_from(measured: Performance | Compared, names: Sequence[int | str], description: list[str]) -> Summary:
    """`names` has the order or the label of each row that is neither the blend nor a benchmark."""
    notes = [f"{BEST_MARK} The most net wealth, which only hindsight shows."]
    groups: list[Sequence[tuple[int | str, PerformanceRow]]]
    if isinstance(measured, Performance):
        yardstick, headings = "order 1", list(_CELLS)
        groups = [list(zip(names, measured.orders, strict=True))]
    else:
        yardstick = "equal weights under the row's own rule"
        headings = [heading for heading in _CELLS if heading != "Ratio to order 1"]
        groups = [list(zip(names, measured.items, strict=True)), [(BLEND, measured.blend)]]
        notes.append("The blend needed no hindsight: it chose among the rows as the days came.")
        notes += filter(None, [measured.blend_note])
    groups.append(list(measured.benchmarks))
    notes += [
        f"The edge is over {yardstick}, and may be noise if it is within its 95% margin (±).",
        "The past promises nothing.",
    ]
    best = max((row for _, row in groups[0]), key=lambda row: row.net_log_wealth)
    lines = [
        [Line(label(name), [_CELLS[one](row) for one in headings], row is best) for name, row in rows]
        for rows in groups
    ]
    return Summary(description, headings, lines, notes)


def subject_of(measured: Compared) -> str:
    """How many rows were compared, and at which order if they share one."""
    orders = {row.order for row in measured.items}
    return counted(len(measured.items), "variant") + (f" at order {orders.pop()}" if len(orders) == 1 else "")


def window_and_rule(measured: Performance | Compared, options: PerformanceOptions, first: When, last: When) -> str:
    """Over which steps the rows were measured, and under which fee and trading rule."""
    rule = [
        f"fee {measured.fee * 100:.4g}%",
        *([f"band {options.band:g}"] if options.band else []),
        *([_how_often(options.every)] if options.every != 1 else []),
        *([f"lag {options.lag}"] if options.lag else []),
        f"{measured.periods_per_year:,.6g} steps a year",
    ]
    steps = counted(measured.to_step - measured.from_step, "step")
    return f"{steps} from {format_when(first)} to {format_when(last)}; {', '.join(rule)}"


def _how_often(every: Every) -> str:
    if isinstance(every, int):
        return f"trading every {every} steps"
    return "never rebalancing" if every == "never" else f"trading once a {every}"


def as_text(summary: Summary) -> str:
    """The summary in columns. A narrow terminal may wrap its lines, but no digit is cut."""
    head = [["", *parts] for parts in zip(*map(_on_two_lines, summary.headings), strict=True)]
    groups = [
        [[f"{line.name} {BEST_MARK * line.is_best}".rstrip(), *line.cells] for line in lines]
        for lines in summary.groups
    ]
    widths = [max(map(len, column)) for column in zip(*head, *(row for rows in groups for row in rows), strict=True)]

    def aligned(rows: list[list[str]]) -> str:
        return "\n".join(
            "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]) for name, *cells in rows
        )

    rule = "─" * (sum(widths) + 2 * len(summary.headings))
    table = f"\n{rule}\n".join(map(aligned, [head, *groups]))
    return "\n".join([*summary.description, "", table, "", *summary.notes])


def _on_two_lines(heading: str) -> tuple[str, str]:
    """Break a heading in two.

    >>> _on_two_lines("Sharpe"), _on_two_lines("Ratio to order 1")
    (('', 'Sharpe'), ('Ratio to', 'order 1'))
    """
    words = heading.split()
    return " ".join(words[: len(words) // 2]), " ".join(words[len(words) // 2 :])


def _with_margin(edge: Edge | None) -> str:
    """An edge, and how far its interval reaches to either side. The yardstick's own is left out.

    >>> _with_margin(Edge(annual=0.01, low=-0.02, high=0.04)), _with_margin(Edge(annual=0, low=0, high=0))
    ('1.00% ± 3.00%', '')
    """
    if edge is None or edge.high is None:
        return _number(edge.annual if edge else None, ".2%")
    if max(abs(edge.annual), abs(edge.high)) < _ROUNDING:
        return ""
    return f"{_number(edge.annual, '.2%')} ± {_number(edge.high - edge.annual, '.2%')}"


def _number(value: float | None, form: str) -> str:
    """A number that fits a narrow column.

    >>> _number(0.12345, ".1%"), _number(2.5e16, ".4f"), _number(3e-9, ".4f"), _number(None, ".4f")
    ('12.3%', '2.50e+16', '3.00e-09', '–')
    """
    if value is None:
        return "–"
    is_tiny = form == ".4f" and value < 1e-3
    return format(value, ".2e" if is_tiny or abs(value) >= 1e4 else f"z{form}")
