"""The options for reading a file."""

import codecs
import re
import zoneinfo
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import cache
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from houp.core import Kind as Kind
from houp.core import Split, quoted
from houp.schemas.base import Input, NamesField, StampField

# Python has these codecs too, but no file is saved in them, and some are slow or give broken text.
_NOT_FOR_FILES = ("idna", "punycode", "raw-unicode-escape", "unicode-escape", "utf-7")
_SPLIT = re.compile(r"(.{1,80}?):(\d{4}-\d\d-\d\d):(\d{1,9}(?:\.\d{1,20})?)(?:/(\d{1,9}))?(?:,|\Z)")


def _encoding(name: str) -> str:
    with suppress(LookupError, ValueError):
        if "date".encode(name) and codecs.lookup(name).name not in _NOT_FOR_FILES:
            return name
    raise ValueError(f"An encoding is a Python codec for text, such as gbk or cp1251, and {quoted(name)} is not")


@cache
def _zones() -> set[str]:
    return zoneinfo.available_timezones() - {"localtime"}


def _timezone(name: str) -> str:
    if name not in _zones():
        raise ValueError(f"A time zone has an IANA name, such as Asia/Tokyo or UTC, and {quoted(name)} is not one")
    return name


def _date_format(text: str) -> str:
    """Take a pattern only if it reads back what it writes. Otherwise `strptime` drops a part, as of %I without %p."""
    if text in ("dmy", "mdy", "ymd", "ym"):
        return text
    sample = datetime(2023, 11, 24, 17, 35, 46, tzinfo=UTC)
    with suppress(ValueError, re.error):
        read = datetime.strptime(sample.strftime(text), text).replace(tzinfo=UTC)
        has_date = read.date() in (sample.date(), date(2023, 11, 1), date(2023, 1, 1))
        if has_date and read.hour in (0, sample.hour) and read.strftime(text) == sample.strftime(text):
            return text
    raise ValueError(
        f"A date's format is dmy, mdy, ymd, ym or a pattern with the year, such as %d.%m.%Y %H:%M, and {quoted(text)} "
        "is not"
    )


def _where(text: str) -> str:
    column, equals, _ = text.partition("=")
    if not (column.strip() and equals):
        raise ValueError(f"Rows are chosen by COLUMN=VALUE, such as exchange=XNAS, and {quoted(text)} is not that")
    return text


def _parse_splits(text: str) -> list[Split]:
    """Read a list of splits, whose assets may have colons and commas in their names.

    >>> [(split.asset, split.ratio) for split in _parse_splits("NYSE:AAA:2024-03-14:10, BBB:2024-05-02:1/4")]
    [('NYSE:AAA', 10.0), ('BBB', 0.25)]
    """
    splits, start = [], 0
    with suppress(ValueError, ZeroDivisionError):
        while (found := _SPLIT.match(text, start)) and (ratio := float(found[3]) / int(found[4] or 1)):
            splits.append(Split(found[1].strip(), date.fromisoformat(found[2]), ratio))
            start = found.end()
    if start < len(text):
        raise ValueError(
            f"A split is an asset, day and ratio above 0, as in AAA:2024-03-14:10, and {quoted(text[start:])} is not"
        )
    return splits


def _splits(text: str) -> str:
    _parse_splits(text)
    return text


_Header = Annotated[str, Field(min_length=1, max_length=255)]


class MoveOptions(Input):
    """What only the user can know of a history's large moves."""

    splits: Annotated[str, Field(max_length=50_000), AfterValidator(_splits)] | None = None
    """Splits that the closes do not allow for, as `AAA:2024-03-14:10,…`. Earlier closes are divided by that number."""
    force_moves: bool = False
    """Accept doubtful moves, and those beyond `max_move`, as real."""
    force: bool = False
    """Accept those, and all else that is doubted, such as a date later than tomorrow."""

    @property
    def each_split(self) -> list[Split]:
        return _parse_splits(self.splits or "")


class FileOptions(MoveOptions):
    """How to read a file, where the file itself does not show it."""

    kind: Kind | None = None
    """What the numbers are: 1.012 as `relatives`, 0.012 as `returns`, 1.2 as `percent`. Inferred where it is plain."""
    to: StampField | None = None
    """Leave out later rows, such as today's unfinished bar."""
    date_format: Annotated[str, Field(max_length=100), AfterValidator(_date_format)] | None = None
    """`dmy`, `mdy` or `ymd` for 03/04/05; `ym` for 202403; or a `strptime` pattern, such as `%d.%m.%Y %H:%M`."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where every number is like 1,234 or 1.234."""
    missing: Literal["refuse", "carry", "drop", "leave"] = "refuse"
    """For a gap: refuse the file, take it that the asset did not trade, drop that date, or do not hold the asset."""
    gap_marks: NamesField | None = None
    """More texts or numbers that stand for no value, as `closed,0`."""
    listings: Literal["follow", "common"] | None = None
    """By default an asset joins at its first close. `follow` also lets it leave at its last. `common` waits for all."""
    sheet: _Header | None = None
    """The name of the sheet to read in each workbook."""
    header_row: int | None = Field(default=None, ge=1, le=1_000_000)
    """The number of the line with the headers, counted from 1. All above it is passed over."""
    names: NamesField | None = None
    """The asset of each file, as `AAA,BBB`, in the sequence of the files."""
    where: Annotated[str, Field(max_length=500), AfterValidator(_where)] | None = None
    """`COLUMN=VALUE`: keep only those rows."""
    date_column: _Header | None = None
    """The header of the column of dates."""
    asset_column: _Header | None = None
    """The header of the column that names each row's asset."""
    value_column: _Header | None = None
    """The header of the column of values, such as the close. Without headers, any column goes by its number."""
    encoding: Annotated[str, Field(max_length=40), AfterValidator(_encoding)] | None = None
    """The Python codec of text that is neither Unicode nor Windows-1252, such as `gbk` or `cp1251`."""
    timezone: Annotated[str, AfterValidator(_timezone)] | None = None
    """The IANA zone in which a daily bar's time gives its date, and of times that have no offset or zone."""

    @property
    def zone(self) -> zoneinfo.ZoneInfo | None:
        return zoneinfo.ZoneInfo(self.timezone) if self.timezone else None

    @property
    def date_pattern(self) -> str | None:
        return self.date_format if "%" in (self.date_format or "") else None

    @property
    def where_column(self) -> str | None:
        return self.where and self.where.partition("=")[0].strip()
