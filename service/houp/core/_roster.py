"""`Roster`: which assets a portfolio holds at each step, and under which limits."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from houp.core._limits import NamedLimits
from houp.core._log import Log, PackedLog
from houp_engine.base import Mask

Columns = NDArray[np.int16]

_STEP = attrgetter("step")


class Term(NamedTuple):
    """What holds from the close of one step until the next term."""

    step: int
    held: Columns  # rising
    limits: NamedLimits | None

    @classmethod
    def of(cls, step: int, held: Mask, limits: NamedLimits | None) -> "Term":
        return cls(step, np.flatnonzero(held).astype(np.int16), limits)


class Spell(NamedTuple):
    """An asset is held from the close of one step to that of another, which is None while it is still held."""

    column: int
    joined: int
    left: int | None


@dataclass(frozen=True, eq=False)
class Roster:
    """Every asset that was ever named has a column, and keeps it. A new one gets the next."""

    assets: tuple[str, ...]
    terms: tuple[Term, ...]  # the first is of step 0, and each differs from the one before
    edition: int = 0  # counts the writes that changed the assets or limits of the latest step after it was stored

    @classmethod
    def of(cls, assets: Sequence[str], limits: NamedLimits | None = None) -> "Roster":
        """The roster of a new portfolio, which holds all its assets."""
        return cls(tuple(assets), (Term(0, np.arange(len(assets), dtype=np.int16), limits),))

    def at(self, step: int) -> Term:
        """The term that holds from the close of this step."""
        return self.terms[max(bisect_right(self.terms, step, key=_STEP) - 1, 0)]

    def between(self, first_step: int, last_step: int) -> tuple[Term, ...]:
        """The terms that begin at one of these steps, or between them."""
        return self.terms[
            bisect_left(self.terms, first_step, key=_STEP) : bisect_right(self.terms, last_step, key=_STEP)
        ]

    def until(self, step: int) -> tuple[Term, ...]:
        """The terms that begin at this step or earlier."""
        return self.between(0, step)

    def most_held(self, last_step: int) -> int:
        """The most assets that are held at once, up to the close of a step."""
        return max(len(term.held) for term in self.until(last_step))

    def names(self, columns: Columns | NDArray[np.intp]) -> list[str]:
        return [self.assets[column] for column in columns.tolist()]

    def by_name(self, step: int, values: Sequence[float]) -> dict[str, float]:
        """Name a value for each asset that is held from the close of a step. Any padding after them is dropped."""
        return dict(zip(self.names(self.at(step).held), values, strict=False))

    def held(self, steps: Sequence[int] | NDArray[np.int64]) -> Mask:
        """Which assets are held from the close of each of some rising steps: [N, columns]."""
        held = np.zeros((len(steps), len(self.assets)), bool)
        for rows, term in self._runs(steps):
            held[rows, term.held] = True
        return held

    def widths(self, steps: Sequence[int]) -> list[int]:
        """How many assets are held from the close of each of some rising steps."""
        return [width for rows, term in self._runs(steps) for width in [len(term.held)] * (rows.stop - rows.start)]

    def limits(self, steps: Sequence[int] | NDArray[np.int64]) -> NDArray[np.object_]:
        """The limits from the close of each of some rising steps, [N]."""
        limits = np.empty(len(steps), object)
        for rows, term in self._runs(steps):
            limits[rows].fill(term.limits)
        return limits

    def changes_at(self, step: int) -> tuple[list[str], list[str]]:
        """The assets that join at the close of a step after step 0, and those that leave."""
        if step == 0 or (after := self.at(step)).step != step:
            return [], []
        before = self.at(step - 1)
        return self.names(np.setdiff1d(after.held, before.held)), self.names(np.setdiff1d(before.held, after.held))

    def blank_log(self) -> Log:
        """The log of a portfolio that has had no observation."""
        return Log.day(0, None, np.ones(len(self.assets)), self.held([0])[0], self.terms[0].limits)

    @cached_property
    def spells(self) -> list[Spell]:
        """In the sequence of joining."""
        spells: list[Spell] = []
        running: dict[int, int] = {}  # the place in `spells` of each asset that is held
        for term in self.terms:
            held = set(term.held.tolist())
            for column in running.keys() - held:
                place = running.pop(column)
                spells[place] = spells[place]._replace(left=term.step)
            for column in sorted(held - running.keys()):
                running[column] = len(spells)
                spells.append(Spell(column, term.step, None))
        return spells

    @cached_property
    def ever_held(self) -> NDArray[np.intp]:
        return np.unique(np.concatenate([term.held for term in self.terms])).astype(np.intp)

    @cached_property
    def nbytes(self) -> int:
        """About how much memory its terms take."""
        return 300 * len(self.terms) + 2 * sum(map(len, map(attrgetter("held"), self.terms)))

    @cached_property
    def has_changed(self) -> bool:
        """Whether any asset that was named is not held throughout."""
        return any(len(term.held) < len(self.assets) for term in self.terms)

    def following(self, log: PackedLog, latest_stored: int) -> "Roster":
        """This roster, with the terms of `log` in the place of all from its first step on."""
        kept, new = self.until(log.first_step - 1), list[Term]()
        for piece in log:
            for row in np.flatnonzero(piece.begins_term).tolist():
                term = Term.of(piece.first_step + row, piece.held[row], piece.limits[row])
                if row or not ((earlier := new or kept) and _are_alike(earlier[-1], term)):
                    new.append(term)
        old = self.terms[len(kept) :]
        if len(old) == len(new) and all(a.step == b.step and _are_alike(a, b) for a, b in zip(old, new, strict=True)):
            return self
        roster = replace(self, terms=(*kept, *new))
        is_restated = not _are_alike(self.terms[-1], roster.at(latest_stored)) and log.first_step <= latest_stored
        return replace(roster, edition=self.edition + is_restated)

    def _runs(self, steps: Sequence[int] | NDArray[np.int64]) -> Iterator[tuple[slice, Term]]:
        """The rows of some rising steps that each term covers."""
        start = 0
        while start < len(steps):
            following = bisect_right(self.terms, max(steps[start], 0), key=_STEP)
            end = len(steps) if following == len(self.terms) else bisect_left(steps, self.terms[following].step, start)
            yield slice(start, end), self.terms[following - 1]
            start = end


def _are_alike(first: Term, second: Term) -> bool:
    return np.array_equal(first.held, second.held) and first.limits == second.limits
