"""Charts of backtests and comparisons, and HTML pages of them that load nothing else.

Importing this loads plotly, which is slow.
"""

import re
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.colors import qualitative, sample_colorscale
from plotly.offline import get_plotlyjs

from houp.core import evenly_spaced
from houp.performance import as_wealth
from houp.research import (
    BEST_MARK,
    BLEND,
    IN_HINDSIGHT,
    Backtest,
    Comparison,
    Line,
    Result,
    label,
    regret_at,
    summary_of,
    wealth_word,
)
from houp_engine.base import Floats
from houp_engine.trading import log_fee_factor

_MOST_POINTS = 1200
_LOG_AXIS = {"type": "log", "minorloglabels": "complete", "tickformat": ".3~g", "hoverformat": ".5~g"}
_BENCHMARK_LINES = {
    "chosen": {"color": "#1f2328", "width": 1.6},
    "buy_and_hold": {"color": "#57606a", "width": 1.3},
    "uniform_crp": {"color": "#d9730d", "width": 1.3},
    "best_asset": {"color": "#1a7f37", "width": 1.3, "dash": "dot"},
    "best_crp": {"color": "#a0359f", "width": 1.3, "dash": "dot"},
}
_TURNOVER_POINTS = 60
_REGRET_POINTS = 150
_MOST_ASSETS = 10
_FEES = np.linspace(0, 1, 41)  # as parts of the highest fee drawn
_MOST_VARIANTS = 200  # more lines than this would only slow the page
_POINTS_IN_ALL = 60_000
_HEIGHT_A_ROW = 22
_BEST, _BLEND, _OTHER = "#0550ae", "#cf222e", "#b6cfe8"


