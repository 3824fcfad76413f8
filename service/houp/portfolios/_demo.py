"""A portfolio of simulated prices, so that a new server has something to show."""

from datetime import UTC, datetime

import numpy as np

from houp.core import Upload
from houp.portfolios._portfolios import Portfolios
from houp.schemas import BackfillOptions

DEMO_NAME = "simulated-demo"

_DAYS = 1500
_DAILY_VOLATILITY = {"SIM-A": 0.035, "SIM-B": 0.03, "SIM-C": 0.02, "SIM-D": 0.01}


def add_demo(portfolios: Portfolios) -> None:
    """Create the demo portfolio, unless it exists."""
    if portfolios.tag(DEMO_NAME) is not None:
        return
    yesterday = np.datetime64(datetime.now(UTC).date()) - 1
    dates = np.busday_offset(yesterday, np.arange(-_DAYS, 1), roll="backward")
    moves = np.random.default_rng(3).normal(2e-4, list(_DAILY_VOLATILITY.values()), (len(dates), 4))
    prices = 100 * np.exp(moves.cumsum(axis=0))
    rows = [["date", *_DAILY_VOLATILITY], *([date, *row] for date, row in zip(dates, prices.round(4), strict=True))]
    file = Upload(None, "".join(",".join(map(str, row)) + "\n" for row in rows).encode())
    portfolios.backfill(DEMO_NAME, [file], BackfillOptions(kind="prices", create=True, overlap="keep"), None)
