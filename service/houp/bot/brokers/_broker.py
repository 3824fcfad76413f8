"""`Broker`: where the bot reads an account and places orders."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from houp.schemas import Trade


class Order(NamedTuple):
    """What has become of a trade."""

    filled: float  # the quantity so far
    is_open: bool  # more may still be filled


class Broker(ABC):
    """An account. It is made with the other keys of the config's `[broker]` as keywords.

    Any method may raise. The bot tries a read again, and never an order: it looks for that with `find`.
    """

    @abstractmethod
    def account(self) -> tuple[float, Mapping[str, float]]:
        """The cash, with no credit or margin, and the quantity of everything else that is held."""

    @abstractmethod
    def prices(self, assets: Sequence[str]) -> Mapping[str, float]:
        """What each asset trades at now. Leave out one that cannot be traded."""

    def rules(self, asset: str, price: float) -> tuple[float, float]:
        """An asset's lot, and the least value of a trade."""
        return 1, 0

    def next_open(self) -> datetime | None:
        """When the market opens, if it is closed."""
        return None

    @abstractmethod
    def place(self, trade: Trade) -> None:
        """Send a market order, once, with `trade.id` as the client's id for it."""

    @abstractmethod
    def find(self, trade: Trade) -> Order | None:
        """The order with `trade.id`, open or not. None only if the broker says that there is none."""

    @abstractmethod
    def cancel(self, trade: Trade) -> None:
        """Ask for what is not yet filled to be cancelled."""
