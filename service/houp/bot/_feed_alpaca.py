"""Bars of American stocks from Alpaca, through alpaca-py."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, Literal
from zoneinfo import ZoneInfo

from houp.bot._interfaces import DAY, Closes, Feed, SplitEvents
from houp.bot._vendors import alpaca_client, extra

_NEW_YORK = "America/New_York"
_FREE_DELAY = timedelta(minutes=16)  # the free plan refuses the last 15 minutes of all exchanges' data
_PROCESSING = timedelta(days=7)  # it lists a split by the day on which it processes it


class AlpacaFeed(Feed):
    """American stocks, adjusted. A day is final at 16:20 in New York.

    `source` is Alpaca's `feed`. The closes of `iex` are those of one exchange, and differ from the official ones.
    """

    timezone = _NEW_YORK
    close = time(16)
    delay = 20 * 60
    is_adjusted = True

    def __init__(self, source: Literal["sip", "iex"] = "sip", url: str | None = None) -> None:
        self._client = alpaca_client("data.historical", "StockHistoricalDataClient", url)
        self._actions = alpaca_client("data.historical.corporate_actions", "CorporateActionsClient", url)
        self._source = source

    def closes(self, assets: Sequence[str], since: datetime, bar: timedelta) -> Closes:
        data = extra("alpaca", "alpaca.data")
        minutes, units = bar // timedelta(minutes=1), data.TimeFrameUnit
        length = (
            (1, units.Day) if bar == DAY else (minutes, units.Minute) if minutes % 60 else (minutes // 60, units.Hour)
        )
        request = data.StockBarsRequest(
            symbol_or_symbols=list(assets),
            timeframe=data.TimeFrame(*length),
            start=since,
            end=datetime.now(UTC) - _FREE_DELAY if self._source == "sip" else None,
            adjustment="all",
            feed=self._source,
        )
        closes = defaultdict[Any, dict[str, float]](dict)
        for asset, bars in self._client.get_stock_bars(request).items():
            for each in bars:
                start = datetime.fromisoformat(each["t"])
                closes[start.astimezone(ZoneInfo(_NEW_YORK)).date() if bar == DAY else start][asset] = each["c"]
        return closes

    def split_events(self, assets: Sequence[str], since: datetime) -> SplitEvents:
        request = extra("alpaca", "alpaca.data.requests").CorporateActionsRequest(
            symbols=list(assets),
            types=["forward_split", "reverse_split"],
            start=since.date(),
            end=datetime.now(UTC).date() + _PROCESSING,
            limit=None,
        )
        events = defaultdict[str, dict[date, float]](dict)
        for splits in self._actions.get_corporate_actions(request).values():
            for split in splits:
                events[split["symbol"]][date.fromisoformat(split["ex_date"])] = split["new_rate"] / split["old_rate"]
        return events
