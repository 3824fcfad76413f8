"""Builds and runs the engine for a portfolio's setup, in the same way for the service and for backtests."""

from dataclasses import replace

import numpy as np

from houp.core._assets import Universe
from houp.core._setup import Setup
from houp.core._wording import listed, printable
from houp.errors import Unavailable
from houp_engine import STRATEGIES, Days, Engine
from houp_engine.base import Floats, Method, method_versions_of


def strategy_of(setup: Setup) -> Method:
    """Make the strategy. This refuses a setup that needs what this release lacks, such as a plug-in's kind."""
    parameters = dict(setup.strategy)
    kind = str(parameters.pop("kind", None))
    if setup.unknown:
        raise _cannot_run(f"the setting {listed([f'`{printable(name)}`' for name in setup.unknown])}")
    if kind not in STRATEGIES:
        raise _cannot_run(f"the strategy `{printable(kind)}`")
    if setup.method_version not in method_versions_of(STRATEGIES[kind]):
        raise _cannot_run(f"method version {setup.method_version} of `{kind}`")
    try:
        return STRATEGIES[kind](**parameters)
    except (TypeError, ValueError):
        raise _cannot_run(f"`{kind}` with {printable(parameters)}") from None


def new_engine(setup: Setup, strategy: Method | None = None) -> Engine:
    """An engine at step 0. A `strategy` that is given takes the place of the setup's."""
    universe = setup.universe
    return Engine(
        len(setup.assets),
        setup.max_order,
        strategy or strategy_of(setup),
        cash_asset=None if universe.cash is None else universe.engine_columns.index(universe.cash),
        fee=setup.fee,
        method_version=setup.method_version,
    )


def run_engine(engine: Engine, universe: Universe, relatives: Floats) -> Days:
    """`engine.update`, with relatives [T, K] and weights in the sequence of `assets` instead of the engine's own."""
    days = engine.update(relatives[:, universe.engine_columns])
    return replace(days, weights=days.weights.take(np.argsort(universe.engine_columns), axis=2))


def _cannot_run(need: str) -> Unavailable:
    return Unavailable(
        f"This portfolio uses {need}, which this version of houp does not have. It can be read and deleted, but not "
        "changed. Upgrade this server."
    )
