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
    """How finely a column is written. Files round to decimal places or to significant figures, so both are kept."""

    places: int
    figures: int

    @classmethod
    def of(cls, values: Floats, kind: Kind) -> "Precision":
        """Measure the precision from a sample of the values.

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
        """The most that rounding may have moved each value: half of its last digit, by the coarser measure."""
        last_digit = np.maximum(-self.places, _magnitude(np.abs(values)) + 1 - self.figures)
        return 0.5 * np.exp(math.log(10) * last_digit)


def _magnitude(sizes: Floats) -> Floats:
    magnitudes: Floats = np.floor(np.log10(sizes.clip(min=1e-300)))
    return magnitudes
