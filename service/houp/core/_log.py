"""A portfolio's log: consecutive steps as columns, with the limits that hold at each."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

from houp.core._dates import DAYS, Dates, to_datetime64, to_stamp
from houp.core._market import Market
from houp.core._time import Stamp, When
from houp_engine.base import Floats, Mask

# The arrays of a log that have a column for each asset, with the value of an asset that is not held.
_BLANKS: dict[str, Any] = {"relatives": 1.0, "prices": np.nan, "untraded": False, "held": False}
_BESIDE_DATES = (*_BLANKS, "limits", "signals")  # all its other arrays


class _OwnLimits(TypedDict, total=False):
    min: float
    max: float


class _Group(TypedDict):
    assets: list[str]  # which the portfolio need not know
    min: float
    max: float


class NamedLimits(TypedDict):
    """As the API shows them. Each asset is spelt as the portfolio spells it."""

    min: float
    max: float
    assets: dict[str, _OwnLimits]
    groups: NotRequired[dict[str, _Group]]


def range_of(limits: NamedLimits, asset: str, cash_asset: str | None) -> tuple[float, float]:
    """The least and the most weight of an asset. The general `min` and `max` do not cover the cash asset.

    >>> range_of({"min": 0.01, "max": 0.2, "assets": {"AAA": {"max": 0.3}}}, "AAA", None)
    (0.01, 0.3)
    """
    lowest, highest = (0.0, 1.0) if asset == cash_asset else (limits["min"], limits["max"])
    own = limits["assets"].get(asset, {})
    return own.get("min", lowest), own.get("max", highest)


@dataclass(frozen=True)
class Log:
    """N steps, with a column for each of the K assets that the portfolio has named. Step 0 is the base.

    An asset has a relative on a day that it is held through, and else 1, as all have at step 0. It has a close on a day
    that it is held through, and on the day on which it joins.
    """

    first_step: int
    dates: Dates  # [N]
    relatives: Floats  # [N, K]
    prices: Floats  # [N, K]; NaN where unknown, which is everywhere on a day that came as relatives
    untraded: Mask  # [N, K]
    held: Mask  # [N, K]: from the day's close on, so after any change of assets
    limits: NDArray[np.object_]  # [N] of `NamedLimits` or None, likewise
    signals: Floats  # [N, S]; NaN where the day gave none, so that the last value holds

    @classmethod
    def blank(cls, step: int, stamp: Stamp | None, held: Mask, limits: NamedLimits | None, n_signals: int = 0) -> "Log":
        """One day on which nothing moved."""
        arrays: dict[str, Any] = {name: np.full((1, len(held)), blank) for name, blank in _BLANKS.items()}
        arrays["held"] = held[None]
        dates, signals = np.array([to_datetime64(stamp)]), np.full((1, n_signals), np.nan)
        return cls(step, dates, limits=np.array([limits], object), signals=signals, **arrays)

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, rows: slice) -> "Log":
        return self._of_rows(self.first_step + rows.indices(len(self))[0], rows)

    @property
    def last_step(self) -> int:
        return self.first_step + len(self) - 1

    @property
    def priced(self) -> Mask:
        """Which days came as prices, [N]."""
        return np.asarray(~np.isnan(self.prices).all(axis=1))

    @property
    def has_signals(self) -> Mask:
        return np.asarray(~np.isnan(self.signals).all(axis=1))

    @property
    def begins_term(self) -> Mask:
        """The first row, and each whose assets or limits differ from those of the row before, [N]."""
        return np.append(True, (self.held[1:] != self.held[:-1]).any(axis=1) | (self.limits[1:] != self.limits[:-1]))

    def stamp(self, row: int) -> Stamp | None:
        return to_stamp(self.dates[row])

    def when(self, row: int) -> When:
        """A row's date, or else its step."""
        return self.stamp(row) or self.first_step + int(row) % len(self)

    def since(self, step: int) -> "Log":
        return self[max(step - self.first_step, 0) :]

    def take(self, rows: NDArray[np.intp]) -> "Log":
        """Any rows, which lose their step numbers."""
        return self._of_rows(0, rows)

    def copy(self) -> "Log":
        return self.then()

    def then(self, *others: "Log") -> "Log":
        """A new log: this one followed by the others, whatever steps they had."""
        parts = [self, *others]
        dtype = next((part.dates.dtype for part in parts if not np.isnat(part.dates).all()), DAYS)
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _BESIDE_DATES}
        return Log(self.first_step, np.concatenate([part.dates.astype(dtype) for part in parts]), **arrays)

    def widened(self, n_assets: int) -> "Log":
        """The same log with more columns, for assets that are not held."""
        more = [(0, 0), (0, n_assets - self.held.shape[1])]
        arrays: dict[str, Any] = {
            name: np.pad(getattr(self, name), more, constant_values=blank) for name, blank in _BLANKS.items()
        }
        return replace(self, **arrays)

    def of_columns(self, columns: list[int]) -> "Log":
        """The log of some of its assets, in this sequence."""
        return replace(self, **{name: getattr(self, name)[:, columns] for name in _BLANKS})

    def held_through(self, held_before: Mask) -> Mask:
        """Which assets are held through each day [N, K], given those held before the first [K]."""
        return np.vstack([self.held[:1] if self.first_step == 0 else held_before, self.held])[: len(self)]

    def clear_unheld(self, held_before: Mask) -> None:
        """Clear, in place, the values of assets while they are not held."""
        if held_before.all() and self.held.all():
            return
        outside = ~self.held_through(held_before)
        self.relatives[outside], self.untraded[outside], self.prices[outside & ~self.held] = 1, False, np.nan

    def _of_rows(self, first_step: int, rows: slice | NDArray[np.intp]) -> "Log":
        return Log(first_step, **{name: getattr(self, name)[rows] for name in ("dates", *_BESIDE_DATES)})


