"""`Market`: the form in which bulk data enters, and the uploads that it is read from."""

from collections.abc import Callable
from dataclasses import dataclass

from houp.core._kinds import Kind
from houp.core.messages import Notice
from houp.core.time import Dates
from houp_engine.base import Floats, Mask

MAX_UNPACKED_BYTES = 256 * 2**20
MAX_STEPS = 1_000_000
HALT_ROWS = 5  # an asset whose last value is in this many last rows may only be halted, so it does not leave


@dataclass(frozen=True)
class Upload:
    """One file as the user sent it. A raw request body has no name."""

    name: str | None
    content: bytes


@dataclass(frozen=True)
class Exemptions:
    """The assets of a portfolio that need not have a value in every row of a file."""

    joiners: frozenset[str] = frozenset()  # may begin late, since they were not held from the start
    former: frozenset[str] = frozenset()  # may lack any value, since they are not held now
    waiting: frozenset[str] = frozenset()  # those of `former` that this file may let join, whose values then count


@dataclass(frozen=True)
class Market:
    """N rows of K assets, oldest first.

    For `prices`, row 0 is the base: it has a date and prices, and its relatives are 1 and stand for no move.
    Every other row, and every row of the other kinds, is an observation.
    """

    assets: tuple[str, ...]
    kind: Kind
    dates: Dates  # [N], rising; all NaT in an undated file, and NaT at first in an export that began undated
    relatives: Floats  # [N, K], finite and above zero; NaN where the asset has no move, as before its listing
    rounding: Floats  # [N, K]: how far the file's rounding may have moved each relative
    untraded: Mask  # [N, K]: where `missing=carry` filled a gap
    prices: Floats | None  # [N, K], for `prices` only; NaN where there is no close, as for cash that is in no file
    held_at_end: Mask  # [K]: whether the file has each asset held from the close of its last row
    lists_changes: bool  # it is an exported log with `add` and `remove` columns
    first_step: int | None  # of the first observation, where the file has a `step` column
    skipped: Dates  # rows left out at the start, before every asset had a value
    dropped: Dates  # rows that `missing=drop` left out, each of whose moves went into the next row
    warnings: tuple[Notice, ...]
    locate: Callable[[int, int], str]  # (row, asset) -> "history.csv, line 5, column BBB"
