"""A backtest or a comparison as one HTML file that loads nothing else."""

import re
from html import escape

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from houp.research import BEST_MARK, Backtest, Comparison, Line, summary_of
from houp.research.reports import _charts, _comparison_charts

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_TOOLBAR = {"displaylogo": False, "responsive": True, "modeBarButtons": [["toImage", "resetScale2d"]]}
_WEALTH = ("Wealth", "What 1 grew to after fees, on a log scale.")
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
tbody tr:hover { background: #f6f8fa }
"""


def backtest_page(result: Backtest) -> str:
    max_order = len(result.performance.orders)
    sections = [
        (*_WEALTH, _charts.wealth_chart),
        ("Does a higher order pay?", "Each order's net wealth, above or below order 1's.", _charts.advantage_chart),
        ("Net wealth against the fee", "The same trades at other fees. The dashed line is yours.", _charts.fee_chart),
        ("Regret", "Log-wealth before fees, short of the best fixed weights up to then.", _charts.regret_chart),
        ("Weights", f"The targets of order {max_order}.", _charts.weights_chart),
        ("Drawdown", "How far net wealth stood below its peak.", _charts.drawdown_chart),
        ("Turnover", "Bought plus sold in a step, as a share of wealth, smoothed.", _charts.turnover_chart),
    ]
    return _page("Backtest", result, [_section(title, caption, chart(result)) for title, caption, chart in sections])


def comparison_page(result: Comparison) -> str:
    edges = "The annual edge over equal weights, with its 95% interval. One that crosses 0 may be noise."
    sections = [
        _section(*_WEALTH, _comparison_charts.variants_chart(result)),
        _section("Is it more than noise?", edges, _comparison_charts.edges_chart(result)),
    ]
    return _page("Comparison", result, sections)


def _page(title: str, result: Backtest | Comparison, sections: list[str]) -> str:
    summary = summary_of(result)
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
<div class="table"><table>
<thead><tr><th></th>{"".join(f"<th>{heading}</th>" for heading in summary.headings)}</tr></thead>
{"".join(f"<tbody>{''.join(map(_row, lines))}</tbody>" for lines in summary.groups)}
</table></div>
<p>{" ".join(summary.notes)}</p>
{"".join(sections)}
</body>
</html>
"""


def _with_code(text: str) -> str:
    return re.sub("`([^`]+)`", r"<code>\1</code>", escape(text))


def _row(line: Line) -> str:
    start, mark = ('<tr class="best">', f" {BEST_MARK}") if line.is_best else ("<tr>", "")
    return f"{start}<th>{escape(line.name)}{mark}</th>{''.join(f'<td>{cell}</td>' for cell in line.cells)}</tr>"


def _section(title: str, caption: str, figure: go.Figure) -> str:
    chart = figure.to_html(full_html=False, include_plotlyjs=False, config=_TOOLBAR, default_height="460px")
    return f"<section><h2>{title}</h2><p>{caption}</p>{chart}</section>\n"
