"""High-order universal portfolios: numbers in, numbers out."""

from houp_engine._engine import METHOD_VERSION, Days, Engine
from houp_engine.strategies._registry import STRATEGIES
from houp_engine.strategies._universal import Universal

__all__ = [
    "METHOD_VERSION",
    "STRATEGIES",
    "Days",
    "Engine",
    "Universal",
]
