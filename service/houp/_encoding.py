"""Turns the client's arguments into paths, queries, JSON and uploads. The server judges the values."""

import json
import os
from collections.abc import Iterable
from datetime import date, datetime, time
from decimal import Decimal
from pathlib import Path
from typing import Any, Protocol, runtime_checkable
from urllib.parse import quote

from houp._wording import quoted
from houp.errors import InvalidRequest


@runtime_checkable
class Frame(Protocol):
    """A pandas DataFrame, as far as it is needed, so that pandas is not."""

    @property
    def index(self) -> Any: ...

    @property
    def to_csv(self) -> Any: ...


File = str | os.PathLike[str]
MarketData = Frame | bytes | File | Iterable[File]

_SMALLEST_DATE = 1000_01_01  # an index of smaller numbers only counts the rows


def segment(value: object) -> str:
    """One part of a path. A slash or `..` would turn a request into one for another route."""
    text = str(_plain(value))
    if "/" in text or not text.strip("."):
        raise InvalidRequest(f"{quoted(text)} cannot name a portfolio, a date or a step. Check the argument.")
    return quote(text, safe="", errors="replace")


def query(**values: object) -> dict[str, Any]:
    """The values that were given.

    >>> query(from_=date(2024, 3, 13), to=None)
    {'from': '2024-03-13'}
    """
    return {name.removesuffix("_"): _plain(value) for name, value in values.items() if value is not None}


def body(**fields: object) -> dict[str, Any]:
    """The arguments that make httpx send the fields that were given, as JSON."""
    given = {name: value for name, value in fields.items() if value is not None}
    return {"content": json.dumps(given, default=_for_json), "headers": {"Content-Type": "application/json"}}


def upload(data: MarketData) -> dict[str, Any]:
    """The arguments that make httpx send it. It is read at once, so that a retry sends the same bytes."""
    if isinstance(data, Frame):
        return {"files": [("file", ("the DataFrame", frame_as_csv(data)))]}
    if isinstance(data, bytes):
        return {"content": data}
    try:
        paths = [Path(path) for path in ([data] if isinstance(data, str | os.PathLike) else data)]
    except TypeError:
        rule = "A backfill takes a path, several paths, a file's bytes or a DataFrame"
        raise InvalidRequest(f"{rule}, but this is a {type(data).__name__}. Convert it.", "data") from None
    if not paths:
        raise InvalidRequest("A backfill needs at least one file, but the list is empty. Check the paths.", "data")
    return {"files": [("file", (path.name, path.read_bytes())) for path in paths]}


def frame_as_csv(frame: Frame) -> bytes:
    """With every digit. An index that only numbers the rows is left out, or it would pass for an asset."""
    is_named = any(frame.index.names)
    is_data = is_named or frame.index.dtype.kind not in "iuf" or bool(frame.index.min() >= _SMALLEST_DATE)
    text: str = frame.to_csv(index=is_data, index_label=None if is_named else "date")
    return text.encode()


def as_python(value: Any) -> object:
    """What NumPy or pandas holds, as a plain value. They label a day with a midnight that has no time zone."""
    if getattr(getattr(value, "dtype", None), "kind", None) == "M" and not value.ndim:
        value = value.astype("datetime64[us]")  # in nanoseconds it would become a whole number, like a step
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, datetime) and value.tzinfo is None and value.time() == time.min:
        return value.date()
    return value


def _plain(value: object) -> object:
    value = as_python(value)
    return value.isoformat() if isinstance(value, date) else value


def _for_json(value: Any) -> object:
    if isinstance(value, Decimal):
        return float(value)
    if hasattr(value, "columns"):
        raise InvalidRequest("Values by asset are one row, but this is a DataFrame. Pass `frame.iloc[-1]`.")
    if hasattr(value, "items"):  # any mapping, or a Series
        return dict(value.items())
    if isinstance(value, date) or hasattr(value, "tolist"):  # or NumPy's arrays, numbers and dates
        return _plain(value)
    if isinstance(value, Iterable):
        return list(value)
    raise TypeError(f"{quoted(value)} cannot be sent as JSON")
