"""What all charts share: their look, and the thinning of long series."""

import html
from typing import Any

import numpy as np
import plotly.graph_objects as go

from houp.core import evenly_spaced
from houp.research import Result

MOST_POINTS = 1200
LOG_AXIS = {"type": "log", "minorloglabels": "complete", "tickformat": ".3~g", "hoverformat": ".5~g"}
BENCHMARK_LINES = {
    "buy_and_hold": {"color": "#57606a", "width": 1.3},
    "uniform_crp": {"color": "#d9730d", "width": 1.3},
    "best_asset": {"color": "#1a7f37", "width": 1.3, "dash": "dot"},
    "best_crp": {"color": "#a0359f", "width": 1.3, "dash": "dot"},
}


def new_figure() -> go.Figure:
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


def some_rows(result: Result, count: int = MOST_POINTS) -> list[int]:
    """At most `count` rows of a series, with the first and the last."""
    return evenly_spaced(0, len(result.steps) - 1, count)


def times_of(result: Result, rows: list[int]) -> np.typing.NDArray[Any]:
    return np.datetime_as_string(result.dates[rows]) if result.is_dated else result.steps[rows]


def plain(name: str) -> str:
    """A user's text as a label, which plotly would read as HTML."""
    return html.escape(name, quote=False)
