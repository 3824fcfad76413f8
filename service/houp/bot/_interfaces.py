"""`Feed`, where the bot gets its closes, and `Broker`, where it reads an account and places orders.

The built-in ones have a file each, and a user's own subclasses these.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from typing import Literal, NamedTuple

from houp.core import Stamp
from houp.schemas import Trade
from houp.schemas.base import StampField

Closes = dict[Stamp, dict[str, float]]
SplitEvents = Mapping[str, Mapping[date, float]]
ActivityKind = Literal["deposit", "income", "split", "transfer", "fill"]

DAY = timedelta(days=1)


class Feed(ABC):
    """A source of closes. It is made with the other keys of the config's `[feed]` as keywords.

    The first three attributes say when a bar has finished. The config can override each.
    """

    timezone: str | None = None  # by default UTC
    close: time | None = None  # of a daily bar, in `timezone`; None for the end of the day
    delay: float = 0  # the seconds after its end at which a bar is final
    warm_up_bars: int = 2500  # how far back a new portfolio starts, in bars of the calendar
    is_adjusted: bool = False  # whether its closes are known to allow for splits, so that an old halving was real

    signal_names: Sequence[str] = ()  # the bot sets these: they may be zero or negative, and are never held

    @abstractmethod
    def closes(self, assets: Sequence[str], since: datetime, bar: timedelta) -> Mapping[date, Mapping[str, float]]:
        """The closes of each bar from `since` on, adjusted for splits and dividends, all from one download.

        A daily bar has its date, and a shorter one the time at which it starts. The open bar may be among them. Leave
        out an asset where it has no close. The portfolio's signals are among the `assets`.
        """

    def split_events(self, assets: Sequence[str], since: datetime) -> SplitEvents | None:
        """Each asset's splits, as new shares for an old one by their first day. None if the feed cannot tell."""
        return None


def bar_as_text(bar: timedelta) -> str:
    """A bar's length as vendors write it.

    >>> [bar_as_text(timedelta(minutes=minutes)) for minutes in (5, 90, 240, 1440)]
    ['5m', '90m', '4h', '1d']
    """
    minutes = bar // timedelta(minutes=1)
    return "1d" if bar == DAY else f"{minutes}m" if minutes % 60 else f"{minutes // 60}h"


class Order(NamedTuple):
    """What has become of a trade."""

    filled: float  # the quantity so far
    is_open: bool  # more may still be filled
    cost: float | None = None  # the money for it, before fees, if the broker says
    fee: float | None = None  # in cash, if the broker says


class Activity(NamedTuple):
    """Something other than the bot's orders that changed an account. It has the fields of a ledger's entry."""

    id: str  # the broker's, which never changes
    date: StampField  # a day, or a time with a zone
    kind: ActivityKind
    amount: float | None = None
    asset: str | None = None
    quantity: float | None = None
    price: float | None = None  # of a transfer, by default the close
    ratio: float | None = None


class SentTrade(Trade):
    """A trade as a broker gets it: under the broker's name for the asset, and with an id of its own."""

    lot: float = 0
    broker_id: str | None = None  # what `place` returned


class Broker(ABC):
    """An account. It is made with the other keys of the config's `[broker]` as keywords.

    Any method may raise. The bot tries a read again, and never an order: it looks for that with `find`.
    """

    identity: str | None = None  # tells this account from others. Only a hash of it leaves the bot
    fee_coin: str | None = None  # an asset from which the fees of other trades may be taken
    is_tested: bool = True
    has_free_gifts: bool = False  # as a sandbox has. Then holdings that the portfolio does not know are ignored

    @abstractmethod
    def account(self) -> tuple[float, Mapping[str, float]]:
        """The cash, with no credit or margin, and the quantity of everything else that is held."""

    @abstractmethod
    def prices(self, assets: Sequence[str]) -> Mapping[str, float]:
        """What each asset trades at now. Leave out one that cannot be traded, or whose price is old."""

    def rules(self, asset: str, price: float) -> tuple[float, float]:
        """An asset's lot, and the least value of a trade."""
        return 1, 0

    def largest_order(self, asset: str, price: float) -> float:
        """The largest quantity in one order. A larger trade is sent in parts."""
        return math.inf

    def worst_cost(self, trade: SentTrade) -> float:
        """The most that a buy can cost. The bot buys no more than the cash covers at this cost."""
        return trade.notional

    def next_open(self) -> datetime | None:
        """When the market opens, if it is closed."""
        return None

    @abstractmethod
    def place(self, trade: SentTrade) -> str | None:
        """Send a market order, once, with `trade.id` as the client's id for it. It may return the broker's own id.

        Raise `houp.InvalidRequest` if the broker has refused it. After any other error, it may have been placed.
        """

    @abstractmethod
    def find(self, trade: SentTrade) -> Order | None:
        """The order with `trade.id`, open or not. None only if the broker says that there is none."""

    def find_all(self, trades: Sequence[SentTrade]) -> list[Order | None]:
        """`find` for each trade. Override it where one call lists many orders."""
        return [self.find(trade) for trade in trades]

    @abstractmethod
    def cancel(self, trade: SentTrade) -> None:
        """Ask for what is not yet filled to be cancelled."""

    def activities(self, since: date) -> Iterable[Activity]:
        """The deposits, dividends, splits and transfers from a day on. Those that were given before may come again."""
        return ()