_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_TOOLBAR = {"displaylogo": False, "responsive": True, "modeBarButtons": [["toImage", "resetScale2d"]]}
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2328; max-width: 1120px; margin: 2.5rem auto; padding: 0 1rem }
h1 { font-size: 1.7rem; margin: 0 0 .4rem }
h2 { font-size: 1.15rem; margin: 2.5rem 0 0 }
p { color: #57606a; margin: .15rem 0; overflow-wrap: anywhere }
.warning { color: inherit; background: #fff8c5; border-left: 3px solid #d4a72c; margin: .8rem 0; padding: .5rem .8rem }
.table { overflow-x: auto; margin: 1.5rem 0 .5rem }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .25rem .6rem; text-align: right }
thead th { white-space: normal; vertical-align: bottom }
tbody { border-top: 1px solid #d0d7de }
tbody th { text-align: left; font-weight: 500 }
tbody tr.best { background: #ddf4ff }
tbody tr.best > * { font-weight: 600 }
summary { color: #57606a; cursor: pointer }
details .table { margin-top: 0 }
tbody tr:hover { background: #f6f8fa }
"""


def backtest_page(result: Backtest) -> str:
    max_order, wealth = len(result.performance.orders), wealth_word(result.performance)
    sections = [
        (*_wealth_heading(result), wealth_chart),
        ("Does a higher order pay?", f"Each order's {wealth}, above or below order 1's.", advantage_chart),
        ("Net wealth against the fee", "The same trades at other fees. The dashed line is yours.", fee_chart),
        ("Regret", "Log-wealth before fees, short of the best fixed weights up to then.", regret_chart),
        ("Weights", f"The targets of order {max_order}.", weights_chart),
        ("Drawdown", f"How far {wealth} stood below its peak.", drawdown_chart),
        ("Turnover", "Bought plus sold in a step, as a share of wealth, smoothed.", turnover_chart),
    ]
    return _page("Backtest", result, [_section(title, caption, chart(result)) for title, caption, chart in sections])


def comparison_page(result: Comparison) -> str:
    yardstick = escape(result.options.benchmark or "equal weights")
    edges = f"The annual edge over {yardstick}, with its 95% interval. One that crosses 0 may be noise."
    sections = [
        _section(*_wealth_heading(result), variants_chart(result)),
        _section("Is it more than noise?", edges, edges_chart(result)),
    ]
    return _page("Comparison", result, sections)


def _wealth_heading(result: Result) -> tuple[str, str]:
    return "Wealth", f"What 1 grew to{' after fees' if result.performance.fee else ''}, on a log scale."


def _page(title: str, result: Backtest | Comparison, sections: list[str]) -> str:
    summary = summary_of(result)
    others = f"<details><summary>The other orders</summary>{_table(summary.headings, [summary.other_orders])}</details>"
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>houp {title.lower()}: {escape(summary.description[0])}</title>
<style>{_STYLE}</style>
<script>{get_plotlyjs()}</script>
</head>
<body>
<h1>{title}</h1>
{"".join(f"<p>{escape(line)}</p>" for line in summary.description)}
{"".join(f'<p class="warning">{_with_code(warning.detail)}</p>' for warning in result.warnings)}
{_table(summary.headings, summary.groups)}
<p>{escape(" ".join(summary.notes), quote=False)}</p>
{others if summary.other_orders else ""}
{"".join(sections)}
</body>
</html>
"""


def _table(headings: Sequence[str], groups: Sequence[Sequence[Line]]) -> str:
    return f"""<div class="table"><table>
<thead><tr><th></th>{"".join(f"<th>{heading}</th>" for heading in headings)}</tr></thead>
{"".join(f"<tbody>{''.join(map(_row, lines))}</tbody>" for lines in groups)}
</table></div>"""


def _with_code(text: str) -> str:
    return re.sub("`([^`]+)`", r"<code>\1</code>", escape(text))


def _row(line: Line) -> str:
    start, mark = ('<tr class="best">', f" {BEST_MARK}") if line.is_best else ("<tr>", "")
    return f"{start}<th>{escape(line.name)}{mark}</th>{''.join(f'<td>{cell}</td>' for cell in line.cells)}</tr>"


def _section(title: str, caption: str, figure: go.Figure) -> str:
    chart = figure.to_html(full_html=False, include_plotlyjs=False, config=_TOOLBAR, default_height="460px")
    return f"<section><h2>{title}</h2><p>{caption}</p>{chart}</section>\n"


# A backtest's charts


def wealth_chart(result: Backtest) -> go.Figure:
    rows = _some_rows(result)
    wealth, folded = np.asarray(result.net_wealth)[rows], _orders(result)[1:-1]
    figure = _lines(result, _times_of(result, rows), wealth, result.columns, folded)
    return figure.update_yaxes(_LOG_AXIS)


def advantage_chart(result: Backtest) -> go.Figure:
    """Each order's lead over order 1, which is too small to see beside wealth itself."""
    rows, orders = _some_rows(result), _orders(result)
    log_wealth = np.asarray(result.net_log_wealth)[rows]
    figure = _lines(result, _times_of(result, rows), as_wealth(log_wealth - log_wealth[:, :1]) - 1, orders)
    return figure.update_yaxes(tickformat=".3~p", hoverformat="+.3~p")


def regret_chart(result: Backtest) -> go.Figure:
    rows = _some_rows(result, _REGRET_POINTS)
    figure = _lines(result, _times_of(result, rows), regret_at(result, rows), _main_columns(result))
    return figure.update_yaxes(hoverformat=".4f", rangemode="tozero")


def weights_chart(result: Backtest) -> go.Figure:
    """The highest order's weights. Beyond the assets that it holds most, the rest are drawn as one."""
    rows, weights = _some_rows(result), np.asarray(result.weights())
    most_held, rest = np.split(np.argsort(-weights.mean(axis=0), kind="stable"), [_MOST_ASSETS])
    bands = [
        (result.assets[asset], weights[rows, asset], colour)
        for asset, colour in zip(most_held, qualitative.T10, strict=False)
    ]
    if len(rest):
        bands.append((f"{len(rest)} more", weights[rows][:, rest].sum(axis=1), "#e6e9ec"))
    figure, times = _new_figure(), _times_of(result, rows)
    for name, share, colour in bands:
        figure.add_scatter(
            x=times,
            y=share,
            name=_escaped(name),
            mode="lines",
            stackgroup="all",
            fillcolor=colour,
            line_color=colour,
            line_width=0,
        )
    return figure.update_yaxes(range=[0, 1], tickformat=".0%", hoverformat=".2%")


def drawdown_chart(result: Backtest) -> go.Figure:
    """The deepest of each run of steps, so that thinning hides no fall."""
    starts = _some_rows(result)
    deepest = np.maximum.reduceat(np.asarray(result.drawdown), starts)
    figure = _lines(result, _times_of(result, starts), -deepest, _main_columns(result))
    return figure.update_yaxes(tickformat=".3~p", hoverformat=".2%")


def turnover_chart(result: Backtest) -> go.Figure:
    """The mean of each run of steps, drawn at its end."""
    ends = _some_rows(result, _TURNOVER_POINTS)
    means = np.diff(np.asarray(result.turnover).cumsum(axis=0)[ends], axis=0) / np.diff(ends)[:, None]
    traders = [column for column in _main_columns(result) if column not in ("buy_and_hold", "chosen")]
    figure = _lines(result, _times_of(result, ends[1:]), means, traders)
    return figure.update_yaxes(tickformat=".3~p", hoverformat=".2%", rangemode="tozero")


def fee_chart(result: Backtest) -> go.Figure:
    """What the same trades would leave at other fees. A blend keeps the `cost` by which it chose them."""
    own_fee, turnover = result.performance.fee, np.asarray(result.turnover)
    fees = _FEES * max(0.02, own_fee)
    costs = np.array([log_fee_factor(fee, turnover).sum(axis=0) for fee in fees])
    # Those chosen in hindsight are often so far above that they flatten the rest.
    folded = [column for column in result.columns if column not in _main_columns(result)]
    figure = _lines(result, fees, as_wealth(np.asarray(result.log_wealth)[-1] + costs), result.columns, folded)
    figure.add_vline(own_fee, line={"color": "#8c959f", "width": 1, "dash": "dash"})
    return figure.update_xaxes(tickformat=".2~%", hoverformat=".2%").update_yaxes(_LOG_AXIS)


def _orders(result: Backtest) -> list[int]:
    return [column for column in result.columns if isinstance(column, int)]


def _main_columns(result: Backtest) -> list[int | str]:
    return [column for column in result.columns if column not in (*_orders(result)[1:-1], *IN_HINDSIGHT)]


def _lines(
    result: Backtest,
    x: np.typing.NDArray[Any],
    values: Floats,
    shown: Sequence[int | str],
    folded: Sequence[int | str] = (),
) -> go.Figure:
    """A line for each of the `shown` columns of values [·, N]. The `folded` appear at a click in the legend."""
    figure, max_order = _new_figure(), _orders(result)[-1]
    for column in shown:
        if isinstance(column, int):
            [colour] = sample_colorscale("Blues", [0.35 + 0.65 * column / max_order])
            line = {"color": colour, "width": 2 if column in (1, max_order) else 1}
        else:
            line = _BENCHMARK_LINES[column]
        figure.add_scatter(
            x=x,
            y=values[:, result.columns.index(column)],
            name=_escaped(label(column, result.options.benchmark)),
            mode="lines",
            line=line,
            visible="legendonly" if column in folded else True,
        )
    return figure


# A comparison's charts


def variants_chart(result: Comparison) -> go.Figure:
    """Net wealth. The best row, the blend and the benchmarks stand out, and the other rows are faint."""
    best, *others = _by_wealth(result)
    rows = _some_rows(result, min(_MOST_POINTS, _POINTS_IN_ALL // (1 + len(others))))
    figure, times, wealth = _new_figure(), _times_of(result, rows), np.asarray(result.net_wealth)[rows]

    def draw(column: int, name: str, line: object, **more: object) -> None:
        figure.add_scatter(x=times, y=wealth[:, column], name=_escaped(name), mode="lines", line=line, **more)

    for column in others:
        draw(column, label(result.columns[column]), {"color": _OTHER, "width": 1}, showlegend=False)
    draw(best, f"{result.columns[best]} (best in hindsight)", {"color": _BEST, "width": 2})
    for name, line in {BLEND: {"color": _BLEND, "width": 2}, **_BENCHMARK_LINES}.items():
        if name in result.columns:
            draw(result.columns.index(name), label(name, result.options.benchmark), line)
    return figure.update_yaxes(_LOG_AXIS).update_layout(hovermode="closest", hoverlabel_namelength=-1)


def edges_chart(result: Comparison) -> go.Figure:
    """The edge and the interval of the blend, and of each row from the best down."""
    columns = _by_wealth(result)
    names = [label(BLEND), *(str(result.columns[column]) for column in columns)]
    edges = [row.edge for row in [result.blend, *(result.performance.items[column] for column in columns)]]
    figure = _new_figure().add_scatter(
        x=[edge and edge.annual for edge in edges],
        y=list(map(_escaped, names)),
        error_x={
            "array": [edge.high - edge.annual if edge and edge.high is not None else 0 for edge in edges],
            "color": "#8c959f",
            "thickness": 1.3,
        },
        mode="markers",
        marker={"size": 9, "color": [_BLEND, *[_BEST] * len(columns)]},
        name="",
    )
    figure.update_xaxes(tickformat=".3~p", hoverformat="+.2%", zeroline=False, side="top")
    figure.add_vline(0, line={"color": "#57606a", "width": 1}, layer="below")
    figure.update_yaxes(type="category", range=[len(names) - 0.5, -0.5], dtick=1)
    return figure.update_layout(showlegend=False, hovermode="closest", height=90 + _HEIGHT_A_ROW * len(names))


def _by_wealth(result: Comparison) -> list[int]:
    """The columns of the rows that are drawn, from the best down."""
    wealth = [-row.net_log_wealth for row in result.performance.items]
    return list(np.argsort(wealth, kind="stable")[:_MOST_VARIANTS].tolist())


# What all charts share: their look, and the thinning of long series


def _new_figure() -> go.Figure:
    axis = {"gridcolor": "#eaeef2", "zerolinecolor": "#d0d7de", "automargin": True}
    return go.Figure(
        layout={
            "template": "none",
            "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#1f2328"},
            "margin": {"l": 45, "r": 10, "t": 30, "b": 35, "pad": 6},
            "legend": {"orientation": "h", "yanchor": "top", "y": -0.12, "maxheight": 0.5},
            "hovermode": "x unified",
            "showlegend": True,
            "xaxis": axis,
            "yaxis": axis,
        }
    )


def _some_rows(result: Result, count: int = _MOST_POINTS) -> list[int]:
    """At most `count` rows of a series, with the first and the last."""
    return evenly_spaced(0, len(result.steps) - 1, count)


def _times_of(result: Result, rows: list[int]) -> np.typing.NDArray[Any]:
    return np.datetime_as_string(result.dates[rows]) if result.is_dated else result.steps[rows]


def _escaped(name: str) -> str:
    """A user's text as a label, which plotly would read as HTML."""
    return escape(name, quote=False)
