"""Markets, and slow ways to find or judge an optimum on the simplex."""

import itertools
import json
from functools import cache

import numpy as np
import pytest

from tests.needs import reference_data


def market(days, assets, sigma=0.1, seed=1):
    return np.random.default_rng(seed).lognormal(sigma=sigma, size=(days, assets))


def solve(matrix, right):
    """Gauss–Jordan, which unlike NumPy's solver also takes fractions."""
    rows = np.column_stack([matrix, right])
    for column in range(len(rows)):
        pivot = column + np.abs(rows[column:, column]).argmax()
        rows[[column, pivot]] = rows[[pivot, column]]
        rows[column] /= rows[column, column]
        others = np.arange(len(rows)) != column
        rows[others] -= np.outer(rows[others, column], rows[column])
    return rows[:, -1]


def nearest(point, norm):
    """The point of the simplex nearest in a norm, by trying every face."""
    candidates = []
    for mask in itertools.product([False, True], repeat=len(point)):
        if face := np.flatnonzero(mask).tolist():
            towards, back = solve(norm[np.ix_(face, face)], np.ones(len(face), int)), np.zeros_like(point)
            back[face] = solve(norm[np.ix_(face, face)], (norm @ point)[face])
            back[face] += towards * (1 - back.sum()) / towards.sum()
            candidates += [back] if back.min() >= 0 else []
    return min(candidates, key=lambda weights: (weights - point) @ norm @ (weights - point))


@cache
def real_market(name):
    case = json.loads((reference_data() / "reference.json").read_text())["real"][name]
    table = np.genfromtxt(reference_data() / case["file"], delimiter=",", names=True)
    return case, np.column_stack([table[asset] for asset in case["assets"]])


real_markets = pytest.mark.parametrize("name", ["nyse-o", "djia", "msci"])


def shortfall(weights, relatives):
    """By concavity, no constant portfolio's mean log-return is higher than that of `weights` by more than this."""
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1, abs=1e-14)
    return (relatives / (relatives @ weights)[:, None]).mean(axis=0).max() - 1
