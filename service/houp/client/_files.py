"""The options for reading a file, as keywords of `Client.backfill`."""

from datetime import date
from typing import Literal, TypedDict

from houp.schemas import Kind


class FileFields(TypedDict, total=False):
    """As `houp.schemas.FileOptions` describes them."""

    kind: Kind | None
    to: date | str | None
    date_format: Literal["dmy", "mdy"] | None
    decimal: Literal["point", "comma"] | None
    missing: Literal["refuse", "carry", "drop", "leave"] | None
    listings: Literal["follow"] | None
