from ._files import FileOptions, Kind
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
from ._reading import Allocation, Correction, DayValues, HistoryRow, Notice, Page, Portfolio, StoredObservation
from ._settings import Aliases, Settings
from ._trades import Trade, TradePlan, TradeRequest
from ._writing import Backfill, BackfillOptions, Observation
from .base import Problem

__all__ = [
    "Aliases",
    "Allocation",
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
    "Notice",
    "Observation",
    "OrderCurve",
    "OrderPerformance",
    "Page",
    "Performance",
    "PerformanceOptions",
    "PerformanceRow",
    "Portfolio",
    "Problem",
    "Settings",
    "StoredObservation",
    "Trade",
    "TradePlan",
    "TradeRequest",
]
