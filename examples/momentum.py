"""A plug-in: `houp serve --strategy momentum=examples.momentum:Momentum`."""

from dataclasses import dataclass

import numpy as np

from houp_engine import Strategy


@dataclass(frozen=True)
class Momentum(Strategy):
    """Hold equal amounts of the better half of the assets, judged by their recent returns."""

    decay: float = 0.9

    def __post_init__(self):
        if not 0 <= self.decay <= 1:
            raise ValueError(f"`decay` must be from 0 to 1, but it is {self.decay}")

    def start(self, n_assets):
        return {"trend": np.zeros(n_assets)}

    def resize(self, memory, kept, n_assets):
        return {"trend": np.append(memory["trend"][kept], np.zeros(n_assets - len(kept)))}

    def step(self, weights, relatives, memory):
        memory["trend"] = self.decay * memory["trend"] + np.log(relatives)
        leaders = memory["trend"] >= np.median(memory["trend"])
        return leaders / leaders.sum()
