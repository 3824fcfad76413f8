"""The point with the least sum of distances to some others."""

import math

import numpy as np

from houp_engine.base import Floats
from houp_engine.solvers._vectors import dot, ranked, sum_of, weighted_rows

_MOST_ROUNDS = 200
_SETTLED = 1e-9
_ON_A_POINT = 1e-15


def geometric_median(points: Floats) -> Floats:
    """Weiszfeld's method from each coordinate's median, with Vardi and Zhang's step for when it lands on a point.

    points [M, N] -> [N].

    >>> geometric_median(np.array([[0.0, 0.0], [2.0, 0.0], [0.0, 2.0], [2.0, 2.0]])).tolist()
    [1.0, 1.0]
    """
    count = len(points)
    median, nearness = np.zeros(points.shape[1]), np.zeros(count)
    for column in range(len(median)):
        median[column] = (ranked(points[:, column], (count - 1) // 2) + ranked(points[:, column], count // 2)) / 2
    for _ in range(_MOST_ROUNDS):
        is_on_a_point = False
        for index in range(count):
            gap = points[index] - median
            distance = math.sqrt(dot(gap, gap))
            nearness[index] = 0.0 if distance < _ON_A_POINT else 1 / distance
            is_on_a_point |= distance < _ON_A_POINT
        total = sum_of(nearness)
        if total == 0:
            break
        towards = weighted_rows(nearness, points) / total - median
        pull = total * math.sqrt(dot(towards, towards))  # of all the other points together; the one it is on holds by 1
        staying = min(1.0, 1 / pull) if is_on_a_point and pull > 0 else 0.0
        move = (1 - staying) * towards
        is_settled = sum_of(np.abs(move)) <= _SETTLED * sum_of(np.abs(median))
        median = median + move
        if is_settled:
            break
    return median
