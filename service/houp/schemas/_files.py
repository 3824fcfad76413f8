"""The options for reading a file."""

from typing import Literal

from houp.core import Kind as Kind
from houp.schemas.base import Input, StampField


class FileOptions(Input):
    """How to read a file, where the file itself does not show it."""

    kind: Kind | None = None
    """What the numbers are: 1.012 as `relatives`, 0.012 as `returns`, 1.2 as `percent`. Inferred where it is plain."""
    to: StampField | None = None
    """Leave out later rows, such as today's unfinished bar."""
    date_format: Literal["dmy", "mdy"] | None = None
    """Whether 03/04/2024 has the day or the month first."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where every number is like 1,234 or 1.234."""
    missing: Literal["refuse", "carry", "drop", "leave"] = "refuse"
    """For a gap: refuse the file, take it that the asset did not trade, drop that date, or do not hold the asset."""
    listings: Literal["follow"] | None = None
    """Let each asset join at its first close, and leave at its last."""
