"""How far the rounding of stored closes may have moved their relatives."""

import numpy as np

from houp.core import Log
from houp_engine.base import Floats

_DECIMALS = range(2, 9)  # a close of 50.1 counts as 50.10, and one with more decimals than these as exact
_NEIGHBOURS = 4  # earlier closes that show how many decimals a source writes, where one happens to end in zeros


def stored_rounding(log: Log) -> Floats:
    """How far the rounding of its closes may have moved each stored relative, [N, K]. 0 on a day of relatives.

    >>> day = Log.day(1, None, np.array([1.0, 1.0]), np.ones(2, bool), None, np.array([2.5, 2.5001]))
    >>> stored_rounding(day).round(6).tolist()
    [[0.004, 4e-05]]
    """
    errors = np.zeros(log.prices.shape)
    with np.errstate(all="ignore"):
        for decimals in reversed(_DECIMALS):
            scaled = log.prices * 10.0**decimals
            errors[np.abs(scaled - np.rint(scaled)) <= 1e-15 * scaled] = 0.5 * 10.0**-decimals
        own = np.where(np.isnan(log.prices), np.inf, errors)
        for back in range(1, _NEIGHBOURS + 1):
            errors[back:] = np.minimum(errors[back:], own[:-back])
        return np.nan_to_num(log.relatives * errors * (1 + log.relatives) / log.prices)
