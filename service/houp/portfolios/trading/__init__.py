"""From a portfolio's weights to the trades of an account."""

from houp.portfolios.trading._plan import trade_plan

__all__ = ["trade_plan"]
