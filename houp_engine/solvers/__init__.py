"""Projections on the simplex, the best constant rebalanced portfolio, and the other numerics that rules call."""

from houp_engine.solvers._best_crp import best_crp
from houp_engine.solvers._quadratic import better_guess, minimise_quadratic
from houp_engine.solvers._vectors import assign, dot, geometric_median, largest, project, ranked, sum_of, weighted_rows

__all__ = [
    "assign",
    "best_crp",
    "better_guess",
    "dot",
    "geometric_median",
    "largest",
    "minimise_quadratic",
    "project",
    "ranked",
    "sum_of",
    "weighted_rows",
]
