"""Small operations on vectors, each with the twin that compiled code runs."""

import numpy as np

from houp_engine.base import Floats, twin_of


def dot(first: Floats, second: Floats) -> float:
    return float(first @ second)


@twin_of(dot)
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


def largest(values: Floats) -> float:
    return float(values.max())


@twin_of(largest)
def _largest(values: Floats) -> float:
    found = float(values[0])
    for value in values:
        found = value if value > found else found
    return found


def sum_of(values: Floats) -> float:
    return float(values.sum())


@twin_of(sum_of)
def _sum_of(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


def assign(target: Floats, values: Floats) -> None:
    target[:] = values


@twin_of(assign)
def _assign(target: Floats, values: Floats) -> None:
    for index in range(len(target)):
        target[index] = values[index]


def weighted_rows(factors: Floats, rows: Floats) -> Floats:
    """Σ_i factors_i·rows_i: factors [M], rows [M, N] -> [N]."""
    return factors @ rows


@twin_of(weighted_rows)
def _weighted_rows(factors: Floats, rows: Floats) -> Floats:
    total = np.zeros(rows.shape[1])
    for row in range(len(rows)):
        factor = factors[row]
        if factor != 0:
            for column in range(len(total)):
                total[column] += factor * rows[row, column]
    return total


def ranked(values: Floats, rank: int) -> float:
    """The value that would be at this index if they were sorted.

    >>> ranked(np.array([5.0, 1.0, 3.0]), 1)
    3.0
    """
    return float(np.partition(values, rank)[rank])


@twin_of(ranked)
def _ranked(values: Floats, rank: int) -> float:
    """Hoare's selection: split the values about a pivot, and go on in the side that has the rank."""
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
