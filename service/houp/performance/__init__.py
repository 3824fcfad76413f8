"""What a portfolio earns under a fee and a trading rule, for live portfolios and backtests alike."""

from houp.performance._comparing import Execution, Outcome, StrategyRun, compared, outcome_of
from houp.performance._figures import as_wealth, curves, or_null, performance, summarise
from houp.performance._history import AssetMoves, History, HistoryInMemory, targets_of
from houp.performance._simulation import BENCHMARKS, Window, best_log_wealth, from_zero, simulate, window_of

__all__ = [
    "BENCHMARKS",
    "AssetMoves",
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
    "or_null",
    "outcome_of",
    "performance",
    "simulate",
    "summarise",
    "targets_of",
    "window_of",
]
