"""Passive-aggressive mean reversion (Li, Zhao, Hoi and Gopalkrishnan, 2012)."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from houp_engine.base import Floats, parameter
from houp_engine.solvers import dot
from houp_engine.strategies._families import centred, push
from houp_engine.strategies._rule import Rule


@dataclass(frozen=True)
class PAMR(Rule):
    """Bet that the day reverses: move just far enough that it would have earned at most `epsilon`.

    The move is τ·s, with s = f − mean(f). For the variants 0, 1 and 2, τ is loss/‖s‖², the lesser of that and `c`, and
    loss/(‖s‖² + 1/2c).
    """

    kind: ClassVar[str] = "pamr"

    epsilon: float = parameter(0.5, 0, 1e6, "The most that the new weights would have earned on the last day")
    _: KW_ONLY  # so that the fields of a subclass follow `epsilon`
    variant: int = parameter(0, 0, 2, "0 makes the whole move, 1 caps it by `c`, and 2 damps it by `c`")
    c: float = parameter(500.0, 1e-6, 1e9, "How bold variants 1 and 2 are")

    @staticmethod
    def _rule(weights: Floats, relatives: Floats, epsilon: float, variant: int, c: float) -> Floats:
        loss = max(0.0, dot(weights, relatives) - epsilon)
        if variant:
            spread = centred(relatives)
            squared = dot(spread, spread)
            loss = min(loss, c * squared) if variant == 1 else loss * squared / (squared + 1 / (2 * c))
        return push(weights, relatives, -loss)
