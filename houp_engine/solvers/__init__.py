"""Optimisation on the simplex: projections, and the best constant rebalanced portfolio."""

from houp_engine.solvers._best_crp import best_crp
from houp_engine.solvers._simplex import better_guess, minimise_quadratic, project

__all__ = ["best_crp", "better_guess", "minimise_quadratic", "project"]
