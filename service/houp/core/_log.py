"""A run of consecutive steps of a portfolio's log, as columns."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from houp.core._dates import DAYS, Dates, to_datetime64, to_stamp
from houp.core._stamps import Stamp, When
from houp_engine.base import Floats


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

    def when(self, row: int) -> When:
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
