"""Signals: numbers that are known at a close and never held, such as a volatility index or a model's score."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from houp_engine.base._arrays import Floats, Past, PastDays, State, as_floats

_LATEST, _PAST = "signal.", "past_signal."


@dataclass(frozen=True)
class Signals:
    """S signals through T days. One keeps its last value where it gets none, and is NaN until it has had one.

    >>> signals = Signals.first({"VIX": 17}, replayed=()).then({"VIX": [np.nan, 21], "score": [np.nan, -1]}, n_days=2)
    >>> signals.at(1), signals.at(2)
    ({'VIX': 17.0, 'score': nan}, {'VIX': 21.0, 'score': -1.0})
    """

    names: tuple[str, ...] = ()
    values: Floats = field(default_factory=lambda: np.empty((1, 0)))  # [T + 1, S], from the close before the first day
    # A strategy that runs past days again needs its signals too: for each, its value at the close before every day.
    past: Mapping[str, Past] = field(default_factory=dict)

    @classmethod
    def first(cls, given: Mapping[str, ArrayLike | None] | None, replayed: Iterable[str]) -> "Signals":
        """The signals at the close before an engine's first day. The past of the `replayed` ones will be kept."""
        return replace(cls().then(given, 1).latest, past=dict.fromkeys(replayed, Past()))

    @property
    def latest(self) -> "Signals":
        return Signals(self.names, self.values[-1:].copy(), self.past) if self.names else self

    def then(self, given: Mapping[str, ArrayLike | None] | None, n_days: int) -> "Signals":
        """The signals through the next days. `given` has, for some of them, a number or NaN on each day."""
        if given is None and not (self.names or self.past):
            return self
        columns = _checked({} if given is None else given, n_days)
        names = tuple(dict.fromkeys([*self.names, *columns]))
        values = np.full((1 + n_days, len(names)), np.nan)
        values[0, : len(self.names)] = self.values[-1]
        for place, name in enumerate(names):
            values[1:, place] = columns.get(name, np.nan)
        days = Signals(names, _carried_forward(values))
        past = {name: each.then((0,), days.of(name, n_days)[:-1, None]) for name, each in self.past.items()}
        return Signals(names, days.values, past)

    def of(self, name: str, n_days: int) -> Floats:
        """One signal, [T + 1]."""
        return self.values[:, self.names.index(name)] if name in self.names else np.full(n_days + 1, np.nan)

    def at(self, row: int) -> dict[str, float]:
        return dict(zip(self.names, self.values[row].tolist(), strict=True)) if self.names else {}

    def of_days(self, days: NDArray[np.intp]) -> "Signals":
        """The signals at the close before the first of some days, and at the close of each."""
        rows = np.concatenate([days[:1], days + 1])
        return Signals(self.names, self.values[rows], self.past) if self.names else self

    def past_of(self, name: str) -> Floats:
        """A replayed signal at the close before each day so far."""
        return self.past[name].table(1)[:, 0]

    def with_past_from(self, read: Callable[[str], Floats]) -> "Signals":
        """Let go of the past. If it is needed, `read` gives a signal as it came, at the close before each day."""

        def earlier(name: str) -> list[PastDays]:
            return [PastDays((0,), _carried_forward(read(name)[:, None]))]

        return replace(self, past={name: Past(partial(earlier, name)) for name in self.past}) if self.past else self

    def state(self) -> State:
        return {_LATEST + name: np.array([value]) for name, value in self.at(-1).items()}

    def state_of_past(self) -> State:
        return {_PAST + name: self.past_of(name) for name in self.past}

    def restored(self, state: dict[str, Floats], n_days: int | None) -> "Signals":
        """Take the signals out of an engine's state, with their past of `n_days`. With None, the state has no past."""
        latest = {name.removeprefix(_LATEST): state.pop(name) for name in list(state) if name.startswith(_LATEST)}
        signals = Signals.first(latest, self.past)
        if n_days is None:
            return signals
        past = _checked({name: state.pop(_PAST + name, ()) for name in self.past}, n_days)
        return replace(signals, past={name: Past().then((0,), values[:, None]) for name, values in past.items()})


def _checked(given: Mapping[str, ArrayLike | None], n_days: int) -> dict[str, Floats]:
    if not hasattr(given, "items"):
        raise ValueError(f"""`signals` is a map by name, such as {{"VIX": 17.3}}, but it is {given!r:.70}.""")
    columns = {}
    for name, values in given.items():
        array = np.atleast_1d(np.nan if values is None else values)
        column = columns[name] = as_floats(f"The signal `{name}`", array + 0 if array.dtype == bool else array)
        if not isinstance(name, str) or column.shape != (n_days,) or np.isinf(column).any():
            raise ValueError(
                f"A signal has a name, and a finite number or NaN for each of the {n_days} days, but {name!r:.70} has "
                f"{np.array2string(column, threshold=6)}."
            )
    return columns


def _carried_forward(values: Floats) -> Floats:
    """Fill each gap in values [N, S] with the value before it."""
    if not (gaps := np.isnan(values))[1:].any():
        return values
    rows = np.maximum.accumulate(np.where(gaps, 0, np.arange(len(values))[:, None]), axis=0)
    return values[rows, np.arange(values.shape[1])]
