"""What users hand over from pandas and NumPy, taken in without loading either."""

import re
import warnings
from collections.abc import Iterable
from datetime import datetime, time
from typing import Any, Protocol, runtime_checkable

from houp.core.messages import Notice
from houp.errors import HoupError

FRAME, ARRAY = "the DataFrame", "the array"  # the names under which the reader gets them
INDEX_MARK = " (index of the DataFrame)"  # ends the label of a level that could pass for an asset

_SMALLEST_DATE = 1000_01_01  # an index of smaller numbers only counts the rows, unless it has a name
_SMALLEST_YEAR = 1000
_DATA_LOST = ("rows_skipped", "too_few_assets", "empty_left_out")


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


def for_python(message: str, table: object) -> str:
    """Reword the reader's message for someone who passed a frame or an array: it has rows, and they write keywords.

    >>> for_python("AAA has none (the array, line 7, column AAA). Send `missing=carry`, or `force=true`.", [[1, 2]])
    'AAA has none (the array, position 5, column AAA). Pass `missing="carry"`, or `force=True`.'
    """
    levels = getattr(getattr(table, "columns", None), "nlevels", 1)
    first_line = 2 if levels == 1 else levels + 2  # below several levels of labels, the index's name has a line

    def as_position(place: re.Match[str]) -> str:
        position = int(place[2]) - first_line
        return f"{place[1]}, position {position}" if position >= 0 else f"the labels of {place[1]}"

    message = re.sub(rf"({FRAME}|{ARRAY}), line (\d+)", as_position, message)
    message = re.sub(r"`(\w+)=([^`\"]+)`", _as_keyword, message)
    message = re.sub(r"\b([Tt])he file\b", r"\1he data", message)
    return re.sub(r"\bsend\b", "pass", re.sub(r"\bSend\b", "Pass", message))


def error_for_python(error: HoupError, table: object) -> HoupError:
    return type(error)(for_python(error.detail, table), error.parameter)


def notices_for_python(notices: Iterable[Notice], table: object) -> list[Notice]:
    return [one.model_copy(update={"detail": for_python(one.detail, table)}) for one in notices]


def warn_of_lost_rows(notices: Iterable[Notice]) -> None:
    """Raise a Python warning, at the line that called the caller, for rows or columns that were left out unasked."""
    for one in notices:
        if one.code in _DATA_LOST:
            warnings.warn(one.detail, stacklevel=3)


def _is_data(index: Any) -> bool:
    if index.dtype.kind not in "iuf" or index.min() >= _SMALLEST_DATE:
        return True
    only_counts = index.min() < _SMALLEST_YEAR and index.is_monotonic_increasing and index.is_unique
    return bool(index.name) and (str(index.name).lower() == "step" or not only_counts)


def _as_keyword(option: re.Match[str]) -> str:
    name, value = option.groups()
    return f"`{name}={value.title()}`" if value in ("true", "false") else f'`{name}="{value}"`'
