"""Closes from Yahoo Finance, through yfinance."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from houp.bot.feeds._feed import DAY, Closes, Feed, bar_as_text
from houp.bot.support import extra


class YahooFeed(Feed):
    """Yahoo's adjusted closes. A day is final 20 minutes after midnight in New York."""

    timezone = "America/New_York"  # every market has closed once the day has ended there
    delay = 20 * 60  # its quotes of many markets are this late
    is_adjusted = True

    def __init__(self) -> None:
        self._yfinance = extra("yfinance")

    def closes(self, assets: Sequence[str], since: datetime, bar: timedelta) -> Closes:
        """A ticker that fails, even on a rate limit, comes as an empty column and raises nothing."""
        start = since.date() if bar == DAY else since
        frame = self._yfinance.download(
            list(assets), start=start, interval=bar_as_text(bar), auto_adjust=True, progress=False
        )
        if frame is None or frame.empty:
            return {}
        names = {asset.upper(): asset for asset in assets}
        return {
            moment.date() if bar == DAY else moment.to_pydatetime(): row.dropna().rename(names).to_dict()
            for moment, row in frame["Close"].iterrows()
        }
