from ._files import FileOptions, Kind
from ._patching import Aliases, Limits, Patch
from ._performance import (
    Benchmarks,
    Curve,
    Curves,
    CurvesOptions,
    OrderCurve,
    OrderPerformance,
    Performance,
    PerformanceOptions,
    PerformanceRow,
)
from ._reading import (
    Allocation,
    Correction,
    DayValues,
    HistoryRow,
    Live,
    Notice,
    Page,
    Portfolio,
    Spell,
    StoredObservation,
)
from ._settings import Settings
from ._trades import Trade, TradePlan, TradeRequest
from ._writing import AssetChange, Backfill, BackfillOptions, Observation
from .base import Problem

__all__ = [
    "Aliases",
    "Allocation",
    "AssetChange",
    "Backfill",
    "BackfillOptions",
    "Benchmarks",
    "Correction",
    "Curve",
    "Curves",
    "CurvesOptions",
    "DayValues",
    "FileOptions",
    "HistoryRow",
    "Kind",
    "Limits",
    "Live",
    "Notice",
    "Observation",
    "OrderCurve",
    "OrderPerformance",
    "Page",
    "Patch",
    "Performance",
    "PerformanceOptions",
    "PerformanceRow",
    "Portfolio",
    "Problem",
    "Settings",
    "Spell",
    "StoredObservation",
    "Trade",
    "TradePlan",
    "TradeRequest",
]
