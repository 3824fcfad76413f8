"""What compiled code runs for `best_crp`. `_best_crp.py` explains the method."""

import math

import numpy as np
from numpy.typing import NDArray

from houp_engine.base import Floats, twin_of
from houp_engine.solvers._best_crp import FEWEST_NEWCOMERS, MOST_ROUNDS, NOISE, SETTLED, best_crp
from houp_engine.solvers._simplex import minimise_quadratic
from houp_engine.solvers._simplex_twins import scale_to_1, where_set
from houp_engine.solvers._vectors import assign, dot, largest, weighted_rows


@twin_of(best_crp)
def _best_crp(relatives: Floats, guess: Floats) -> Floats:
    n_days, n_assets = relatives.shape
    scale = np.zeros(n_days)  # one over each day's best relative
    for day in range(n_days):
        scale[day] = 1 / largest(relatives[day])
    weights, slope = _first_weights(relatives, scale, guess), np.zeros(n_assets)
    growth, steepness, bend, pull = np.zeros(n_days), np.zeros(n_days), np.zeros(n_days), np.zeros(n_days)
    for _ in range(MOST_ROUNDS):
        held = np.zeros(n_assets, np.intp)
        for asset in range(n_assets):
            held[asset] = weights[asset] > 0
        face = where_set(held)
        for day in range(n_days):
            earned = 0.0
            for asset in face:
                earned += weights[asset] * relatives[day, asset]
            growth[day] = earned * scale[day]
            bend[day] = 1 / max(growth[day], 1 / n_days)
            steepness[day] = (2 - growth[day] * bend[day]) * bend[day]
            pull[day] = steepness[day] * scale[day]
        slope = weighted_rows(pull, relatives)
        promise = _admit(held, max(len(face), FEWEST_NEWCOMERS), slope, dot(steepness, growth))
        moved = _move(weights, where_set(held), relatives, scale, growth, steepness, bend)
        if moved < SETTLED and promise <= SETTLED:
            break
    scale_to_1(weights)
    _share_among_twins(weights, relatives, slope)
    return weights


def _first_weights(relatives: Floats, scale: Floats, guess: Floats) -> Floats:
    """The guess, or the best single asset if the guess holds none, or more than there are days."""
    weights, n_held, best = np.zeros(len(guess)), 0, 0
    for weight in guess:
        n_held += weight > 0
    if 0 < n_held <= len(relatives):
        assign(weights, guess)
        return weights
    earned = weighted_rows(scale, relatives)
    for asset in range(len(earned)):
        best = asset if earned[asset] > earned[best] else best
    weights[best] = 1
    return weights


def _admit(held: NDArray[np.intp], count: int, slope: Floats, level: float) -> float:
    """Mark up to `count` of the most promising other assets as held. Returns the most that one promised."""
    most = 0.0
    for _ in range(count):
        best, promise = -1, NOISE
        for asset in range(len(held)):
            if not held[asset] and slope[asset] / level - 1 > promise:
                best, promise = asset, slope[asset] / level - 1
        if best < 0:
            break
        held[best], most = 1, max(most, promise)
    return most


def _move(
    weights: Floats,
    in_play: NDArray[np.intp],
    relatives: Floats,
    scale: Floats,
    growth: Floats,
    steepness: Floats,
    bend: Floats,
) -> float:
    """Take a Newton step among the assets in play. Returns the most that a weight moved."""
    size, n_days = len(in_play), len(growth)
    excess, scaled = np.zeros((size, n_days)), np.zeros((size, n_days))
    for day in range(n_days):
        for row in range(size):
            excess[row, day] = relatives[day, in_play[row]] * scale[day] - growth[day]
            scaled[row, day] = excess[row, day] * bend[day]
    curvature, start, pull, trace = np.zeros((size, size)), np.zeros(size), np.zeros(size), 0.0
    for row in range(size):
        for column in range(row + 1):
            curvature[row, column] = curvature[column, row] = _long_dot(scaled[row], scaled[column])
        start[row], trace = weights[in_play[row]], trace + curvature[row, row]
    for row in range(size):
        curvature[row, row] += 1e-12 * trace / size + n_days * NOISE**2
        pull[row] = dot(curvature[row], start) + _long_dot(excess[row], steepness)
    step = minimise_quadratic(curvature, pull, start)
    for row in range(size):
        step[row] -= start[row]
    length, moved = _safe_length(growth, weighted_rows(step, excess), steepness, bend), 0.0
    for row in range(size):
        weights[in_play[row]] += length * step[row]
        moved = max(moved, abs(length * step[row]))
    return moved


def _long_dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


twin_of(_long_dot, may_reorder_sums=True)(_long_dot)


def _safe_length(growth: Floats, change: Floats, steepness: Floats, bend: Floats) -> float:
    length, reach, rise = 1.0, 0.0, _long_dot(steepness, change)
    for day in range(len(growth)):
        reach = max(reach, abs(change[day] * bend[day]))
    while length * reach > 0.25:
        if _log_wealth(growth, change, length) - _log_wealth(growth, change, 0.0) >= length * rise / 4:
            break
        length /= 2
    return length


def _log_wealth(growth: Floats, change: Floats, length: float) -> float:
    total = 0.0
    for day in range(len(growth)):
        earned = growth[day] + length * change[day]
        knee = max(earned, 1 / len(growth))
        below = earned / knee - 1
        total += math.log(knee) + below - below * below / 2
    return total


def _share_among_twins(weights: Floats, relatives: Floats, slope: Floats) -> None:
    shared = np.zeros(len(weights), np.intp)
    for asset in range(len(weights)):
        if weights[asset] > 0 and not shared[asset]:
            alike, total = np.zeros(len(weights), np.intp), 0.0
            for other in range(len(weights)):
                if abs(slope[asset] / slope[other] - 1) < SETTLED and _have_one_history(relatives, asset, other):
                    alike[other], total = 1, total + weights[other]
            twins = where_set(alike)
            for twin in twins:
                weights[twin], shared[twin] = total / len(twins), 1


def _have_one_history(relatives: Floats, asset: int, other: int) -> bool:
    day = 0
    while asset != other and day < len(relatives) and abs(relatives[day, other] / relatives[day, asset] - 1) < NOISE:
        day += 1
    return asset == other or day == len(relatives)
