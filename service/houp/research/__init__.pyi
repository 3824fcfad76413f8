from ._backtesting import backtest
from ._comparing import compare
from ._comparison import BLEND, Comparison
from ._data import LIVE_SETTINGS, column_names, plain_options
from ._outcome import Backtest, regret_at
from ._result import Result
from ._strategies import strategy_for
from ._summary import BEST_MARK, Line, as_text, label, summary_of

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
    "summary_of",
]
