"""Measured rows in the dashboard's words and in rounded figures. This loads no NumPy, for `houp performance`."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from houp.core import Every, When, counted, format_when
from houp.schemas import Compared, Edge, OrderPerformance, Performance, PerformanceOptions, PerformanceRow

BLEND = "blend"
BEST_MARK = "*"

_LABELS = {
    BLEND: "Blend of all rows",
    "buy_and_hold": "Buy and hold",
    "uniform_crp": "Equal weights",
    "best_asset": "Best asset in hindsight",
    "best_crp": "Best fixed weights in hindsight",
}
IN_HINDSIGHT = ("best_asset", "best_crp")
_CELLS: dict[str, Callable[[PerformanceRow], str]] = {
    "Wealth": lambda row: _number(row.wealth, ".4f"),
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
    other_orders: list[Line]  # they differ little, so they are shown only on request
    notes: list[str]


def label(column: int | str, benchmark: str | None = None) -> str:
    """The name of a row or a line. `benchmark` is the asset that the user chose as one."""
    if column == "chosen":
        return f"Benchmark {benchmark}"
    return f"Order {column}" if isinstance(column, int) else _LABELS.get(column, column)


def fees_of(measured: Performance | Compared) -> list[float]:
    """The different fees that its rows paid, rising."""
    return sorted({measured.fee, *(row.fee for row in (measured.items if isinstance(measured, Compared) else ()))})


def wealth_word(measured: Performance | Compared) -> str:
    return "net wealth" if any(fees_of(measured)) else "wealth"


def summary_from(
    measured: Performance | Compared,
    names: Sequence[int | str],
    description: list[str],
    benchmark: str | None,
    order: int | None = None,
) -> Summary:
    """`names` has the order or the label of each row that is neither the blend nor a benchmark.

    A table of orders leads with `order`, which is the highest by default.
    """
    notes = [f"{BEST_MARK} The most {wealth_word(measured)} above the rows in hindsight. Nobody knew that beforehand."]
    left_out = {"Wealth"} if any(fees_of(measured)) else {"Net wealth", "Before fees"}
    groups: list[Sequence[tuple[int | str, PerformanceRow]]]
    others: dict[int | str, PerformanceRow] = {}
    if isinstance(measured, Performance):
        yardstick, others = "order 1", dict(zip(names, measured.orders, strict=True))
        groups = [[(one, others.pop(one)) for one in dict.fromkeys([order or len(others), 1])]]
    else:
        yardstick = "equal weights under the row's own rule"
        groups = [list(zip(names, measured.items, strict=True)), [(BLEND, measured.blend)]]
        notes.append("The blend needed no hindsight: it chose among the rows as the days came.")
        notes += filter(None, [measured.blend_note])
    if isinstance(measured, Compared) or len(measured.orders) == 1:
        left_out.add("Ratio to order 1")
    groups.append(sorted(measured.benchmarks, key=lambda named: named[0] != "chosen"))
    notes += [
        f"The edge is over {benchmark or yardstick}, and may be noise if it is within its 95% margin (±).",
        "The past promises nothing.",
    ]
    headings = [heading for heading in _CELLS if heading not in left_out]
    rivals = [row for rows in groups for name, row in rows if name not in IN_HINDSIGHT]
    most = max(row.net_log_wealth for row in rivals)
    best = next(row for row in rivals if row.net_log_wealth >= most - _ROUNDING)

    def lines(rows: Iterable[tuple[int | str, PerformanceRow]]) -> list[Line]:
        return [Line(label(name, benchmark), [_CELLS[one](row) for one in headings], row is best) for name, row in rows]

    return Summary(description, headings, list(map(lines, groups)), lines(others.items()), notes)


def subject_of(measured: Compared) -> str:
    """How many rows were compared, and at which order if they share one."""
    orders = {row.order for row in measured.items}
    return counted(len(measured.items), "variant") + (f" at order {orders.pop()}" if len(orders) == 1 else "")


def window_and_rule(measured: Performance | Compared, options: PerformanceOptions, first: When, last: When) -> str:
    """Over which steps the rows were measured, and under which fee and trading rule."""
    *lower, fee = (f"{fee * 100:.4g}%" for fee in fees_of(measured))
    rule = [
        f"fees {lower[0]} to {fee} (the blend and the benchmarks pay {fee})" if lower else f"fee {fee}",
        *([f"band {options.band:g}"] if options.band else []),
        *([_how_often(options.every)] if options.every != 1 else []),
        *([f"lag {options.lag}"] if options.lag else []),
        *([f"risk-free rate {options.risk_free * 100:.4g}%"] if options.risk_free else []),
        f"{measured.periods_per_year:,.6g} steps a year",
    ]
    steps = counted(measured.to_step - measured.from_step, "step")
    return f"{steps} from {format_when(first)} to {format_when(last)}; {', '.join(rule)}"


def _how_often(every: Every) -> str:
    if isinstance(every, int):
        return f"trading every {every} steps"
    return "never rebalancing" if every == "never" else f"trading once a {every}"


def as_text(summary: Summary, *, all_orders: bool = False, others_are: str = "shown by --all-orders") -> str:
    """The summary in columns. A narrow terminal may wrap its lines, but no digit is cut."""
    shown = [*summary.groups, summary.other_orders] if all_orders and summary.other_orders else summary.groups
    hint = [f"The other orders are {others_are}."] if summary.other_orders and not all_orders else []
    head = [["", *parts] for parts in zip(*map(_on_two_lines, summary.headings), strict=True)]
    groups = [[[f"{line.name} {BEST_MARK * line.is_best}".rstrip(), *line.cells] for line in lines] for lines in shown]
    widths = [max(map(len, column)) for column in zip(*head, *(row for rows in groups for row in rows), strict=True)]

    def aligned(rows: list[list[str]]) -> str:
        return "\n".join(
            "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]) for name, *cells in rows
        )

    rule = "─" * (sum(widths) + 2 * len(summary.headings))
    table = f"\n{rule}\n".join(map(aligned, [head, *groups]))
    return "\n".join([*summary.description, "", table, "", *hint, *summary.notes])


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
