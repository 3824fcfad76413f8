"""A backtest as one HTML file that loads nothing else."""

import re
from html import escape

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from houp.research import HEADINGS, HINDSIGHT, Backtest, benchmark_rows, description, order_rows
from houp.web import _charts

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_TOOLBAR = {"displaylogo": False, "responsive": True, "modeBarButtons": [["toImage", "resetScale2d"]]}
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2328; max-width: 1040px; margin: 2.5rem auto; padding: 0 1rem }
h1 { font-size: 1.7rem; margin: 0 0 .4rem }
h2 { font-size: 1.15rem; margin: 2.5rem 0 0 }
p { color: #57606a; margin: .15rem 0; overflow-wrap: anywhere }
.warning { color: inherit; background: #fff8c5; border-left: 3px solid #d4a72c; margin: .8rem 0; padding: .5rem .8rem }
.table { overflow-x: auto; margin: 1.5rem 0 .5rem }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .25rem .6rem; text-align: right }
tbody { border-top: 1px solid #d0d7de }
tbody th { text-align: left; font-weight: 500 }
tbody tr:hover { background: #f6f8fa }
"""


def report(result: Backtest) -> str:
    max_order = len(result.performance.orders)
    sections = [
        ("Wealth", "What 1 grew to after fees, on a log scale.", _charts.wealth_chart),
        ("Does a higher order pay?", "Each order's net wealth, above or below order 1's.", _charts.advantage_chart),
        ("Net wealth against the fee", "The same trades at other fees. The dashed line is yours.", _charts.fee_chart),
        ("Weights", f"The targets of order {max_order}.", _charts.weights_chart),
        ("Drawdown", "How far net wealth stood below its peak.", _charts.drawdown_chart),
        ("Turnover", "Bought plus sold in a step, as a share of wealth, smoothed.", _charts.turnover_chart),
    ]
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>houp backtest</title>
<style>{_STYLE}</style>
<script>{get_plotlyjs()}</script>
</head>
<body>
<h1>Backtest</h1>
{"".join(f"<p>{escape(line)}</p>" for line in description(result))}
{"".join(f'<p class="warning">{_with_code(warning.detail)}</p>' for warning in result.warnings)}
<div class="table"><table>
<thead><tr>{"".join(f"<th>{heading}</th>" for heading in HEADINGS)}</tr></thead>
{_rows(order_rows(result))}
{_rows(benchmark_rows(result))}
</table></div>
<p>{HINDSIGHT}</p>
{"".join(_section(title, caption, chart(result)) for title, caption, chart in sections)}
</body>
</html>
"""


def _with_code(text: str) -> str:
    return re.sub("`([^`]+)`", r"<code>\1</code>", escape(text))


def _rows(rows: list[list[str]]) -> str:
    lines = (f"<tr><th>{name}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>" for name, *cells in rows)
    return f"<tbody>{''.join(lines)}</tbody>"


def _section(title: str, caption: str, figure: go.Figure) -> str:
    chart = figure.to_html(full_html=False, include_plotlyjs=False, config=_TOOLBAR, default_height="460px")
    return f"<section><h2>{title}</h2><p>{caption}</p>{chart}</section>\n"
