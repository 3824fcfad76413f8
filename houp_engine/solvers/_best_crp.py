"""The constant rebalanced portfolio that did best, in hindsight."""

import numpy as np

from houp_engine.base import Floats
from houp_engine.solvers._simplex import minimise_quadratic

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
