"""Closes from Yahoo Finance, through yfinance."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Any

from houp.bot._interfaces import DAY, Closes, Feed, SplitEvents, bar_as_text
from houp.bot._vendors import RateLimited, extra


class YahooFeed(Feed):
    """Yahoo's adjusted closes. A day is final 20 minutes after midnight in New York."""

    timezone = "America/New_York"  # every market has closed once the day has ended there
    delay = 20 * 60  # its quotes of many markets are this late
    is_adjusted = True

    def __init__(self) -> None:
        self._yfinance = extra("yfinance")
        self._yfinance.config.debug.hide_exceptions = False  # or a failure would look like a delisting
        self._splits: dict[str, dict[date, float]] = {}

    def closes(self, assets: Sequence[str], since: datetime, bar: timedelta) -> Closes:
        """Ticker by ticker, since `download` hides every error, even a rate limit."""
        closes, errors = defaultdict[Any, dict[str, float]](dict), self._yfinance.exceptions
        for asset in assets:
            try:
                bars = self._yfinance.Ticker(asset).history(
                    start=since.date() if bar == DAY else since, interval=bar_as_text(bar), auto_adjust=True
                )
            except errors.YFTickerMissingError as error:
                if "status_code" in str(error) or not re.search("delisted|doesn't exist", str(error)):
                    raise  # yfinance gives Yahoo's own failures the same class
                continue
            except errors.YFRateLimitError:
                raise RateLimited from None
            for moment, close in bars["Close"].dropna().items():
                closes[moment.date() if bar == DAY else moment.to_pydatetime()][asset] = close
            splits = bars.get("Stock Splits", {}).items()
            self._splits[asset] = {moment.date(): ratio for moment, ratio in splits if ratio > 0}
        return closes

    def split_events(self, assets: Sequence[str], since: datetime) -> SplitEvents:
        """Those that came with the closes."""
        return self._splits
