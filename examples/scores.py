"""A plug-in that follows your own model: `houp serve --strategy scores=examples.scores:Scores`."""

import numpy as np

from houp_engine import Strategy


class Scores(Strategy):
    """Hold each asset in proportion to the exponential of its score, which is the signal `score_ASSET`."""

    def step(self, weights, relatives, memory, today):
        scores = np.nan_to_num([today.signals[f"score_{asset}"] for asset in today.assets])  # no score yet counts as 0
        shares = np.exp(scores - scores.max())
        return shares / shares.sum()
