"""The service: every way in which a portfolio is created, changed and read."""

from houp.portfolios._service import Portfolios, add_demo, open_portfolios
from houp.portfolios._upkeep import Upkeep, verify
from houp.portfolios._views import View
from houp.portfolios._writer import HOLD_UP_POSTS
from houp.store import Superseded

__all__ = ["HOLD_UP_POSTS", "Portfolios", "Superseded", "Upkeep", "View", "add_demo", "open_portfolios", "verify"]
