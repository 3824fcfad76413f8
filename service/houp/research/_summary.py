"""The summary of a backtest or a comparison, for the terminal and the reports."""

from houp.core import listed, to_stamp
from houp.performance import BENCHMARKS
from houp.research._comparison import Comparison
from houp.research._outcome import Backtest
from houp.research._table import Summary, subject_of, summary_from, window_and_rule
from houp_engine.base import text_of


def summary_of(result: Backtest | Comparison) -> Summary:
    names = result.columns[: -len(BENCHMARKS)]
    if isinstance(result, Backtest):
        subject = f"The strategy {text_of(result.strategy)}"
    else:
        subject, names = subject_of(result.performance), names[:-1]  # without the blend
    first, last = (to_stamp(result.dates[end]) or int(result.steps[end]) for end in (0, -1))
    description = [
        f"{subject} on {result._data_name}: {listed(result.assets)}",
        window_and_rule(result.performance, result.options, first, last),
    ]
    return summary_from(result.performance, names, description)
