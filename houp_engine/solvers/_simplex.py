"""The point of the simplex that is nearest, in the plain norm or in another."""

import numpy as np

from houp_engine.base import Floats

RIDGE = 1e-13  # keeps the system solvable when two assets are the same
NOISE = 1e-13  # a slope this small beside its terms may be rounding alone
_MOST_LEAPS = 20


def project(point: Floats) -> Floats:
    """The point of the simplex nearest to `point` [K]: max(point − θ, 0), with θ such that the sum is 1.

    >>> project(np.array([1.0, 0.5, -3.0])).tolist()
    [0.75, 0.25, 0.0]
    """
    lowered: Floats = point - point.max()  # changes only θ, and saves the digits of a point that is far away
    thresholds = (np.sort(lowered)[::-1].cumsum() - 1) / np.arange(1, len(point) + 1)
    return np.maximum(lowered - float(thresholds.max()), 0)


def minimise_quadratic(curvature: Floats, pull: Floats, guess: Floats) -> Floats:
    """The point w of the simplex with the least ½·wᵀAw − cᵀw, for A = `curvature`, which is positive definite.

    An active-set method: go to the lowest point of the current face, drop an asset that reaches zero on the way, and
    add one where the slope invites it. From a `guess` on the right face that takes one linear solve.

    curvature [K, K], pull [K], guess [K] on the simplex -> [K].

    >>> minimise_quadratic(np.eye(3), np.array([1.0, 0.5, -3.0]), np.full(3, 1 / 3)).round(9).tolist()
    [0.75, 0.25, 0.0]
    """
    weights, held = guess.copy(), guess > 0
    for _ in range(10 * len(weights)):  # a bound in case rounding makes it cycle
        face = held.nonzero()[0]
        step = _step_within_face(curvature[face][:, face], curvature[face] @ weights - pull[face])
        moved = weights[face] + step
        if moved.min() < 0:
            falling = (moved < 0).nonzero()[0]
            room = weights[face[falling]] / -step[falling]
            weights[face] = np.maximum(weights[face] + room.min() * step, 0)
            dropped = face[falling[room.argmin()]]
            weights[dropped], held[dropped] = 0, False
            continue
        weights[face] = moved
        if held.all():
            break
        slope = curvature @ weights - pull
        noise = NOISE * (np.abs(curvature) @ weights + np.abs(pull))
        invitation = np.where(held, 0, weights @ (slope - noise) - (slope + noise))
        if invitation.max() <= 0:
            break
        held[invitation.argmax()] = True
    weights /= weights.sum()
    return weights


def better_guess(curvature: Floats, pull: Floats, guess: Floats) -> Floats:
    """A start for `minimise_quadratic`, which would spend a linear solve on each asset that comes or goes.

    This drops and adds all such assets at once. That is not sure to settle, but mostly does in a few rounds.

    >>> better_guess(np.eye(4), np.array([1.0, 0.5, -3.0, -4.0]), np.full(4, 1 / 4)).round(9).tolist()
    [0.75, 0.25, 0.0, 0.0]
    """
    weights, held = guess.copy(), guess > 0
    for _ in range(_MOST_LEAPS):
        face = held.nonzero()[0]
        weights[face] += _step_within_face(curvature[np.ix_(face, face)], (curvature @ weights - pull)[face])
        slope = curvature @ weights - pull
        wanted = np.where(held, weights > 0, slope < slope[weights.argmax()])
        if not weights.max() > 0:  # rounding has swamped the step
            return guess
        weights = weights.clip(0) / weights.clip(0).sum()
        if (wanted == held).all():
            break
        held = wanted
    rise = (weights - guess) @ (curvature @ (weights + guess) / 2 - pull)
    return weights if rise < 0 else guess


def _step_within_face(curvature: Floats, slope: Floats) -> Floats:
    """Newton's step among those that sum to zero, solved at unit diagonal since assets may differ vastly in scale."""
    size = len(slope)
    if size == 1:
        return np.zeros(1)
    scale: Floats = curvature.diagonal() ** -0.5
    system = np.zeros((size + 1, size + 1))
    system[:size, :size] = scale[:, None] * curvature * scale
    np.fill_diagonal(system[:size], 1 + RIDGE)
    system[size, :size] = system[:size, size] = scale / scale.max()
    return scale * np.linalg.solve(system, np.append(-scale * slope, 0))[:size]
