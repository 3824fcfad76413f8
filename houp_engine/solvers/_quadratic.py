"""The point of the simplex at which a quadratic is least: in NumPy, and in loops for compiled code."""

import math

import numpy as np
from numpy.typing import NDArray

from houp_engine.base import Floats, twin_of
from houp_engine.solvers._vectors import assign, dot, largest, sum_of

RIDGE = 1e-13  # keeps the system solvable when two assets are the same
NOISE = 1e-13  # a slope this small beside its terms may be rounding alone
_MOST_LEAPS = 20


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


# What compiled code runs in the place of the functions above.


@twin_of(better_guess)
def _better_guess(curvature: Floats, pull: Floats, guess: Floats) -> Floats:
    """Compiled code meets only small systems, whose solves are too cheap to save."""
    return guess


@twin_of(minimise_quadratic)
def _minimise_quadratic(curvature: Floats, pull: Floats, guess: Floats) -> Floats:
    weights = np.zeros(len(guess))
    assign(weights, guess)
    held = np.zeros(len(guess), np.intp)
    for asset in range(len(guess)):
        held[asset] = guess[asset] > 0
    for _ in range(10 * len(weights)):
        face = where_set(held)
        step = _step_in_loops(curvature, pull, weights, face)
        length, dropped = 1.0, -1
        for place in range(len(face)):
            if weights[face[place]] + step[place] < 0 and (dropped < 0 or weights[face[place]] / -step[place] < length):
                length, dropped = weights[face[place]] / -step[place], face[place]
        for place in range(len(face)):
            weights[face[place]] = max(weights[face[place]] + length * step[place], 0.0)
        if dropped >= 0:
            weights[dropped], held[dropped] = 0, 0
            continue
        newcomer = _most_invited(curvature, pull, weights, held)
        if newcomer < 0:
            break
        held[newcomer] = 1
    scale_to_1(weights)
    return weights


def where_set(flags: NDArray[np.intp]) -> NDArray[np.intp]:
    places, count = np.zeros(len(flags), np.intp), 0
    for place in range(len(flags)):
        places[count] = place
        count += flags[place]
    return places[:count]


def scale_to_1(weights: Floats) -> None:
    total = sum_of(weights)
    for asset in range(len(weights)):
        weights[asset] /= total


def _most_invited(curvature: Floats, pull: Floats, weights: Floats, held: NDArray[np.intp]) -> int:
    """The asset that is not held and whose slope invites it most, beyond what may be rounding; or −1."""
    level, lowest, invited = 0.0, math.inf, -1
    for asset in range(len(weights)):
        slope, size = 0.0, abs(pull[asset])
        for other in range(len(weights)):
            term = curvature[asset, other] * weights[other]
            slope, size = slope + term, size + abs(term)
        slope -= pull[asset]
        level += weights[asset] * (slope - NOISE * size)
        if not held[asset] and slope + NOISE * size < lowest:
            lowest, invited = slope + NOISE * size, asset
    return invited if lowest < level else -1


def _step_in_loops(curvature: Floats, pull: Floats, weights: Floats, face: NDArray[np.intp]) -> Floats:
    size = len(face)
    scale = np.zeros(size)
    if size == 1:
        return scale
    for row in range(size):
        scale[row] = 1 / math.sqrt(curvature[face[row], face[row]])
    system, top = np.zeros((size + 1, size + 2)), largest(scale)
    for row in range(size):
        for column in range(size):
            system[row, column] = scale[row] * curvature[face[row], face[column]] * scale[column]
        system[row, row] = 1 + RIDGE
        system[row, size] = system[size, row] = scale[row] / top
        system[row, size + 1] = -scale[row] * (dot(curvature[face[row]], weights) - pull[face[row]])
    solution = _solved(system)
    for row in range(size):
        scale[row] *= solution[row]
    return scale


def _solved(system: Floats) -> Floats:
    """Gaussian elimination with partial pivoting, on a system [M, M + 1] whose last column is its right side."""
    size = len(system)
    for corner in range(size):
        pivot = corner
        for row in range(corner + 1, size):
            pivot = row if abs(system[row, corner]) > abs(system[pivot, corner]) else pivot
        for column in range(corner, size + 1):
            system[corner, column], system[pivot, column] = system[pivot, column], system[corner, column]
        leading = system[corner, corner:]
        for row in range(corner + 1, size):
            following = system[row, corner:]
            factor = following[0] / leading[0]
            for column in range(len(following)):
                following[column] -= factor * leading[column]
    solution = np.zeros(size)
    for row in range(size - 1, -1, -1):
        known = dot(system[row, row + 1 : size], solution[row + 1 :])
        solution[row] = (system[row, size] - known) / system[row, row]
    return solution
