"""The universal portfolio: its points, its compiled kernel, and exact answers for tiny markets."""

from houp_engine.universal._exact import Exact, exact_universal
from houp_engine.universal._shelf import SHELF
from houp_engine.universal._universal import Universal, log_wealth_on_points

__all__ = ["SHELF", "Exact", "Universal", "exact_universal", "log_wealth_on_points"]
