"""The labels of a result's rows, which are those of its data, so that the two can be joined."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from houp.core import DAYS, TIMES, Dates

_DAY = np.timedelta64(1, "D")
_MONTH = np.timedelta64(30 * 24 + 10, "h")
_EVE = np.timedelta64(11, "h")  # the reader takes a time this near midnight for the next day's bar, where that is plain


@dataclass(frozen=True)
class Labels:
    """For each step from 0: its date, and if it came in a DataFrame, its timestamp there."""

    dates: Dates
    timestamps: Any = None  # a DatetimeIndex

    @property
    def is_dated(self) -> bool:
        return not np.isnat(self.dates).any()

    def within(self, steps: slice) -> "Labels":
        return Labels(self.dates[steps], None if self.timestamps is None else self.timestamps[steps])

    def index(self, pandas: ModuleType, steps: np.typing.NDArray[np.int64]) -> Any:
        if not self.is_dated:
            return pandas.Index(steps, name="step")
        if self.timestamps is not None:
            return self.timestamps.rename("date")
        return pandas.DatetimeIndex(self.dates, name="date", tz="UTC" if self.dates.dtype == TIMES else None)


def labels_of(dates: Dates, frame: Any, zone: ZoneInfo | None) -> Labels:
    """Label the steps that have these dates. Returns do not date step 0, so it is put one bar before step 1."""
    own = dates[1:] if np.isnat(dates[0]) else dates
    if not len(own) or np.isnat(own).any():
        return Labels(dates)
    dates = own if own is dates else np.append(_bar_before(own), own)
    stamps = None if frame is None else _timestamps_in(frame)
    if stamps is None:
        return Labels(dates)
    return Labels(dates, _at_times(stamps, dates, zone) if dates.dtype == TIMES else _on_days(stamps, dates, zone))


def _bar_before(dates: Dates) -> np.datetime64:
    """The date that would come before these.

    >>> for dates in (["2024-03-11", "2024-03-12"], ["2024-02-29", "2024-03-31"], ["2024-03-01", "2024-06-01"]):
    ...     print(_bar_before(np.array(dates, "datetime64[D]")))
    2024-03-08
    2024-01-31
    2023-12-01
    """
    first: np.datetime64 = dates[0]
    gap = np.quantile(np.diff(dates), 0.5, method="lower") if len(dates) > 1 else _DAY
    if dates.dtype == DAYS and gap < 4 * _DAY and np.is_busday(dates).all():
        return np.busday_offset(first, -1)
    for shift in (0 * _DAY, _DAY):  # the first days of months, or their last
        months = (dates + shift).astype("datetime64[M]")
        if len(dates) > 1 and (months == dates + shift).all():
            return np.datetime64((months[0] - round(gap / _MONTH)).astype(dates.dtype) - shift)
    return first - gap


def _timestamps_in(frame: Any) -> Any:
    """The distinct timestamps of a frame, from its index or else from a column, if either has them."""
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = (
        [frame.iloc[:, place] for place, dtype in enumerate(frame.dtypes) if dtype.kind == "M"]
        if frame.ndim > 1
        else []
    )
    found = next((one for one in [*levels, *columns] if one.dtype.kind == "M"), None)
    pandas = optional_pandas()
    return None if found is None or pandas is None else pandas.DatetimeIndex(found).dropna().unique().sort_values()


def _at_times(stamps: Any, times: Dates, zone: ZoneInfo | None) -> Any:
    """The times of intraday bars in the zone of the stamps, or without one if they have none."""
    in_utc = type(stamps)(times, tz="UTC").as_unit(stamps.unit)
    return in_utc.tz_convert(stamps.tz) if stamps.tz else in_utc.tz_convert(zone or "UTC").tz_localize(None)


def _on_days(stamps: Any, days: Dates, zone: ZoneInfo | None) -> Any:
    """The stamp of each daily bar, or None if the days came from elsewhere. The first day may have no stamp."""
    clocks = (stamps.tz_convert(zone) if zone and stamps.tz else stamps).tz_localize(None).to_numpy()
    for own_days in (clocks.astype(DAYS), (clocks + _EVE).astype(DAYS)):
        if np.isin(days[1:], own_days).all():
            found = stamps[(np.searchsorted(own_days, days, side="right") - 1).clip(min=0)]
            if days[0] in own_days or len(days) == 1:
                return found
            start = found[1:2].tz_localize(None) - (days[1] - days[0])
            return start.tz_localize(stamps.tz, ambiguous=True, nonexistent="shift_forward").append(found[1:])
    return None


def optional_pandas() -> ModuleType | None:
    try:
        import pandas
    except ImportError:
        return None
    return pandas
