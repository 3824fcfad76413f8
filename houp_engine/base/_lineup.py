"""`Lineup`: the assets that an engine holds, as a strategy needs to know them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from houp_engine.base._arrays import Floats


@dataclass(frozen=True)
class Lineup:
    """Each asset that was ever held has a place, in the sequence in which they were first held.

    An asset's share is K·p for its weight p in a prior over K assets, and 1 if it has none.

    >>> Lineup.first((1.0, 1.0, 1.0)).kept_in(Lineup((1.0, 1.0, 1.0, 1.0), n_first=3, held=(0, 2, 3))).tolist()
    [0, 2]
    """

    shares: tuple[float, ...]  # by place
    n_first: int  # the number of assets at the start
    held: tuple[int, ...]  # the place of each column. After a change, those that stayed come before those that joined
    cash_column: int | None = None  # of the asset that trades free

    @classmethod
    def first(cls, shares: tuple[float, ...]) -> "Lineup":
        return cls(shares, len(shares), tuple(range(len(shares))))

    def __len__(self) -> int:
        return len(self.held)

    @property
    def is_first(self) -> bool:
        return self.held == tuple(range(self.n_first))

    @property
    def held_shares(self) -> Floats:
        return np.take(self.shares, self.held)

    def kept_in(self, following: "Lineup") -> NDArray[np.intp]:
        """The columns that are still held after a change."""
        return np.flatnonzero(np.isin(self.held, following.held))
