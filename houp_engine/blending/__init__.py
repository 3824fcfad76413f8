"""The strategies that run other strategies. Each of them is a built-in kind, and may name any."""

from houp_engine.blending._blend import Blend
from houp_engine.blending._parts import KINDS, STRATEGIES
from houp_engine.blending._regimes import Regimes

KINDS |= {Regimes.kind: Regimes, Blend.kind: Blend}

__all__ = ["STRATEGIES", "Blend", "Regimes"]
