"""What the engine passes around: arrays, the checks of those that a caller gives, its assets and its past days."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from houp_engine.base._bounds import MAX_RELATIVE

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
State = dict[str, Floats]


def checked_relatives(relatives: ArrayLike, n_assets: int | None = None) -> Floats:
    """Check one day of relatives [K] or many [T, K], and return them as [T, K]. Without `n_assets`, any K will do.

    >>> checked_relatives([1.01, 0])
    Traceback (most recent call last):
    ValueError: A relative must lie between 1e-30 and 1e+30, but relatives[1] is 0.0. Give close over previous close.
    """
    given = as_floats("Relatives", relatives)
    if given.ndim not in (1, 2) or given.shape[-1] != (n_assets or given.shape[-1]):
        width = n_assets or "K"
        raise ValueError(
            f"Relatives must have the shape [{width}] or [T, {width}], but theirs is {list(given.shape)}. "
            "Give one row for each day and one column for each asset."
        )
    allowed = (given >= 1 / MAX_RELATIVE) & (given <= MAX_RELATIVE)
    if not allowed.all():
        place = np.argwhere(~allowed)[0].tolist()
        raise ValueError(
            f"A relative must lie between {1 / MAX_RELATIVE:g} and {MAX_RELATIVE:g}, but relatives{place} is "
            f"{given[tuple(place)]}. Give close over previous close."
        )
    return np.ascontiguousarray(np.atleast_2d(given))


def checked_traded(traded: ArrayLike | None, relatives: Floats) -> Mask:
    """Check which assets traded on the days of checked relatives, and return that as [T, K]. By default all did."""
    mask = np.ones(relatives.shape, bool) if traded is None else np.array(traded, ndmin=2, order="C")
    if mask.shape != relatives.shape or not (mask.dtype == bool or np.isin(mask, (0, 1)).all()):
        raise ValueError(
            f"`traded` must have True or False for each relative, in the shape {list(relatives.shape)}, but it has "
            f"{mask.dtype} in the shape {list(mask.shape)}."
        )
    return mask.astype(bool, copy=False)


def checked_state(state: Mapping[str, ArrayLike], model: State) -> State:
    """Check that `state` has the arrays of `model`, and copy it. An axis that is empty in `model` may have grown."""
    remedy = "Restore it into an engine with the settings of the one that it came from."
    if state.keys() != model.keys():
        name = next(name for name in [*model, *state] if (name in model) != (name in state))
        rule = "must have" if name in model else "has no"
        raise ValueError(f"This engine's state {rule} `{name}`, unlike the one given. {remedy}")
    arrays = {name: as_floats(f"The state's `{name}`", array).copy() for name, array in state.items()}
    for name, array in arrays.items():
        shape = model[name].shape
        if array.ndim != len(shape) or any(size not in (0, got) for size, got in zip(shape, array.shape, strict=True)):
            raise ValueError(
                f"The state's `{name}` must have the shape {list(shape)}, but it has {list(array.shape)}. {remedy}"
            )
        if np.isnan(array).any() and not np.isnan(model[name]).any():
            raise ValueError(f"The state's `{name}` must hold numbers, but it has NaN. Run its days on a new engine.")
    return arrays


def as_floats(subject: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "iufO":
            return array.astype(np.float64, copy=False)
        problem = f"this has the type {array.dtype}"
    except (TypeError, ValueError, OverflowError) as error:
        problem = f"NumPy says: {error}".rstrip(".")
    raise ValueError(f"{subject} must be an array of real numbers, but {problem}. Give rows of floats of equal length.")


@dataclass(frozen=True)
class Assets:
    """The assets of an engine, as a strategy needs to know them.

    Each asset that was ever held has a place, in the sequence in which they were first held.

    An asset's share is K·p for its weight p in a prior over K assets, and 1 if it has none.

    >>> Assets.first((1.0, 1.0, 1.0)).kept_in(Assets((1.0, 1.0, 1.0, 1.0), n_first=3, held=(0, 2, 3))).tolist()
    [0, 2]
    """

    shares: tuple[float, ...]  # by place
    n_first: int  # the number of assets at the start
    held: tuple[int, ...]  # the place of each column. After a change, those that stayed come before those that joined
    cash_column: int | None = None  # of the asset that trades free

    @classmethod
    def first(cls, shares: tuple[float, ...]) -> "Assets":
        return cls(shares, len(shares), tuple(range(len(shares))))

    def __len__(self) -> int:
        return len(self.held)

    @property
    def is_first(self) -> bool:
        return self.held == tuple(range(self.n_first))

    @property
    def held_shares(self) -> Floats:
        return np.take(self.shares, self.held)

    def kept_in(self, changed: "Assets") -> NDArray[np.intp]:
        """The columns that are still held after a change."""
        return np.flatnonzero(np.isin(self.held, changed.held))


_JOINED_UP_TO = 2**15  # numbers: short runs are joined, so that a day at a time does not make an object for each


class PastDays(NamedTuple):
    """Days on which the same assets were held."""

    held: tuple[int, ...]  # the place of each column: see `Assets`
    relatives: Floats  # [T, K]


@dataclass(frozen=True)
class Past:
    """The days that an engine has seen, for a strategy that may have to go through them again.

    It never changes, so engines and their copies share it, and one more day costs the same at any age.

    >>> past = Past().then((0, 1), np.array([[1.0, 2.0]])).then((2, 0), np.array([[3.0, 4.0]]))
    >>> past.table(n_places=3).tolist()
    [[1.0, 2.0, 0.0], [4.0, 0.0, 3.0]]
    """

    read_earlier: Callable[[], Iterable[PastDays]] = tuple  # the days before those that are kept here
    kept: tuple[PastDays, ...] = ()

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
        return cls(kept=tuple(PastDays(tuple(np.flatnonzero(held[a]).tolist()), table[a:b, held[a]]) for a, b in spans))

    @property
    def nbytes(self) -> int:
        return sum(run.relatives.nbytes for run in self.kept)

    def then(self, held: tuple[int, ...], relatives: Floats) -> "Past":
        """With a copy of some more days."""
        if not len(relatives):
            return self
        if self.kept and (last := self.kept[-1]).held == held and last.relatives.size < _JOINED_UP_TO:
            return replace(self, kept=(*self.kept[:-1], PastDays(held, np.vstack([last.relatives, relatives]))))
        return replace(self, kept=(*self.kept, PastDays(held, relatives.copy())))

    def first(self, n_days: int) -> Iterator[PastDays]:
        """The runs of the first days, with their columns in the sequence of their places."""
        for held, relatives in chain(self.read_earlier(), self.kept):
            if len(days := relatives[:n_days]):
                yield PastDays(tuple(sorted(held)), days.take(np.argsort(held), axis=1))
                n_days -= len(days)

    def table(self, n_places: int) -> Floats:
        """All days, [T, places], with 0 where an asset was not held."""
        runs = [*self.read_earlier(), *self.kept]
        table, day = np.zeros((sum(len(run.relatives) for run in runs), n_places)), 0
        for held, relatives in runs:
            table[day : day + len(relatives), held] = relatives
            day += len(relatives)
        return table
