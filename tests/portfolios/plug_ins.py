"""Strategies for a test server to load."""

import sys
import time
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from houp_engine import OLMAR, Strategy


@dataclass
class Fussy(Strategy):
    """Holds equal weights, until the first asset doubles."""

    fault: Literal["raises", "exits", "nan", "short", "memory"] = "raises"

    def step(self, weights, relatives, memory):
        if relatives[0] < 2:
            return np.full(len(weights), 1 / len(weights))
        if self.fault == "raises":
            raise RuntimeError("too good\nto be true \ud800")
        if self.fault == "exits":
            sys.exit(3)
        if self.fault == "memory":
            memory["note"] = "text"
        return {"nan": weights * np.nan, "short": [1.0], "memory": weights}[self.fault]

    def resize(self, memory, kept, n_assets):
        raise NotImplementedError


@dataclass
class Sluggish(Strategy):
    """Each step takes a while, and never ends once the first asset doubles."""

    hang: Literal["sleeps", "spins"] = "sleeps"

    def step(self, weights, relatives, memory):
        time.sleep(0.1)
        try:
            while relatives[0] >= 2:
                if self.hang == "sleeps":
                    time.sleep(3600)
        except BaseException:
            sys.stderr.write("ended a step\n")
            raise
        return weights


@dataclass
class Awkward(Strategy):
    """Its fields have names that mean something elsewhere, it changes one, and its memory grows."""

    copy: int
    samples: str = "all, of (them)"

    def __post_init__(self):
        self.copy /= 2

    def step(self, weights, relatives, memory):
        memory["seen"] = np.append(memory.get("seen", []), relatives[0])
        tilted = relatives ** (self.copy * memory["seen"].mean())
        return tilted / tilted.sum()


class Halved(OLMAR):
    def step(self, weights, relatives, memory):
        return (weights + super().step(weights, relatives, memory)) / 2


@dataclass
class WithList(Strategy):
    lags: list = field(default_factory=list)

    def step(self, weights, relatives, memory):
        return weights
