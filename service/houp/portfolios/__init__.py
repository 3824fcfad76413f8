"""The service: every way in which a portfolio is created, changed and read."""

from houp.portfolios._demo import add_demo
from houp.portfolios._holding_up import HOLD_UP_POSTS
from houp.portfolios._portfolios import Portfolios, open_portfolios
from houp.portfolios._upkeep import Upkeep
from houp.portfolios._verifying import verify
from houp.portfolios.views import View
from houp.store import Superseded

__all__ = ["HOLD_UP_POSTS", "Portfolios", "Superseded", "Upkeep", "View", "add_demo", "open_portfolios", "verify"]
