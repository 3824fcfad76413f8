"""How far a file's rounding may have moved its values."""

import math
from typing import NamedTuple

import numpy as np

from houp.schemas import Kind
from houp_engine.base import Floats

_SAMPLE = 200
_MOST_PLACES = 21
# Values with fewer places than this are more likely exact than rounded.
_FEWEST_PLACES: dict[Kind, int] = {"prices": 1, "percent": 1, "relatives": 3, "returns": 3}
_FEWEST_FIGURES = 4


class Precision(NamedTuple):
    """Files round to so many decimal places, or to so many significant figures. A column is allowed the worse."""

    places: int
    figures: int

    @classmethod
    def of(cls, values: Floats, kind: Kind) -> "Precision":
        """
        >>> Precision.of(np.array([50.25, 51.1, 1204.5]), "prices")
        Precision(places=2, figures=5)
        """
        sample = np.abs(values[:: len(values) // _SAMPLE + 1]).clip(max=1e15)
        scaled = sample[:, None] * 10.0 ** np.arange(_MOST_PLACES)
        whole = np.abs(scaled - np.rint(scaled)) <= 1e-15 * scaled
        places = np.where(whole.any(axis=1), whole.argmax(axis=1), _MOST_PLACES)
        figures = places + _magnitude(sample) + 1
        return cls(max(int(places.max()), _FEWEST_PLACES[kind]), max(int(figures.max()), _FEWEST_FIGURES))

    def error(self, values: Floats) -> Floats:
        """Half of the last digit of each value."""
        last_digit = np.maximum(-self.places, _magnitude(np.abs(values)) + 1 - self.figures)
        return 0.5 * np.exp(math.log(10) * last_digit)


def _magnitude(sizes: Floats) -> Floats:
    magnitudes: Floats = np.floor(np.log10(sizes.clip(min=1e-300)))
    return magnitudes
