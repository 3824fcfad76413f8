"""The search that found the lattice's generator. `python -m tests.engine.universal.lattice_search` prints it.

Each entry is chosen given the ones before it, to lower the lattice's worst-case error at every size from 2⁵ to 2²¹
at once, and most of all at the default size. The odd numbers modulo 2^p are ±5^i, so the errors of all candidates
are a circular correlation, which an FFT gives (the fast component-by-component search of Nuyens and Cools).
"""

from itertools import islice

import numpy as np

from houp_engine.universal._lattice import GENERATOR

BITS = 21
DIMENSIONS = 1048  # for 1,000 assets at order 50
JOINERS = 256


def bernoulli(x):
    return 2 * np.pi**2 * (x * x - x + 1 / 6)


def priority(bits):
    return 0 if bits < 5 else 5 if bits == 13 else 1


def search_first(dimensions):
    return search(0.05 / np.sqrt(np.arange(dimensions) + 1))


def search_for_joiners(count):
    """The first joiners matter as much as the first assets, and mostly together with several of them."""
    importances = [0.2 / (place + 1) for place in [*range(DIMENSIONS), *range(count)]]
    return islice(search(importances, given=GENERATOR[:DIMENSIONS]), DIMENSIONS, None)


def search(importances, given=()):
    """An entry for each importance, of which the first are `given`."""
    candidates = np.array([pow(5, power, 2**BITS) for power in range(2 ** (BITS - 2))])
    # Level p has the points that the lattice of size 2^p adds to that of half the size, up to sign.
    kernels = {p: bernoulli(candidates[: 2 ** (p - 2)] % 2**p / 2**p) for p in range(2, BITS + 1)}
    products = {p: np.ones_like(kernel) for p, kernel in kernels.items()}
    end_kernel, end_products = bernoulli(np.array([0, 0.5])), np.ones(2)  # the two points of the smallest lattice

    def best_candidate():
        errors, scores = np.array([end_kernel @ end_products]), np.zeros(1)
        for p, kernel in kernels.items():
            added = np.fft.irfft(np.fft.rfft(kernel) * np.fft.rfft(products[p]).conj(), len(kernel))
            errors = np.resize(errors, len(kernel)) + 2 * added
            scores = np.resize(scores, len(kernel)) + priority(p) * np.log(errors)
        return np.argmax(scores <= scores.min() + 0.01)  # the margin keeps rounding out of ties

    given = given or [1]
    for dimension, importance in enumerate(importances):
        best = np.argmax(candidates == given[dimension]) if dimension < len(given) else best_candidate()
        yield int(candidates[best])
        end_products[:] *= 1 + importance * end_kernel
        for p, kernel in kernels.items():
            products[p] *= 1 + importance * np.roll(kernel, -best)


if __name__ == "__main__":
    print(*search_first(DIMENSIONS), *search_for_joiners(JOINERS), sep=", ")
