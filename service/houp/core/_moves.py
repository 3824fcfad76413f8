"""The words for large moves that need no NumPy, so that the client can load them."""

from datetime import date
from fractions import Fraction
from typing import NamedTuple

DEFAULT_MAX_MOVE = 3.0
DOUBTFUL_MOVE = 1.4


class Split(NamedTuple):
    asset: str
    day: date  # the first on which the new shares trade
    ratio: float  # new shares for each old one

    def __str__(self) -> str:
        """As `splits` takes it, such as AAA:2024-03-14:1/3."""
        return f"{self.asset}:{self.day}:{Fraction(self.ratio).limit_denominator(10**9)}"
