"""The bodies of the HTTP interface, as pydantic models."""

from houp.schemas._fields import Notice, Problem
from houp.schemas._reading import Allocation, Correction, DayValues, HistoryRow, Page, StoredObservation
from houp.schemas._settings import Aliases, Portfolio, Settings
from houp.schemas._writing import Backfill, BackfillOptions, FileOptions, Kind, Observation

__all__ = [
    "Aliases",
    "Allocation",
    "Backfill",
    "BackfillOptions",
    "Correction",
    "DayValues",
    "FileOptions",
    "HistoryRow",
    "Kind",
    "Notice",
    "Observation",
    "Page",
    "Portfolio",
    "Problem",
    "Settings",
    "StoredObservation",
]
