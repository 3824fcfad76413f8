"""The labels of a result's rows, which are those of its data, so that the two can be joined."""

from dataclasses import dataclass
from datetime import date, datetime
from types import ModuleType
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from houp.core import DAYS, TIMES, Dates, Market, asset_key

_DAY = np.timedelta64(1, "D")
_MONTH = np.timedelta64(30 * 24 + 10, "h")
_EVE = np.timedelta64(11, "h")  # the reader takes a time this near midnight for the next day's bar, where that is plain


@dataclass(frozen=True)
class Labels:
    """For each step from 0: its date, and if it came in a DataFrame, its label there."""

    dates: Dates
    own: Any = None  # an index of pandas

    @property
    def is_dated(self) -> bool:
        return not np.isnat(self.dates).any()

    def within(self, steps: slice) -> "Labels":
        return Labels(self.dates[steps], None if self.own is None else self.own[steps])

    def index(self, pandas: ModuleType, steps: np.typing.NDArray[np.int64]) -> Any:
        if self.own is not None:
            return self.own.rename("date" if self.is_dated else "step")
        if not self.is_dated:
            return pandas.Index(steps, name="step")
        return pandas.DatetimeIndex(self.dates, name="date", tz="UTC" if self.dates.dtype == TIMES else None)


def labels_of(dates: Dates, market: Market, frame: Any, zone: ZoneInfo | None) -> Labels:
    """Label the steps that have these dates. Returns do not date step 0, so it is put one bar before step 1."""
    own = dates[1:] if np.isnat(dates[0]) else dates
    if not len(own) or np.isnat(own).any():
        return Labels(dates, None if frame is None else _numbers_in(frame, market))
    dates = own if own is dates else np.append(_bar_before(own), own)
    return Labels(dates, None if frame is None else _dates_in(frame, dates, zone))


def _numbers_in(frame: Any, market: Market) -> Any:
    """An undated frame's own numbers for the steps. Returns have none for the start, so it gets the one before."""
    index = frame.index
    if frame.ndim == 1 or index.dtype.kind not in "iuf" or not index.is_unique:
        return None
    frame = frame.sort_index() if market.first_step is not None and str(index.name).lower() == "step" else frame
    held = {asset_key(asset) for asset in market.assets}
    valued = frame.loc[:, [asset_key(str(label)) in held for label in frame.columns]].notna()
    # A row is a step if any asset has a value in it, or with `missing="drop"` if all have.
    for rows in (frame.index[valued.any(axis=1)][len(market.skipped) :], frame.index[valued.all(axis=1)]):
        if len(rows) == len(market.dates):
            gap = rows[1] - rows[0] if len(rows) > 1 else 1
            return rows if market.kind == "prices" else rows.insert(0, rows[0] - gap)
    return None


def _dates_in(frame: Any, dates: Dates, zone: ZoneInfo | None) -> Any:
    """The dates as the frame has them: timestamps, periods, `date` objects, or text or numbers in ISO form."""
    import pandas as pd

    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [] if frame.ndim == 1 else [frame.iloc[:, place] for place in range(frame.shape[1])]
    if (found := next((one for one in [*levels, *columns] if one.dtype.kind == "M"), None)) is not None:
        return _stamped(pd.DatetimeIndex(found).dropna().unique().sort_values(), dates, zone)
    for labels in (level.dropna().unique() for level in levels):
        if isinstance(labels, pd.PeriodIndex):
            clocks = _at_times(labels.to_timestamp(), dates, zone) if dates.dtype == TIMES else pd.DatetimeIndex(dates)
            return clocks.to_period(labels.freqstr)
        if (stamps := _parsed(labels)) is not None and (
            own := _stamped(stamps.unique().sort_values(), dates, zone)
        ) is not None:
            label_at = dict(zip(stamps, labels, strict=True))
            return pd.Index([label_at.get(stamp) or _written_like(labels[0], stamp) for stamp in own])
    return None


def _parsed(labels: Any) -> Any:
    """The timestamps that labels stand for, or None if they are not all dates in ISO form."""
    import pandas as pd

    texts = labels.astype(str)
    has_offsets = bool(texts.str.contains(r":\d\d(?:\.\d+)?(?:Z|[+-][\d:]+)$").any())
    stamps = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=has_offsets)
    return None if stamps.hasnans else stamps


def _written_like(label: object, stamp: Any) -> object:
    """A timestamp in the form of a label, for a step that the frame does not date."""
    if isinstance(label, date):
        return stamp.to_pydatetime() if isinstance(label, datetime) else stamp.date()
    if isinstance(label, str):
        return stamp.isoformat()[: len(label)]
    return int(stamp.strftime("%Y%m%d")[: len(str(label))])


def _stamped(stamps: Any, dates: Dates, zone: ZoneInfo | None) -> Any:
    return _at_times(stamps, dates, zone) if dates.dtype == TIMES else _on_days(stamps, dates, zone)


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
