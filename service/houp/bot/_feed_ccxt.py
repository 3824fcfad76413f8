"""Candles from a crypto exchange, through ccxt."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from houp.bot._interfaces import DAY, Closes, Feed, SplitEvents, bar_as_text
from houp.bot._vendors import ccxt_exchange

_SHORTEST_WINDOW = 100  # bars


class CcxtFeed(Feed):
    """An asset is a coin, and its closes are those of its spot market against `quote`."""

    delay = 5
    is_adjusted = True

    def __init__(
        self, exchange: str, quote: str, url: str | None = None, options: dict[str, Any] | None = None
    ) -> None:
        self._exchange = ccxt_exchange(exchange, url, options or {}, sandbox=False, keys=False)
        self._quote = quote

    def closes(self, assets: Sequence[str], since: datetime, bar: timedelta) -> Closes:
        markets, closes = self._exchange.load_markets(), defaultdict[Any, dict[str, float]](dict)
        for asset in assets:
            if (symbol := f"{asset}/{self._quote}") in markets:
                for milliseconds, _, _, _, close, *_ in self._candles(symbol, since, bar):
                    start = datetime.fromtimestamp(milliseconds / 1000, UTC)
                    # An exchange may start its days at another hour, and then the bot must know when they end.
                    closes[start.date() if bar == DAY and not milliseconds % 86_400_000 else start][asset] = close
        return closes

    def split_events(self, assets: Sequence[str], since: datetime) -> SplitEvents:
        """Coins do not split."""
        return {}

    def _candles(self, symbol: str, since: datetime, bar: timedelta) -> Iterator[list[Any]]:
        """Page by page. ccxt's own paging silently leaves out the oldest."""
        start, timeframe = int(since.timestamp() * 1000), bar_as_text(bar)
        latest = max((row[0] for row in self._exchange.fetch_ohlcv(symbol, timeframe)), default=0)
        while start <= latest:
            page = [row for row in self._exchange.fetch_ohlcv(symbol, timeframe, start) if row[0] >= start]
            yield from page
            # Some exchanges answer for a window from `start`, which is empty before a listing.
            start = page[-1][0] + 1 if page else start + _SHORTEST_WINDOW * (bar // timedelta(milliseconds=1))
