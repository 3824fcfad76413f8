"""The options for reading a file, as keywords of `Client.backfill`."""

from datetime import date
from typing import Literal, TypedDict

from houp.schemas import Kind


class FileFields(TypedDict, total=False):
    """As `houp.schemas.FileOptions` describes them."""

    kind: Kind | None
    to: date | str | None
    date_format: Literal["dmy", "mdy", "ymd", "ym"] | None
    decimal: Literal["point", "comma"] | None
    missing: Literal["refuse", "carry", "drop", "leave"] | None
    listings: Literal["follow"] | None
    date_column: str | None
    asset_column: str | None
    value_column: str | None
    encoding: str | None
    timezone: str | None
    splits: str | None
