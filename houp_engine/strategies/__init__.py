"""`Strategy`, its lifting to higher orders, and one file for each built-in rule."""

from houp_engine.strategies._buy_and_hold import BuyAndHold
from houp_engine.strategies._exponentiated_gradient import ExponentiatedGradient
from houp_engine.strategies._follow_the_leader import FollowTheLeader
from houp_engine.strategies._olmar import OLMAR
from houp_engine.strategies._online_newton_step import OnlineNewtonStep
from houp_engine.strategies._pamr import PAMR
from houp_engine.strategies._strategy import Strategy
from houp_engine.strategies._uniform_crp import UniformCRP

# In the sequence in which users see them listed.
RULES = (BuyAndHold, UniformCRP, ExponentiatedGradient, FollowTheLeader, OnlineNewtonStep, OLMAR, PAMR)

__all__ = [
    "OLMAR",
    "PAMR",
    "RULES",
    "BuyAndHold",
    "ExponentiatedGradient",
    "FollowTheLeader",
    "OnlineNewtonStep",
    "Strategy",
    "UniformCRP",
]
