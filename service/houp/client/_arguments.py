"""The types of the client's arguments, and how they become paths, queries, JSON and uploads.

The server validates the values.
"""

import json
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, SupportsFloat, TypedDict
from urllib.parse import quote

from houp.core import Every, quoted, strategy_as_sent
from houp.errors import InvalidRequest
from houp.frames import FRAME, Frame, as_python, frame_as_csv
from houp.schemas import Kind
from houp_engine import base

Date = date | str
When = date | str | int
Fraction = float | str  # such as 0.001 or "0.1%"
Numbers = Mapping[str, SupportsFloat]
Values = Mapping[str, SupportsFloat | None] | Sequence[SupportsFloat | None]
File = str | os.PathLike[str]
MarketData = Frame | bytes | File | Iterable[File]


class ObservationFields(TypedDict, total=False):
    """One finished bar, as `houp.schemas.Observation` describes it."""

    date: Date | None
    step: int | None
    after: When | None
    relatives: Values | None
    prices: Values | None
    previous_prices: Values | None
    splits: Numbers | None
    dividends: Numbers | None
    signals: Mapping[str, SupportsFloat | None] | None
    force: bool
    add: Collection[str] | None
    remove: Collection[str] | None
    ignore_unknown: bool


class PerformanceFields(TypedDict, total=False):
    """The window, the fee and the trading rule, as `houp.schemas.PerformanceOptions` describes them."""

    from_: When | None
    to: When | None
    fee: Fraction | None
    band: Fraction
    every: Every
    lag: int
    benchmark: str | None
    risk_free: Fraction
    periods_per_year: float | None


class PatchFields(TypedDict, total=False):
    """The settings that can change, as `houp.schemas.Patch` describes them."""

    aliases: Mapping[str, str]
    fee: Fraction
    max_move: float
    limits: Mapping[str, Any] | None
    live_from: When | None
    stale_after: float | None


class FileFields(TypedDict, total=False):
    """How to read a file, as `houp.schemas.FileOptions` describes it."""

    kind: Kind | None
    to: date | str | None
    date_format: str | None
    decimal: Literal["point", "comma"] | None
    missing: Literal["refuse", "carry", "drop", "leave"] | None
    listings: Literal["follow", "common"] | None
    sheet: str | None
    header_row: int | None
    names: Sequence[str] | None
    where: str | None
    gap_marks: Sequence[str] | None
    date_column: str | None
    asset_column: str | None
    value_column: str | None
    encoding: str | None
    timezone: str | None
    splits: str | None


def path_of(*parts: object) -> str:
    """The path of a portfolio, or of something below it."""
    return "/".join(["/v1/portfolios", *map(_segment, parts)])


def _segment(value: object) -> str:
    """Encode one part of a path. A slash or `..` would turn a request into one for another route."""
    text = str(_plain(value))
    if "/" in text or not text.strip("."):
        raise InvalidRequest(f"{quoted(text)} cannot name a portfolio, a date or a step. Check the argument.")
    return quote(text, safe="", errors="replace")


def query(**values: object) -> dict[str, Any]:
    """A query of the values that are not None.

    >>> query(from_=date(2024, 3, 13), to=2024, order=None)
    {'from': '2024-03-13', 'to': 'step:2024'}
    """
    given = {name.removesuffix("_"): _plain(value) for name, value in values.items() if value is not None}
    return with_steps(given)


def with_steps(fields: Mapping[str, object]) -> dict[str, Any]:
    """Mark a whole number as a step, where the server would ask whether it is a year."""
    steps = {name: step for name in ("from", "to", "live_from") if type(step := as_python(fields.get(name))) is int}
    return {**fields, **{name: f"step:{step}" for name, step in steps.items()}}


def comma_separated(names: Iterable[str] | None) -> str | None:
    """Several names as one value of a query. A string is passed on as it is.

    >>> comma_separated(["A", "B"]), comma_separated(["Fund, A", "B"])
    ('A,B', '["Fund, A", "B"]')
    """
    if names is None or isinstance(names, str):
        return names
    names = list(names)
    return json.dumps(names) if any("," in name for name in names) else ",".join(names) or None


def strategy_text(strategy: object) -> object:
    """A built-in strategy as its text. A string is passed on as it is."""
    if not isinstance(strategy, str) and isinstance(strategy, base.Method) and base.is_plain(strategy):
        return base.text_of(strategy)
    return strategy_as_sent(strategy)


def body(**fields: object) -> dict[str, Any]:
    """The arguments that make httpx send the fields that were given, as JSON."""
    return as_json(with_steps({name: value for name, value in fields.items() if value is not None}))


def as_json(document: object) -> dict[str, Any]:
    """The arguments that make httpx send a document as JSON."""
    return {"content": json.dumps(document, default=_for_json), "headers": {"Content-Type": "application/json"}}


def upload(data: MarketData) -> dict[str, Any]:
    """The arguments that make httpx upload the data. Files are read at once, so that a retry sends the same bytes."""
    if isinstance(data, Frame):
        return {"files": [("file", (FRAME, frame_as_csv(data)))]}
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
