"""The service: every way in which a portfolio is created, changed and read."""

from houp.portfolios._service import Portfolios, add_demo, open_portfolios
from houp.portfolios._trades import refuse_odd_prices, trade_plan
from houp.portfolios._upkeep import Upkeep, verify
from houp.portfolios._views import View
from houp.portfolios._writer import retried
from houp.store import Superseded

__all__ = [
    "Portfolios",
    "Superseded",
    "Upkeep",
    "View",
    "add_demo",
    "open_portfolios",
    "refuse_odd_prices",
    "retried",
    "trade_plan",
    "verify",
]
