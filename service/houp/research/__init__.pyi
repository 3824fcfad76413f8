from ._backtesting import backtest
from ._comparing import compare
from ._comparison import Comparison
from ._data import LIVE_SETTINGS, column_names, plain_options
from ._outcome import Backtest, regret_at
from ._result import Result
from ._strategies import strategy_for
from ._summary import summary_of
from ._table import BEST_MARK, BLEND, Line, as_text, label, subject_of, summary_from, window_and_rule

__all__ = [
    "BEST_MARK",
    "BLEND",
    "LIVE_SETTINGS",
    "Backtest",
    "Comparison",
    "Line",
    "Result",
    "as_text",
    "backtest",
    "column_names",
    "compare",
    "label",
    "plain_options",
    "regret_at",
    "strategy_for",
    "subject_of",
    "summary_from",
    "summary_of",
    "window_and_rule",
]
