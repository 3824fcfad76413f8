"""What users hand over from pandas and NumPy, taken in without loading either."""

import warnings
from collections.abc import Iterable
from datetime import datetime, time
from typing import Any, Protocol, runtime_checkable

from houp.core import Notice

FRAME, ARRAY = "the DataFrame", "the array"  # the names under which the reader gets them
INDEX_MARK = " (index of the DataFrame)"  # ends the label of a level that could pass for an asset

_SMALLEST_DATE = 1000_01_01  # an index of smaller numbers only counts the rows, unless it has a name
_SMALLEST_YEAR = 1000
_DATA_LOST = ("rows_skipped", "too_few_assets", "empty_left_out", "not_in_portfolio")


@runtime_checkable
class Frame(Protocol):
    """A pandas DataFrame, or the Series of a stacked one, as far as it is needed, so that pandas is not."""

    @property
    def index(self) -> Any: ...

    @property
    def iloc(self) -> Any: ...

    @property
    def shape(self) -> Any: ...

    @property
    def to_csv(self) -> Any: ...


def frame_as_csv(frame: Frame, n_rows: int | None = None) -> bytes:
    """Write a DataFrame with every digit. An index that only numbers the rows goes, and any other is marked as one."""
    rows, index = frame.iloc[:n_rows], frame.index
    names = index.names if any(index.names) or index.nlevels > 1 else ["date"]
    if any(index.names) or getattr(getattr(frame, "columns", None), "nlevels", 1) == 1:
        kinds = [level.dtype.kind for level in getattr(index, "levels", [index])]
        marks = ["" if kind == "M" else INDEX_MARK for kind in kinds]
        rows = rows.rename_axis([f"{name or ''}{mark}" for name, mark in zip(names, marks, strict=True)])
    text: str = rows.to_csv(
        index=_is_data(index), index_label=None if any(rows.index.names) or index.nlevels > 1 else "date"
    )
    return text.encode()


def as_python(value: Any) -> object:
    """Turn a NumPy or pandas value into a plain one. A midnight with no time zone is how they write a day."""
    if getattr(getattr(value, "dtype", None), "kind", None) == "M" and not value.ndim:
        value = value.astype("datetime64[us]")  # in nanoseconds it would become a whole number, like a step
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, datetime) and value.tzinfo is None and value.time() == time.min:
        return value.date()
    return value


def place_of(file: str, line: int, first_line: int = 2) -> str:
    """Where a row is: in a file by its line, and in a frame or an array as `iloc` counts, from `first_line` on.

    >>> place_of("prices.csv", 7), place_of(ARRAY, 7)
    ('prices.csv, line 7', 'the array, position 5')
    """
    if file not in (FRAME, ARRAY):
        return f"{file}, line {line}"
    return f"{file}, position {line - first_line}" if line >= first_line else f"the labels of {file}"


def warn_of_lost_rows(notices: Iterable[Notice]) -> None:
    """Raise a Python warning, at the line that called the caller, for rows or columns that were left out unasked."""
    for one in notices:
        if one.code in _DATA_LOST:
            warnings.warn(str(one), stacklevel=3)


def _is_data(index: Any) -> bool:
    if index.dtype.kind not in "iuf" or index.min() >= _SMALLEST_DATE:
        return True
    only_counts = index.min() < _SMALLEST_YEAR and index.is_monotonic_increasing and index.is_unique
    return bool(index.name) and (str(index.name).lower() == "step" or not only_counts)
