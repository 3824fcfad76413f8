"""What a track earns under a fee and a trading rule, for live portfolios and backtests alike."""

from houp.performance._figures import as_wealth, curves, or_null, performance, summarise
from houp.performance._simulation import BENCHMARKS, from_zero, simulate
from houp.performance._track import Past, Track

__all__ = [
    "BENCHMARKS",
    "Past",
    "Track",
    "as_wealth",
    "curves",
    "from_zero",
    "or_null",
    "performance",
    "simulate",
    "summarise",
]
