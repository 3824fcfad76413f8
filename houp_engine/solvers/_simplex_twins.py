"""What compiled code runs for the functions of `_simplex.py`, which explains them."""

import math

import numpy as np
from numpy.typing import NDArray

from houp_engine.base import Floats, twin_of
from houp_engine.solvers._simplex import NOISE, RIDGE, better_guess, minimise_quadratic, project
from houp_engine.solvers._vectors import assign, dot, largest, sum_of


@twin_of(project)
def _project(point: Floats) -> Floats:
    """Michelot's method, which needs no sort: θ rises until no more coordinates fall below it."""
    top, threshold, n_above = largest(point), -1.0, len(point) + 1
    while True:
        total, count = 0.0, 0
        for value in point:
            if value - top > threshold:
                total, count = total + (value - top), count + 1
        if not 0 < count < n_above:
            break
        threshold, n_above = (total - 1) / count, count
    nearest = np.zeros(len(point))
    for index in range(len(point)):
        nearest[index] = 0.0 if point[index] - top <= threshold else point[index] - top - threshold
    return nearest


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
        step = _step_within_face(curvature, pull, weights, face)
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


def _step_within_face(curvature: Floats, pull: Floats, weights: Floats, face: NDArray[np.intp]) -> Floats:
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
