"""The experiments of G. Turinici, "High order universal portfolios", arXiv:2311.13564. One file a study."""

from houp.research.studies._lab import FULL_REPEATS, QUICK_REPEATS, Finding, Lab
from houp.research.studies._nyse import load_nyse
from houp.research.studies._registry import NEED_NYSE, STUDIES, can_draw, run_study

__all__ = [
    "FULL_REPEATS",
    "NEED_NYSE",
    "QUICK_REPEATS",
    "STUDIES",
    "Finding",
    "Lab",
    "can_draw",
    "load_nyse",
    "run_study",
]
