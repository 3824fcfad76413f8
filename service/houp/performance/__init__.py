"""What a portfolio earns under a fee and a trading rule, for live portfolios and backtests alike."""

from houp.performance._comparing import Execution, Outcome, StrategyRun, compared, outcome_of
from houp.performance._figures import as_wealth, curves, or_null, performance, summarise
from houp.performance._history import AssetMoves, AssetSource, History, HistoryInMemory, no_such_benchmark, targets_of
from houp.performance._simulation import Window, best_log_wealth, from_zero, model_and_benchmark, simulate, window_of

__all__ = [
    "AssetMoves",
    "AssetSource",
    "Execution",
    "History",
    "HistoryInMemory",
    "Outcome",
    "StrategyRun",
    "Window",
    "as_wealth",
    "best_log_wealth",
    "compared",
    "curves",
    "from_zero",
    "model_and_benchmark",
    "no_such_benchmark",
    "or_null",
    "outcome_of",
    "performance",
    "simulate",
    "summarise",
    "targets_of",
    "window_of",
]
