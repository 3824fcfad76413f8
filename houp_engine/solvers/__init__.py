"""Projections on the simplex, the best constant rebalanced portfolio, and the other numerics that rules call."""

from houp_engine.solvers import _best_crp_twin, _simplex_twins  # noqa: F401 (importing them registers the twins)
from houp_engine.solvers._best_crp import best_crp
from houp_engine.solvers._median import geometric_median
from houp_engine.solvers._simplex import better_guess, minimise_quadratic, project
from houp_engine.solvers._vectors import assign, dot, largest, ranked, sum_of, weighted_rows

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
