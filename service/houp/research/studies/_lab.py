"""What a study is given, and what it hands back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from houp.research.studies._nyse import NAMES, load_nyse
from houp.research.workers import Workers
from houp_engine import Universal
from houp_engine.base import Floats

MAX_ORDER = 10
ORDERS = list(range(1, MAX_ORDER + 1))
FULL_REPEATS, QUICK_REPEATS = 1000, 25

Measurements = dict[str, Any]  # all that a study measured, as JSON


class Finding(NamedTuple):
    """One claim of the paper, beside what was measured."""

    claim: str
    paper: str
    measured: str
    agrees: bool


@dataclass(frozen=True)
class Lab:
    """Repeat r is seeded by r alone, so a short run is the start of a long one, wherever its tasks run."""

    workers: Workers
    repeats: int = FULL_REPEATS
    data: Path | None = None
    on_progress: Callable[[int, int], None] = lambda done, total: None

    @cached_property
    def market(self) -> Floats:
        """NYSE-O without its first day, as in the paper: [5650, 36]."""
        return load_nyse(self.data)[1][1:]

    def stocks(self, names: Sequence[str]) -> Floats:
        return self.market[:, [NAMES.index(name) for name in names]]

    def map(self, task: Callable[..., Floats], items: Sequence[object], *shared: object) -> Floats:
        """task(item, *shared) for each item, stacked in the sequence of the items."""
        results = []
        for result in self.workers(task, items, shared):
            results.append(result)
            self.on_progress(len(results), len(items))
        return np.array(results)


def final_wealth(relatives: Floats, max_order: int = MAX_ORDER, seed: int = 0) -> Floats:
    """The universal portfolio's wealth after the last day, [L]."""
    return np.asarray(np.exp(Universal(seed=seed).log_wealth(relatives, max_order)[-1]))


def is_near(measured: float, reported: float, tolerance: float = 0.05) -> bool:
    """Whether a figure is within 5% of the paper's, which gives most of them only roughly."""
    return bool(abs(measured - reported) <= tolerance * abs(reported))


def wilcoxon_p(higher: Floats, lower: Floats) -> float:
    """The one-sided p-value of Wilcoxon's signed-rank test that `higher` exceeds `lower`."""
    from scipy.stats import wilcoxon  # takes seconds to load

    return float(wilcoxon(higher, lower, alternative="greater").pvalue)
