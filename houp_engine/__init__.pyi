from ._engine import Days, Engine
from ._registry import METHOD_VERSION, STRATEGIES
from .blending import Blend
from .strategies import (
    OLMAR,
    PAMR,
    BuyAndHold,
    ExponentiatedGradient,
    FollowTheLeader,
    OnlineNewtonStep,
    Strategy,
    UniformCRP,
)
from .trading import Limits
from .universal import Exact, Universal, exact_universal

__all__ = [
    "METHOD_VERSION",
    "OLMAR",
    "PAMR",
    "STRATEGIES",
    "Blend",
    "BuyAndHold",
    "Days",
    "Engine",
    "Exact",
    "ExponentiatedGradient",
    "FollowTheLeader",
    "Limits",
    "OnlineNewtonStep",
    "Strategy",
    "UniformCRP",
    "Universal",
    "exact_universal",
]
