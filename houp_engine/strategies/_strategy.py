"""`Strategy`: a rule for one order, which `Engine` runs at every order."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from houp_engine.base import WORK_A_MICROSECOND, Floats, Lineup, Method, Orders, State
from houp_engine.strategies._lifting import Lifted

_MICROSECONDS_A_CALL = 50  # for each order, however many days it is given


class Strategy(Method):
    """An online strategy. Write `step`, and for a memory `start` and `resize`; `Engine` runs it at every order.

    Order ℓ runs it from equal weights on N = K + ℓ − 1 assets: the real ones, then orders 1 to ℓ − 1.

    >>> from houp_engine import Engine
    >>> class Contrarian(Strategy):
    ...     def step(self, weights, relatives, memory):
    ...         return (1 / relatives) / (1 / relatives).sum()
    >>> Engine(n_assets=2, max_order=2, strategy=Contrarian()).update([1.0, 3.0]).weights.round(4).tolist()
    [[[0.75, 0.25], [0.75, 0.25]]]
    """

    _is_fixed_point: ClassVar[bool] = False  # every order equals the first, so only that is computed
    _looks_back: ClassVar[bool] = False  # `memory["history"]` [T, N] is lent to `step`, from one copy for all orders

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        # A subclass may change the rule, so it does not inherit this flag.
        cls._is_fixed_point = vars(cls).get("_is_fixed_point", False)

    def start(self, n_assets: int) -> State:
        """The memory of one order before the first day, as named arrays of floats."""
        return {}

    @abstractmethod
    def step(self, weights: Floats, relatives: Floats, memory: State) -> ArrayLike:
        """The weights [N] to hold next, after holding `weights` [N] through a day with `relatives` [N].

        Keep all that must be remembered in `memory`, never on `self`, which all orders share.
        """

    def resize(self, memory: State, kept: NDArray[np.intp], n_assets: int) -> State:
        """The memory of one order once its assets have changed. By default it starts again.

        There are now `n_assets`. The first are the old ones with the indices `kept`, in that sequence, and the rest
        have just joined. One change may take two calls, the second of which only puts the assets in another sequence.
        """
        return self.start(n_assets)

    def _start_from(self, weights: Floats) -> State:
        """The memory of an order that starts with these weights, which are equal unless there is a prior."""
        return self.start(len(weights))

    def _after_change(self, weights: Floats, kept: NDArray[np.intp], following: Lineup) -> Floats:
        """Each joiner gets an equal share. Those that stay share the rest as before, or equally if they had nothing."""
        n_assets = len(following)
        if not (total := float(weights[kept].sum())):
            return np.full(n_assets, 1 / n_assets)
        return np.append(weights[kept] / total * len(kept), np.ones(n_assets - len(kept))) / n_assets

    def _orders(self, lineup: Lineup, max_order: int, method_version: int) -> Orders:
        return Lifted(self, lineup, max_order)

    def _work(self, n_assets: int, max_order: int, steps: int, age: int) -> float:
        widths = range(n_assets, n_assets + self._distinct(max_order))
        stepping = sum(
            self._python_microseconds(width) + self._microseconds(width, age + steps / 2) for width in widths
        )
        accounting = max_order * n_assets * (0.02 + 0.0005 * max_order)
        return (steps * (stepping + accounting) + _MICROSECONDS_A_CALL * len(widths)) * WORK_A_MICROSECOND

    def _microseconds(self, n_assets: int, age: float) -> float:
        """About how long the arithmetic of one `step` takes."""
        return 0.5 + 0.02 * n_assets

    def _python_microseconds(self, n_assets: int) -> float:
        """About how much the interpreter adds to that."""
        return 20

    def _distinct(self, max_order: int) -> int:
        """How many orders have to be computed."""
        return 1 if self._is_fixed_point else max_order
