"""A plug-in that follows your own model: `houp serve --strategy scores=examples.scores:Scores`."""

import numpy as np

from houp_engine import Strategy


class Scores(Strategy):
    """Hold each asset in proportion to the exponential of its score, which is the signal `score_ASSET`.

    Like any `step`, this runs after a day. So the first weights are equal, and a joiner has an equal share for one day.
    """

    def step(self, weights, relatives, memory, today):
        scores = np.nan_to_num([today.signals[f"score_{asset}"] for asset in today.assets])  # no score yet counts as 0
        shares = np.exp(scores - scores.max())
        return np.append(shares / shares.sum(), np.zeros(today.order - 1))  # nothing goes to the lower orders
