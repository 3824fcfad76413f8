"""houp's strategies as an estimator of skfolio, which the extra of that name installs."""

import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from houp.core import Setup, check_terms, how_to_install, new_engine, pieces_until, run_engine
from houp.errors import ImplausibleMove, InvalidRequest
from houp.research import column_names, plain_options, strategy_for
from houp.schemas import Settings
from houp.schemas.base import validated
from houp.schemas.setups import check_limits_can_be_met, setup_of
from houp_engine import Engine
from houp_engine.base import Floats, Method, with_fee

try:
    from skfolio.optimization import BaseOptimization
    from sklearn.utils.validation import validate_data
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(f"houp.skfolio needs skfolio. {how_to_install('skfolio')}.", name=error.name) from error

__all__ = ["OnlineSelection"]


class OnlineSelection(BaseOptimization):  # type: ignore[misc]
    """Holds one order of an online strategy. After each fit, `weights_` is what `houp.backtest` holds at that step.

    X has simple returns, with a row for each step, a column for each asset, and no gaps. `strategy`, `prior`, `limits`
    and `max_move` are as for `backtest`. `order` is by default 10, or 1 for a strategy of your own. `transaction_costs`
    is the fee, which skfolio charges in its own way. The other parameters are those of every skfolio optimization.
    """

    def __init__(
        self,
        strategy: str | Mapping[str, Any] | Method = "up",
        order: int | None = None,
        *,
        prior: Mapping[str, float] | None = None,
        limits: Mapping[str, Any] | None = None,
        max_move: float | None = None,
        transaction_costs: float = 0.0,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        previous_weights: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        super().__init__(
            portfolio_params=portfolio_params,
            fallback=fallback,
            previous_weights=previous_weights,
            raise_on_failure=raise_on_failure,
        )
        self.strategy = strategy
        self.order = order
        self.prior = prior
        self.limits = limits
        self.max_move = max_move
        self.transaction_costs = transaction_costs

    def fit(self, X: ArrayLike, y: object = None) -> Self:  # noqa: N803 (scikit-learn's name)
        """Start afresh, and learn from all the rows in turn."""
        self.__dict__.pop("_engine", None)
        return self.partial_fit(X)

    def partial_fit(self, X: ArrayLike, y: object = None) -> Self:  # noqa: N803
        """Learn from the rows that follow those seen so far. If this raises, none of them has been learnt."""
        is_first = not hasattr(self, "_engine")
        relatives = 1 + validate_data(self, X, reset=is_first, dtype=np.float64, ensure_all_finite=False)
        if is_first:
            self._setup, self._engine = self._start()
        _check(relatives, self._setup)
        engine, first_step = self._engine.copy(), self._engine.step + 1
        for steps in pieces_until(engine, self._setup, engine.step + len(relatives)):
            piece = relatives[steps.start - first_step : steps.stop - first_step]
            for _, days in run_engine(engine, self._setup, piece, np.ones(piece.shape, bool), piece[:, :0]):
                weights = days.weights[-1, -1].copy()
        self._engine, self.weights_ = engine, weights
        return self

    def _start(self) -> tuple[Setup, Engine]:
        names = column_names(self.n_features_in_, list(getattr(self, "feature_names_in_", ())) or None)
        settings = {name: getattr(self, name) for name in ("prior", "limits", "max_move")}
        settings |= {"assets": names, "max_order": self.order, "fee": self.transaction_costs}
        strategy = strategy_for(self.strategy, {})
        setup = setup_of(validated(Settings, plain_options(settings)), (), strategy)
        for notice in check_limits_can_be_met(setup, "the start"):
            warnings.warn(str(notice), stacklevel=3)
        check_terms(setup, strategy, setup.blank_log(), is_new=True)
        return setup, new_engine(setup, with_fee(strategy, setup.fee))


def _check(relatives: Floats, setup: Setup) -> None:
    """Refuse gaps, and moves so large that X more likely holds prices or percent."""
    for row, column in np.argwhere(~((relatives >= 1 / setup.max_move) & (relatives <= setup.max_move)))[:1]:
        value = relatives[row, column] - 1
        found = f"{setup.assets[column]} has {value:.6g} at position {row}"
        if np.isnan(value):
            raise InvalidRequest(
                f"X needs a return for every asset and row, but {found}. Drop the row or fill it.", "X"
            )
        raise ImplausibleMove(
            f"X holds simple returns, between {1 / setup.max_move - 1:.3g} and {setup.max_move - 1:g}, but {found}. "
            "If it holds prices, use skfolio's `prices_to_returns`. If the move is real, raise `max_move`.",
            "max_move",
        )
