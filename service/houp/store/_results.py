"""How the engine's results are kept: a record for each step and order, so that one order is one run of bytes."""

import numpy as np
from numpy.typing import NDArray

from houp_engine import Days

Results = NDArray[np.void]

FIGURES = ("log_wealth", "net_log_wealth", "turnover", "mean_turnover", "sampling_error", "effective_samples")


def result_dtype(n_assets: int) -> np.dtype[np.void]:
    return np.dtype([*((figure, "<f8") for figure in FIGURES), ("weights", "<f8", (n_assets,))])


def fill_results(results: Results, days: Days) -> None:
    """Copy `days` into results [T, L]. A figure that the strategy does not have becomes NaN."""
    results["weights"] = days.weights
    for figure in FIGURES:
        values = getattr(days, figure)
        results[figure] = np.nan if values is None else values
