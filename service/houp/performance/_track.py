"""A portfolio's whole past: what the service and a backtest both hand over to be measured."""

from dataclasses import dataclass

from houp.core import Dates, Setup
from houp_engine.base import Floats


@dataclass(frozen=True)
class Track:
    """T steps of K assets and L orders. Assets are in the sequence of `setup.assets`."""

    setup: Setup
    dates: Dates  # [T + 1], from step 0; NaT where a step has no date
    relatives: Floats  # [T, K], from step 1
    targets: Floats  # [T + 1, L, K]: the weights after each step, from step 0
