"""A run of consecutive steps of a portfolio's log, as columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from houp._dates import DAYS, TIMES, Dates, to_datetime64, to_stamp
from houp._stamps import Point, Stamp
from houp_engine._arrays import Floats

_FLOAT = np.dtype("<f8")


@dataclass(frozen=True)
class Log:
    """N steps of K assets, in the sequence of `assets`. Step 0 is the base, and its relatives are 1."""

    first_step: int
    dates: Dates  # [N]
    relatives: Floats  # [N, K]
    prices: Floats  # [N, K]; NaN where unknown, which is everywhere on a day that came as relatives
    untraded: NDArray[np.bool_]  # [N, K]

    @classmethod
    def day(
        cls,
        step: int,
        stamp: Stamp | None,
        relatives: Floats,
        prices: Floats | None = None,
        untraded: NDArray[np.bool_] | None = None,
    ) -> "Log":
        prices = np.full(len(relatives), np.nan) if prices is None else prices
        untraded = np.zeros(len(relatives), bool) if untraded is None else untraded
        return cls(step, np.array([to_datetime64(stamp)]), relatives[None], prices[None], untraded[None])

    @classmethod
    def blank(cls, n_assets: int) -> "Log":
        """The log of a new portfolio."""
        return cls.day(0, None, np.ones(n_assets))

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, rows: slice) -> "Log":
        first_step = self.first_step + rows.indices(len(self))[0]
        return Log(first_step, self.dates[rows], self.relatives[rows], self.prices[rows], self.untraded[rows])

    @property
    def last_step(self) -> int:
        return self.first_step + len(self) - 1

    @property
    def priced(self) -> NDArray[np.bool_]:
        """Which days came as prices, [N]."""
        return np.asarray(~np.isnan(self.prices).all(axis=1))

    def stamp(self, row: int) -> Stamp | None:
        return to_stamp(self.dates[row])

    def point(self, row: int) -> Point:
        """A row's date, or else its step."""
        return self.stamp(row) or self.first_step + int(row) % len(self)

    def since(self, step: int) -> "Log":
        return self[max(step - self.first_step, 0) :]

    def take(self, rows: NDArray[np.intp]) -> "Log":
        """Any rows, which lose their step numbers."""
        return Log(0, self.dates[rows], self.relatives[rows], self.prices[rows], self.untraded[rows])

    def copy(self) -> "Log":
        return self.then()

    def then(self, *others: "Log") -> "Log":
        """A new log: this one followed by the others, whatever steps they had."""
        parts = [self, *others]
        dtype = next((part.dates.dtype for part in parts if not np.isnat(part.dates).all()), DAYS)
        return replace(
            self,
            dates=np.concatenate([part.dates.astype(dtype) for part in parts]),
            relatives=np.concatenate([part.relatives for part in parts]),
            prices=np.concatenate([part.prices for part in parts]),
            untraded=np.concatenate([part.untraded for part in parts]),
        )


def encode_log(log: Log) -> Iterator[tuple[int, int | None, bytes, bytes | None, bytes | None]]:
    """Rows of (step, date, relatives, prices, untraded)."""
    dated, priced, gaps = (~np.isnat(log.dates)).tolist(), log.priced.tolist(), log.untraded.sum(axis=1).tolist()
    microseconds = log.dates.astype(TIMES).astype(np.int64).tolist()
    relatives, prices = log.relatives.astype(_FLOAT, copy=False), log.prices.astype(_FLOAT, copy=False)
    for row in range(len(log)):
        yield (
            log.first_step + row,
            microseconds[row] if dated[row] else None,
            relatives[row].tobytes(),
            prices[row].tobytes() if priced[row] else None,
            log.untraded[row].tobytes() if gaps[row] else None,
        )


def decode_log(rows: Sequence[Any], intraday: bool) -> Log:
    """The inverse of `encode_log`, for at least one row."""
    n_assets = len(rows[0].relatives) // _FLOAT.itemsize
    unknown, all_traded = np.full(n_assets, np.nan, _FLOAT).tobytes(), bytes(n_assets)
    return Log(
        first_step=rows[0].step,
        dates=np.array([row.date for row in rows], TIMES).astype(TIMES if intraday else DAYS),
        relatives=np.frombuffer(b"".join(row.relatives for row in rows), _FLOAT).reshape(-1, n_assets),
        prices=np.frombuffer(b"".join(row.prices or unknown for row in rows), _FLOAT).reshape(-1, n_assets),
        untraded=np.frombuffer(b"".join(row.untraded or all_traded for row in rows), bool).reshape(-1, n_assets),
    )