class PackedLog:
    """Any number of steps, which come and go as consecutive pieces, and take memory only for the assets held.

    The first piece is all that most writes have, and it is kept as it is.
    """

    def __init__(self, first: Log, rest: Iterable[Log] = ()) -> None:
        self._first, self._rest = first, list[_SparseLog]()
        self.first_step, self.latest = first.first_step, first[-1:]
        for piece in rest:
            self._rest.append(_SparseLog.of(piece))
            self.latest = piece[-1:]
        self.last_step = self.latest.first_step

    def __iter__(self) -> Iterator[Log]:
        yield self._first
        yield from (piece.unpacked() for piece in self._rest)

    @cached_property
    def dates(self) -> Dates:
        return np.concatenate([self._first.dates, *(piece.dates for piece in self._rest)])

    def when(self, row: int) -> When:
        """A row's date, or else its step."""
        return to_stamp(self.dates[row]) or self.first_step + row


class _SparseLog(NamedTuple):
    """A log without the cells of assets that are not held."""

    first_step: int
    dates: Dates
    limits: NDArray[np.object_]
    signals: Floats
    n_assets: int
    cells: NDArray[np.int32]  # the places of those that are kept, row by row
    values: dict[str, NDArray[Any]]  # of those cells, for each array

    @classmethod
    def of(cls, log: Log) -> "_SparseLog":
        cells = np.flatnonzero((log.relatives != 1) | ~np.isnan(log.prices) | log.untraded | log.held)
        values = {name: getattr(log, name).take(cells) for name in _BLANKS}
        return cls(
            log.first_step, log.dates, log.limits, log.signals, log.held.shape[1], cells.astype(np.int32), values
        )

    def unpacked(self) -> Log:
        arrays = {name: np.full((len(self.dates), self.n_assets), blank) for name, blank in _BLANKS.items()}
        for name, values in self.values.items():
            arrays[name].put(self.cells, values)
        return Log(self.first_step, self.dates, limits=self.limits, signals=self.signals, **arrays)


def rows_of(market: Market, limits: NamedLimits | None) -> Log:
    """A market's rows, each with the assets that the file has held from its close. A missing relative is still NaN."""
    prices = np.broadcast_to(np.nan, market.relatives.shape) if market.prices is None else market.prices
    held = np.vstack([~np.isnan(market.relatives[1:]), market.held_at_end])
    each_limits = np.full(len(held), limits, object)
    return Log(0, market.dates, market.relatives, prices, market.untraded, held, each_limits, market.signals)
