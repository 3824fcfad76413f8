"""`Broker`, and one file for each place to trade."""

from houp.bot.brokers._alpaca import AlpacaBroker
from houp.bot.brokers._broker import Broker, Order, SentTrade
from houp.bot.brokers._ccxt import CcxtBroker
from houp.bot.brokers._paper import PaperBroker

BROKERS: dict[str, type[Broker]] = {"paper": PaperBroker, "ccxt": CcxtBroker, "alpaca": AlpacaBroker}

__all__ = ["BROKERS", "Broker", "Order", "PaperBroker", "SentTrade"]
