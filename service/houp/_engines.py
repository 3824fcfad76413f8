"""Builds and runs the engine for a portfolio's settings, in the same way for the service and for backtests."""

from dataclasses import replace

import numpy as np

from houp._assets import Universe
from houp.schemas import Settings
from houp_engine import STRATEGIES, Days, Engine
from houp_engine._arrays import Floats
from houp_engine._orders import Method


def universe_of(settings: Settings) -> Universe:
    return Universe(settings.assets, settings.aliases, settings.cash_asset)


def strategy_of(settings: Settings) -> Method:
    return STRATEGIES[settings.strategy.kind](**settings.strategy.model_dump(exclude={"kind"}))


def new_engine(settings: Settings) -> Engine:
    universe = universe_of(settings)
    cash = None if universe.cash is None else universe.engine_columns.index(universe.cash)
    return Engine(len(settings.assets), settings.max_order, strategy_of(settings), cash_asset=cash, fee=settings.fee)


def run_engine(engine: Engine, universe: Universe, relatives: Floats) -> Days:
    """`engine.update`, with relatives [T, K] and weights in the sequence of `assets` instead of the engine's own."""
    days = engine.update(relatives[:, universe.engine_columns])
    return replace(days, weights=days.weights.take(np.argsort(universe.engine_columns), axis=2))
