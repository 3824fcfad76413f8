"""High-order universal portfolios: numbers in, numbers out."""

from houp_engine._engine import METHOD_VERSION, Days, Engine
from houp_engine._exact import Exact, exact_universal
from houp_engine._lifting import Strategy
from houp_engine.strategies._buy_and_hold import BuyAndHold
from houp_engine.strategies._exponentiated_gradient import ExponentiatedGradient
from houp_engine.strategies._follow_the_leader import FollowTheLeader
from houp_engine.strategies._olmar import OLMAR
from houp_engine.strategies._online_newton_step import OnlineNewtonStep
from houp_engine.strategies._pamr import PAMR
from houp_engine.strategies._registry import STRATEGIES
from houp_engine.strategies._uniform_crp import UniformCRP
from houp_engine.strategies._universal import Universal

__all__ = [
    "METHOD_VERSION",
    "OLMAR",
    "PAMR",
    "STRATEGIES",
    "BuyAndHold",
    "Days",
    "Engine",
    "Exact",
    "ExponentiatedGradient",
    "FollowTheLeader",
    "OnlineNewtonStep",
    "Strategy",
    "UniformCRP",
    "Universal",
    "exact_universal",
]
