"""What is read from a portfolio, as users see it."""

from houp.portfolios.views._staleness import is_stale
from houp.portfolios.views._view import View

__all__ = ["View", "is_stale"]
