"""Every built-in strategy, by its kind."""

from collections.abc import Mapping
from types import MappingProxyType

from houp_engine._orders import Method
from houp_engine.strategies._buy_and_hold import BuyAndHold
from houp_engine.strategies._exponentiated_gradient import ExponentiatedGradient
from houp_engine.strategies._follow_the_leader import FollowTheLeader
from houp_engine.strategies._olmar import OLMAR
from houp_engine.strategies._online_newton_step import OnlineNewtonStep
from houp_engine.strategies._pamr import PAMR
from houp_engine.strategies._uniform_crp import UniformCRP
from houp_engine.strategies._universal import Universal

_CLASSES = (Universal, BuyAndHold, UniformCRP, ExponentiatedGradient, FollowTheLeader, OnlineNewtonStep, OLMAR, PAMR)

STRATEGIES: Mapping[str, type[Method]] = MappingProxyType({strategy.kind: strategy for strategy in _CLASSES})
