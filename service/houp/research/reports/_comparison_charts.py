"""A comparison's charts."""

import numpy as np
import plotly.graph_objects as go

from houp.research import BLEND, Comparison, label
from houp.research.reports._drawing import (
    BENCHMARK_LINES,
    LOG_AXIS,
    MOST_POINTS,
    new_figure,
    plain,
    some_rows,
    times_of,
)

_MOST_VARIANTS = 200  # more lines than this would only slow the page
_POINTS_IN_ALL = 60_000
_HEIGHT_A_ROW = 22
_BEST, _BLEND, _OTHER = "#0550ae", "#cf222e", "#b6cfe8"


def variants_chart(result: Comparison) -> go.Figure:
    """Net wealth. The best row, the blend and the benchmarks stand out, and the other rows are faint."""
    best, *others = _by_wealth(result)
    rows = some_rows(result, min(MOST_POINTS, _POINTS_IN_ALL // (1 + len(others))))
    figure, times, wealth = new_figure(), times_of(result, rows), np.asarray(result.net_wealth)[rows]

    def draw(column: int, name: str, line: object, **more: object) -> None:
        figure.add_scatter(x=times, y=wealth[:, column], name=plain(name), mode="lines", line=line, **more)

    for column in others:
        draw(column, label(result.columns[column]), {"color": _OTHER, "width": 1}, showlegend=False)
    draw(best, f"{result.columns[best]} (best in hindsight)", {"color": _BEST, "width": 2})
    for name, line in {BLEND: {"color": _BLEND, "width": 2}, **BENCHMARK_LINES}.items():
        draw(result.columns.index(name), label(name), line)
    return figure.update_yaxes(LOG_AXIS).update_layout(hovermode="closest", hoverlabel_namelength=-1)


def edges_chart(result: Comparison) -> go.Figure:
    """The edge and the interval of the blend, and of each row from the best down."""
    columns = _by_wealth(result)
    names = [label(BLEND), *(str(result.columns[column]) for column in columns)]
    edges = [row.edge for row in [result.blend, *(result.performance.items[column] for column in columns)]]
    figure = new_figure().add_scatter(
        x=[edge and edge.annual for edge in edges],
        y=list(map(plain, names)),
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
