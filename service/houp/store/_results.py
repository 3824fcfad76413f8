"""How the engine's results are kept: a record for each step and order, so that one order is one run of bytes.

A record has the weights of the assets held from that step's close, in the sequence of their columns. In memory, the
records of many steps are as wide as the widest, and padded with zeros.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from houp_engine import Days

Results = NDArray[np.void]

FIGURES = ("log_wealth", "net_log_wealth", "turnover", "mean_turnover", "sampling_error", "effective_samples")


def result_dtype(n_assets: int) -> np.dtype[np.void]:
    return np.dtype([*((figure, "<f8") for figure in FIGURES), ("weights", "<f8", (n_assets,))])


def fill_results(results: Results, days: Days) -> None:
    """Copy `days` into results [T, L]. A figure that the strategy does not have becomes NaN."""
    results["weights"][:, :, : days.weights.shape[2]] = days.weights
    for figure in FIGURES:
        values = getattr(days, figure)
        results[figure] = np.nan if values is None else values


def encode_results(results: Results, widths: Sequence[int]) -> Iterator[bytes]:
    """The bytes of each step's results [L], without their padding."""
    if not len(results):
        return
    for step, width in zip(results.view("<f8").reshape(*results.shape, -1), widths, strict=True):
        yield step[:, : len(FIGURES) + width].tobytes()


def decode_results(rows: Sequence[bytes], into: Results) -> None:
    """The inverse of `encode_results`. `into` [T, L] is zeros, and at least as wide as any row."""
    numbers, start = into.view("<f8").reshape(*into.shape, -1), 0
    for _, alike in groupby(rows, len):
        run = list(alike)
        stored = np.frombuffer(b"".join(run), "<f8").reshape(len(run), into.shape[1], -1)
        numbers[start : start + len(run), :, : stored.shape[2]] = stored
        start += len(run)


def unpadded(results: Results, width: int) -> Results:
    """A copy of one step's results [L], with `width` weights."""
    return np.frombuffer(next(encode_results(results[None], [width])), result_dtype(width))
