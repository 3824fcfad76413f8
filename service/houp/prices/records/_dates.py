"""A column of a table becomes the days or times of its rows."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from houp.core import Dates
from houp.prices.cells import (
    Column,
    Describe,
    Places,
    Style,
    as_days,
    as_days_in,
    as_times,
    is_either_way,
    is_intraday,
    lacks_offset,
    read_days,
    read_parts,
    settle_years,
)
from houp.prices.notes import Notes
from houp.schemas import FileOptions
from houp_engine.base import Mask

_YEARS = range(1600, 3000)  # any other year is taken for a typing error


@dataclass(frozen=True)
class DateReader:
    """Reads the dates of one table."""

    file: str
    options: FileOptions
    notes: Notes
    is_export: bool
    keep_times: bool

    def read(
        self,
        column: Column,
        needed: Mask,
        rows_by_symbol: list[Places],
        rows_by_column: Callable[[], Iterable[Places]],
        describe: Describe,
    ) -> tuple[Dates, bool]:
        """Return each row's date, and whether only some are like 03/04/2024. Those not `needed` may have none."""
        parts, zone = read_parts(column), self.options.zone
        settle_years(parts, needed, self.options.date_format, describe)
        if not self.is_export:
            parts["style"][(parts["year"] < _YEARS.start) | (parts["year"] >= _YEARS.stop)] = Style.UNREADABLE
        days = read_days(parts, needed, self.options.date_format, describe)
        either = is_either_way(parts["style"][needed])
        mixed_styles = bool(either.any() and not either.all())
        if not parts["timed"].any():
            return days, mixed_styles

        def any_intraday(groups: Iterable[Places]) -> bool:
            return any(is_intraday(parts, days, rows) for rows in groups)

        # Daily bars of two exchanges, joined in one table, lie hours apart. Each asset's own lie a day apart.
        seems_intraday = any_intraday(rows_by_symbol)
        if self.keep_times or self.is_export or (seems_intraday and any_intraday(rows_by_column())):
            if not zone and lacks_offset(parts, days).any():
                self.notes.add("utc_assumed", self.file)
            return as_times(parts, days, zone, describe), mixed_styles
        if zone:
            return as_days_in(zone, parts, days), mixed_styles
        groups = rows_by_column() if seems_intraday else rows_by_symbol
        return as_days(parts, days, groups, describe, self.notes), mixed_styles
