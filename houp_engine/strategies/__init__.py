"""`Strategy`, its lifting to higher orders, and one file for each built-in rule."""

from houp_engine.strategies._anticor import Anticor
from houp_engine.strategies._bnn import BNN
from houp_engine.strategies._buy_and_hold import BuyAndHold
from houp_engine.strategies._corn import CORN
from houp_engine.strategies._crp import CRP
from houp_engine.strategies._cwmr import CWMR
from houp_engine.strategies._exponentiated_gradient import ExponentiatedGradient
from houp_engine.strategies._follow_the_leader import FollowTheLeader
from houp_engine.strategies._olmar import OLMAR
from houp_engine.strategies._olmar2 import OLMAR2
from houp_engine.strategies._online_newton_step import OnlineNewtonStep
from houp_engine.strategies._pamr import PAMR
from houp_engine.strategies._ppt import PPT
from houp_engine.strategies._rmr import RMR
from houp_engine.strategies._rprt import RPRT
from houp_engine.strategies._soft_bayes import SoftBayes
from houp_engine.strategies._strategy import Strategy, Today, history_after_change
from houp_engine.strategies._switching import Switching
from houp_engine.strategies._tco import TCO
from houp_engine.strategies._uniform_crp import UniformCRP
from houp_engine.strategies._wmamr import WMAMR

# In the sequence in which users see them listed.
_STEADY = (BuyAndHold, UniformCRP, CRP, ExponentiatedGradient, OnlineNewtonStep, SoftBayes, Switching)
_REVERTING = (OLMAR, OLMAR2, PAMR, WMAMR, CWMR, RMR, RPRT, PPT, TCO, Anticor)
_LOOKING_BACK = (FollowTheLeader, CORN, BNN)
RULES: tuple[type[Strategy], ...] = (*_STEADY, *_REVERTING, *_LOOKING_BACK)

__all__ = [
    "BNN",
    "CORN",
    "CRP",
    "CWMR",
    "OLMAR",
    "OLMAR2",
    "PAMR",
    "PPT",
    "RMR",
    "RPRT",
    "RULES",
    "TCO",
    "WMAMR",
    "Anticor",
    "BuyAndHold",
    "ExponentiatedGradient",
    "FollowTheLeader",
    "OnlineNewtonStep",
    "SoftBayes",
    "Strategy",
    "Switching",
    "Today",
    "UniformCRP",
    "history_after_change",
]
