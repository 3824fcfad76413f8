"""What is read from a portfolio, as users see it."""

from houp.portfolios.views._view import View

__all__ = ["View"]
