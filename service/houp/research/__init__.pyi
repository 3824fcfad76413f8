from ._backtest import Backtest, backtest, regret_at
from ._compare import Comparison, compare
from ._data import LIVE_SETTINGS, column_names, plain_options, strategy_for
from ._result import Result, summary_of
from ._table import (
    BEST_MARK,
    BLEND,
    IN_HINDSIGHT,
    Line,
    as_text,
    label,
    subject_of,
    summary_from,
    wealth_word,
    window_and_rule,
)

__all__ = [
    "BEST_MARK",
    "BLEND",
    "IN_HINDSIGHT",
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
    "wealth_word",
    "window_and_rule",
]
