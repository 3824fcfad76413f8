"""Operations on vectors, in loops, since rules that are compiled call them."""

import math

import numpy as np

from houp_engine.base import Floats


def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


def largest(values: Floats) -> float:
    found = float(values[0])
    for value in values:
        found = value if value > found else found
    return found


def sum_of(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


def assign(target: Floats, values: Floats) -> None:
    for index in range(len(target)):
        target[index] = values[index]


def weighted_rows(factors: Floats, rows: Floats) -> Floats:
    """Σ_i factors_i·rows_i: factors [M], rows [M, N] -> [N]."""
    total = np.zeros(rows.shape[1])
    for row in range(len(rows)):
        factor = factors[row]
        if factor != 0:
            for column in range(len(total)):
                total[column] += factor * rows[row, column]
    return total


def ranked(values: Floats, rank: int) -> float:
    """The value that would be at this index if they were sorted.

    Hoare's selection: split the values about a pivot, and go on in the side that has the rank.

    >>> ranked(np.array([5.0, 1.0, 3.0]), 1)
    3.0
    """
    work = np.zeros(len(values))
    assign(work, values)
    first, last = 0, len(work) - 1
    while first < last:
        pivot, low, high = work[rank], first, last
        while low <= high:
            while work[low] < pivot:
                low += 1
            while work[high] > pivot:
                high -= 1
            if low <= high:
                work[low], work[high] = work[high], work[low]
                low, high = low + 1, high - 1
        first, last = (low if high < rank else first), (high if rank < low else last)
    return float(work[rank])


def project(point: Floats) -> Floats:
    """The point of the simplex nearest to `point` [K]: max(point − θ, 0), with θ such that the sum is 1.

    Michelot's method, which needs no sort: θ rises until no more coordinates fall below it.

    >>> project(np.array([1.0, 0.5, -3.0])).tolist()
    [0.75, 0.25, 0.0]
    """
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
