"""`Broker`: where the bot reads an account and places orders."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from houp.schemas import Trade


class Order(NamedTuple):
    """What has become of a trade."""

    filled: float  # the quantity so far
    is_open: bool  # more may still be filled
    cost: float | None = None  # the money for it, before fees, if the broker says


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
