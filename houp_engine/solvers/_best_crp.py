"""The constant rebalanced portfolio that did best, in hindsight: in NumPy, and in loops for compiled code."""

import math

import numpy as np
from numpy.typing import NDArray

from houp_engine.base import Floats, twin_of
from houp_engine.solvers._quadratic import minimise_quadratic, scale_to_1, where_set
from houp_engine.solvers._vectors import assign, dot, largest, weighted_rows

MOST_ROUNDS = 200
FEWEST_NEWCOMERS = 4
NOISE = 1e-13  # a difference between daily relatives that may be rounding alone
SETTLED = 1e-8  # Newton's method doubles the digits, so a step this short leaves an error of rounding size


def best_crp(relatives: Floats, guess: Floats | None = None) -> Floats:
    """The weights w on the simplex with the most Σ_t log⟨w, f_t⟩. Assets with the same history get equal weights.

    Newton's method. The best portfolio holds few assets, so each round looks only at those held and at the most
    promising others, and costs little more than one pass over the days.

    relatives [T, K], with T ≥ 1; guess [K], such as the answer for a day less, or zeros for none -> [K].

    >>> best_crp(np.array([[1.0, 2.0, 0.9], [1.0, 0.5, 0.9]])).round(9).tolist()
    [0.5, 0.5, 0.0]
    """
    n_days, n_assets = relatives.shape
    by_asset, daily_best = relatives.T, relatives.max(axis=1)
    if guess is None or not 0 < np.count_nonzero(guess) <= n_days:
        guess = np.eye(1, n_assets, int((by_asset @ (1 / daily_best)).argmax()))[0]
    weights = guess.copy()
    for _ in range(MOST_ROUNDS):
        held = weights > 0
        growth = weights[held] @ by_asset[held] / daily_best
        steepness, bend = _log_derivatives(growth)
        slope = by_asset @ (steepness / daily_best)
        promise = np.where(held, 0, slope / (steepness @ growth) - 1)
        newcomers = np.argsort(-promise, kind="stable")[: max(held.sum(), FEWEST_NEWCOMERS)]
        held[newcomers[promise[newcomers] > NOISE]] = True
        excess = by_asset[held] / daily_best - growth  # [assets in play, T]
        step = _newton_step(weights[held], excess, steepness, bend)
        step *= _safe_length(growth, step @ excess, steepness, bend)
        weights[held] += step
        if np.abs(step).max() < SETTLED and promise.max() <= SETTLED:
            break
    return _shared_among_twins(weights / weights.sum(), by_asset, slope)


def _log_derivatives(growth: Floats) -> tuple[Floats, Floats]:
    """The slope of log, and the root of its curvature, with log continued as a parabola below 1/T.

    The best portfolio earns at least 1/T of the best asset on every day, so this does not move the answer. It spares
    Newton's method the climb out of a day on which the guess lost nearly everything (Owen 2001).
    """
    knee = np.maximum(growth, 1 / len(growth))
    return (2 - growth / knee) / knee, 1 / knee


def _newton_step(weights: Floats, excess: Floats, steepness: Floats, bend: Floats) -> Floats:
    scaled = excess * bend
    curvature = scaled @ scaled.T
    # The ridge shortens the step along directions in which wealth is flat, and does not move the answer.
    curvature[np.diag_indices_from(curvature)] += 1e-12 * curvature.diagonal().mean() + len(bend) * NOISE**2
    return minimise_quadratic(curvature, curvature @ weights + excess @ steepness, weights) - weights


def _safe_length(growth: Floats, change: Floats, steepness: Floats, bend: Floats) -> float:
    """How much of a step to take. A long one is halved until it gains a quarter of what its slope predicts."""
    length = 1.0
    while length * np.abs(change * bend).max() > 0.25:
        if _log_wealth(growth + length * change) - _log_wealth(growth) >= length * (steepness @ change) / 4:
            break
        length /= 2
    return length


def _log_wealth(growth: Floats) -> float:
    knee = np.maximum(growth, 1 / len(growth))
    below = growth / knee - 1
    return float((np.log(knee) + below - below**2 / 2).sum())


def _shared_among_twins(weights: Floats, by_asset: Floats, slope: Floats) -> Floats:
    """Split weight evenly between assets with the same history. All splits tie, so rounding would otherwise choose."""
    alike = np.abs(slope[weights > 0, None] / slope - 1) < SETTLED  # a quick test: twins agree in slope and last day
    alike &= np.abs(by_asset[weights > 0, -1:] / by_asset[:, -1] - 1) < NOISE
    shared = np.zeros(len(weights), dtype=bool)
    for asset, suspects in zip(weights.nonzero()[0], alike, strict=True):
        if suspects.sum() > 1 and not shared[asset]:
            twins = suspects.nonzero()[0][(np.abs(by_asset[suspects] / by_asset[asset] - 1) < NOISE).all(axis=1)]
            weights[twins], shared[twins] = weights[twins].mean(), True
    return weights


# What compiled code runs in the place of `best_crp`. Reports use that, since these loops take seconds to compile.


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
    length, moved = _safe_length_in_loops(growth, weighted_rows(step, excess), steepness, bend), 0.0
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


def _safe_length_in_loops(growth: Floats, change: Floats, steepness: Floats, bend: Floats) -> float:
    length, reach, rise = 1.0, 0.0, _long_dot(steepness, change)
    for day in range(len(growth)):
        reach = max(reach, abs(change[day] * bend[day]))
    while length * reach > 0.25:
        if _log_wealth_along(growth, change, length) - _log_wealth_along(growth, change, 0.0) >= length * rise / 4:
            break
        length /= 2
    return length


def _log_wealth_along(growth: Floats, change: Floats, length: float) -> float:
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
