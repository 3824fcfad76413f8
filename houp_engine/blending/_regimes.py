"""`Regimes`, which runs a strategy apart for each state of a signal: the side information of Cover and Ordentlich."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from houp_engine.base import (
    Advance,
    Announce,
    Assets,
    Context,
    Floats,
    Method,
    Orders,
    Parameter,
    Past,
    PastDays,
    State,
    declare,
    footprint_of,
    orders_of,
    signals_of,
    strategy_from,
    with_fee,
    work_of,
)
from houp_engine.blending._parts import STRATEGIES, Composite, state_under

_MOST_STATES = 16


def _cuts_as_text(cuts: Any) -> str:
    """Check cuts, and write them in one standard way, so that equal strategies have equal texts.

    >>> _cuts_as_text(" 20.0  3e1"), _cuts_as_text(0.5), _cuts_as_text([-1, 1])
    ('20 30', '0.5', '-1 1')
    """
    try:
        numbers = [float(cut) + 0 for cut in (cuts.split() if isinstance(cuts, str) else np.atleast_1d(cuts))]
    except (TypeError, ValueError, OverflowError):
        numbers = []
    if not numbers or not all(map(math.isfinite, numbers)):
        raise ValueError(f"`cuts` are numbers with spaces between them, such as '20 30', but they are {cuts!r:.70}.")
    if len(numbers) >= _MOST_STATES:
        raise ValueError(f"`cuts` make at most {_MOST_STATES} states, but these make {len(numbers) + 1}. Use fewer.")
    if any(low >= high for low, high in pairwise(numbers)):
        raise ValueError(f"`cuts` must rise, but they are {cuts!r:.70}. Give each once, the lowest first.")
    return " ".join(repr(number).removesuffix(".0") for number in numbers)


@dataclass(frozen=True)
class Regimes(Composite):
    """Run a strategy apart for each state of a signal, and hold the weights for the state at the latest close.

    That state is the number of `cuts` at or below the signal, and 0 until it has a value. Only the state's own copy of
    `part` sees the next day (Cover and Ordentlich, 1996).

    >>> from houp_engine import Engine
    >>> engine = Engine(n_assets=2, max_order=1, strategy=Regimes("bah", signal="VIX", cuts=20))
    >>> engine.update([[1, 3], [4, 1], [1, 1]], signals={"VIX": [25, 15, 25]}).weights[:, 0].round(9).tolist()
    [[0.5, 0.5], [0.25, 0.75], [0.8, 0.2]]
    """

    kind: ClassVar[str] = "regimes"
    _field = "part"

    part: str | Method = declare(Parameter(str, "up", meaning="The strategy that each state has a copy of"))  # noqa: RUF009
    signal: str = declare(Parameter(str, "regime", meaning="The signal whose value sets the state"))
    cuts: str | float | Sequence[float] = declare(
        Parameter(str, "0.5", meaning="Where one state ends and the next begins, such as '20 30'", tidy=_cuts_as_text)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if signals_of(self._made(self.part)):
            raise ValueError("The `part` of `regimes` may not use regimes too. Combine the two signals into one.")

    @staticmethod
    def _made(named: object, kinds: Mapping[str, type[Method]] = STRATEGIES) -> Method:
        if not (isinstance(named, Method | str) and named):
            raise ValueError(f"`part` must name one strategy, but it is {named!r:.70}. Try 'up'.")
        return strategy_from(named, kinds) if isinstance(named, str) else named

    @cached_property
    def _cuts(self) -> Floats:
        return np.array(str(self.cuts).split(), np.float64)

    def _with_fee(self, fee: float) -> Self:
        return replace(self, part=with_fee(self._inner_strategies[0], fee))

    def _orders(self, assets: Assets, max_order: int) -> Orders:
        part = orders_of(self._inner_strategies[0], assets, max_order)
        return RegimeOrders(part, self.signal, self._cuts, assets, max_order)

    def _signal_names(self) -> tuple[str, ...]:
        return (self.signal,)

    def _work(self, n_assets: int, max_order: int, steps: int, age: int) -> float:
        return work_of(self._inner_strategies[0], n_assets, max_order, steps, age)

    def _footprint(self, n_assets: int, max_order: int) -> int:
        return (len(self._cuts) + 1) * footprint_of(self._inner_strategies[0], n_assets, max_order)


@dataclass(frozen=True)
class RegimeOrders:
    """Orders 1 to L of `Regimes`, with n states. The part's own state for state j is under "regime.j.", beside:

    - "standing" [n, L, K + 2]: each copy's weights, its sampling error, and its effective samples, which are infinite
      if it has not sampled;
    - "current": the state at the latest close.
    """

    part: Orders
    signal: str
    cuts: Floats
    assets: Assets
    max_order: int

    def start(self, announce: Announce) -> State:
        shares, own, regimes = self.assets.held_shares, self.part.start(announce), range(len(self.cuts) + 1)
        standing = np.tile([*shares / shares.sum(), 0, np.inf], (len(regimes), self.max_order, 1))
        copies = {f"regime.{regime}.{name}": array for regime in regimes for name, array in own.items()}
        return {"standing": standing, "current": np.zeros(1)} | copies

    def advance(self, state: State, relatives: Floats, context: Context) -> Advance:
        n_regimes, n_days = len(self.cuts) + 1, len(relatives)
        regimes = self._regimes(context.signals.of(self.signal, n_days))  # [T + 1]
        # Where each copy stood before these days, and then where each day left the copy that saw it.
        rows = np.empty((n_regimes + n_days, *state["standing"].shape[1:]))
        rows[:n_regimes] = state["standing"]
        latest = np.zeros((1 + n_days, 1), np.intp) + np.arange(n_regimes)  # each copy's row, at each close
        for regime in set(regimes[:-1].tolist()):
            [days] = (regimes[:-1] == regime).nonzero()
            with state_under(f"regime.{regime}.", state) as own:
                advance = self.part.advance(own, relatives[days], self._context(regime, context.of_days(days)))
            rows[n_regimes + days], latest[1 + days, regime] = _standing(advance), n_regimes + days
        latest = np.maximum.accumulate(latest)
        state.update(standing=rows[latest[-1]], current=regimes[-1:].astype(np.float64))
        return _held(rows, latest[1:], regimes[1:])

    def change(self, state: State, after: Assets, context: Context) -> "RegimeOrders":
        standing = []
        for regime in range(len(self.cuts) + 1):
            with state_under(f"regime.{regime}.", state) as own:
                part = self.part.change(own, after, self._context(regime, context))
                standing.append(_standing(part.now(own)))
        state["standing"] = np.concatenate(standing)
        return replace(self, part=part, assets=after)

    def now(self, state: State) -> Advance:
        return _held(state["standing"], np.arange(len(self.cuts) + 1)[None], state["current"].astype(np.intp))

    def _regimes(self, values: Floats) -> NDArray[np.intp]:
        return self.cuts.searchsorted(np.fmax(values, -np.inf), side="right")

    def _context(self, regime: int, context: Context) -> Context:
        """A copy's past is the days that it has seen."""
        return context._replace(past=Past(partial(self._days_seen, regime, context)))

    def _days_seen(self, regime: int, context: Context) -> Iterator[PastDays]:
        is_own = self._regimes(context.signals.past_of(self.signal)) == regime
        for held, relatives in context.past.first(len(is_own)):
            yield PastDays(held, relatives[is_own[: len(relatives)]])
            is_own = is_own[len(relatives) :]


def _standing(advance: Advance) -> Floats:
    """A copy's days as rows [T, L, K + 2], in the form of the state's "standing"."""
    rows = np.empty((*advance.weights.shape[:2], advance.weights.shape[2] + 2))
    rows[..., :-2] = advance.weights
    rows[..., -2] = 0 if advance.sampling_error is None else advance.sampling_error
    rows[..., -1] = np.inf if advance.effective_samples is None else advance.effective_samples
    return rows


def _held(rows: Floats, latest: NDArray[np.intp], regimes: NDArray[np.intp]) -> Advance:
    """The weights at T closes: those of the copy for that close's state, which `regimes` [T] has.

    `latest` [T, n] says which of the `rows` each copy has come to. All use the same points, so their errors may add up.
    """
    weights = np.ascontiguousarray(rows[latest[np.arange(len(regimes)), regimes], :, :-2])
    errors, samples = rows[latest, :, -2].sum(axis=1), rows[latest, :, -1].min(axis=1)
    return Advance(weights) if np.isinf(samples).any() else Advance(weights, errors, samples)
