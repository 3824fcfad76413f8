"""What a write would do. Each kind of write plans one, and `Portfolios` carries it out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from houp.core import Log, Setup
from houp.schemas import DayValues, Notice
from houp.store import Amendment, Head

# Two sources agree on a day when its relatives differ by no more than this.
AGREEMENT = 1e-4


@dataclass(frozen=True)
class Change:
    """A planned write. `log` replaces all that is stored from its first step on, and `setup` the settings."""

    log: Log | None = None
    replay_from: int = 0  # the first step whose results are new
    amendments: Sequence[Amendment] = ()
    warnings: Sequence[Notice] = ()
    setup: Setup | None = None

    @property
    def is_empty(self) -> bool:
        return self.log is None and self.setup is None

    @classmethod
    def between(
        cls, stored: Log, wanted: Log, amendments: Sequence[Amendment] = (), warnings: Sequence[Notice] = ()
    ) -> "Change":
        """The least change from one log to another. Both start at the same step, and `stored` ends at the latest."""
        shared = min(len(stored), len(wanted))
        old, new = stored[:shared], wanted[:shared]
        first_change = _first(~same_days(old, new), shared)
        if first_change == len(stored) == len(wanted):
            return cls(warnings=warnings)
        first_move = _first((old.relatives != new.relatives).any(axis=1), shared)
        # Where days are only removed, the last one kept is written again, so that there is a latest day.
        log = wanted[min(first_change, len(wanted) - 1) :]
        return cls(log, stored.first_step + first_move, amendments, warnings)


def same_days(old: Log, new: Log) -> NDArray[np.bool_]:
    """Which rows of two equally long logs are the same in every way."""
    dates = (old.dates == new.dates) | (np.isnat(old.dates) & np.isnat(new.dates))
    prices = (old.prices == new.prices) | (np.isnan(old.prices) & np.isnan(new.prices))
    return np.asarray(dates & (prices & (old.relatives == new.relatives) & (old.untraded == new.untraded)).all(axis=1))


def day_values(head: Head, log: Log, row: int) -> dict[str, object]:
    """One day of the log, as `/corrections` shows it."""
    assets = head.setup.assets
    prices = [None if np.isnan(price) else price for price in log.prices[row].tolist()]
    return DayValues(
        relatives=dict(zip(assets, log.relatives[row].tolist(), strict=True)),
        prices=dict(zip(assets, prices, strict=True)) if any(prices) else None,
    ).model_dump()


def _first(flags: NDArray[np.bool_], otherwise: int) -> int:
    return int(flags.argmax()) if flags.any() else otherwise
