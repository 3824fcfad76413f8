"""The bodies of the HTTP interface, as pydantic models."""

from houp.schemas._fields import Notice, Problem
from houp.schemas._performance import (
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
from houp.schemas._reading import Allocation, Correction, DayValues, HistoryRow, Page, StoredObservation
from houp.schemas._settings import Aliases, Portfolio, Settings
from houp.schemas._trades import Trade, TradePlan, TradeRequest
from houp.schemas._writing import Backfill, BackfillOptions, FileOptions, Kind, Observation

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
