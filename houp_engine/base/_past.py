"""`Past`: the days that an engine has seen, for a strategy that may have to go through them again."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from houp_engine.base._arrays import Floats
from houp_engine.base._bounds import MAX_RELATIVE

_JOINED_UP_TO = 2**15  # numbers: short runs are joined, so that a day at a time does not make an object for each


class Run(NamedTuple):
    """Days on which the same assets were held."""

    held: tuple[int, ...]  # the place of each column: see `Lineup`
    relatives: Floats  # [T, K]


@dataclass(frozen=True)
class Past:
    """It never changes, so engines and their copies share it, and one more day costs the same at any age.

    >>> past = Past().then((0, 1), np.array([[1.0, 2.0]])).then((2, 0), np.array([[3.0, 4.0]]))
    >>> past.table(n_places=3).tolist()
    [[1.0, 2.0, 0.0], [4.0, 0.0, 3.0]]
    """

    read_earlier: Callable[[], Iterable[Run]] = tuple  # the days before those that are kept here
    kept: tuple[Run, ...] = ()

    @classmethod
    def of_table(cls, table: Floats, n_days: int) -> "Past":
        """Undo `table`, which must have this many days."""
        held = (table >= 1 / MAX_RELATIVE) & (table <= MAX_RELATIVE)
        if len(table) != n_days or table[~held].any() or (held.sum(axis=1) < 2).any():
            raise ValueError(
                f"A state's `past` has the relatives of its {n_days} days, but this one is damaged. "
                "Run its days again on a new engine."
            )
        changes = np.flatnonzero((held[1:] != held[:-1]).any(axis=1)) + 1
        spans = pairwise([0, *changes.tolist(), len(table)]) if len(table) else ()
        return cls(kept=tuple(Run(tuple(np.flatnonzero(held[a]).tolist()), table[a:b, held[a]]) for a, b in spans))

    @property
    def nbytes(self) -> int:
        return sum(run.relatives.nbytes for run in self.kept)

    def then(self, held: tuple[int, ...], relatives: Floats) -> "Past":
        """With a copy of some more days."""
        if not len(relatives):
            return self
        if self.kept and (last := self.kept[-1]).held == held and last.relatives.size < _JOINED_UP_TO:
            return replace(self, kept=(*self.kept[:-1], Run(held, np.vstack([last.relatives, relatives]))))
        return replace(self, kept=(*self.kept, Run(held, relatives.copy())))

    def first(self, n_days: int) -> Iterator[Run]:
        """The runs of the first days, with their columns in the sequence of their places."""
        for held, relatives in chain(self.read_earlier(), self.kept):
            if len(days := relatives[:n_days]):
                yield Run(tuple(sorted(held)), days.take(np.argsort(held), axis=1))
                n_days -= len(days)

    def table(self, n_places: int) -> Floats:
        """All days, [T, places], with 0 where an asset was not held."""
        runs = [*self.read_earlier(), *self.kept]
        table, day = np.zeros((sum(len(run.relatives) for run in runs), n_places)), 0
        for held, relatives in runs:
            table[day : day + len(relatives), held] = relatives
            day += len(relatives)
        return table
