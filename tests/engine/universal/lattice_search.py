"""The search that found the lattice's generator. `python -m tests.engine.universal.lattice_search` prints it.

Each entry is chosen given the ones before it, to lower the lattice's worst-case error at every size from 2⁵ to 2²¹
at once, and most of all at the default size. The odd numbers modulo 2^p are ±5^i, so the errors of all candidates
are a circular correlation, which an FFT gives (the fast component-by-component search of Nuyens and Cools).
"""

import numpy as np

BITS = 21
DIMENSIONS = 1048  # for 1,000 assets at order 50


def bernoulli(x):
    return 2 * np.pi**2 * (x * x - x + 1 / 6)


def priority(bits):
    return 0 if bits < 5 else 5 if bits == 13 else 1


def search(dimensions):
    candidates = np.array([pow(5, power, 2**BITS) for power in range(2 ** (BITS - 2))])
    # Level p has the points that the lattice of size 2^p adds to that of half the size, up to sign.
    kernels = {p: bernoulli(candidates[: 2 ** (p - 2)] % 2**p / 2**p) for p in range(2, BITS + 1)}
    products = {p: np.ones_like(kernel) for p, kernel in kernels.items()}
    end_kernel, end_products = bernoulli(np.array([0, 0.5])), np.ones(2)  # the two points of the smallest lattice
    for dimension in range(dimensions):
        errors, scores = np.array([end_kernel @ end_products]), np.zeros(1)
        for p, kernel in kernels.items():
            added = np.fft.irfft(np.fft.rfft(kernel) * np.fft.rfft(products[p]).conj(), len(kernel))
            errors = np.resize(errors, len(kernel)) + 2 * added
            scores = np.resize(scores, len(kernel)) + priority(p) * np.log(errors)
        best = np.argmax(scores <= scores.min() + 0.01) if dimension else 0  # the margin keeps rounding out of ties
        yield int(candidates[best])
        importance = 0.05 / np.sqrt(dimension + 1)
        end_products *= 1 + importance * end_kernel
        for p, kernel in kernels.items():
            products[p] *= 1 + importance * np.roll(kernel, -best)


if __name__ == "__main__":
    print(*search(DIMENSIONS), sep=", ")
