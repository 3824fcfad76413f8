"""The universal portfolio: its points, its compiled kernel, and exact answers for tiny markets."""

from houp_engine.universal._exact import Exact, exact_universal
from houp_engine.universal._orders import Freedom, fewest_samples, unmoved_points
from houp_engine.universal._points import POINTS_CACHE
from houp_engine.universal._universal import Universal, log_wealth_on_points, most_samples

__all__ = [
    "POINTS_CACHE",
    "Exact",
    "Freedom",
    "Universal",
    "exact_universal",
    "fewest_samples",
    "log_wealth_on_points",
    "most_samples",
    "unmoved_points",
]
