"""A bot that runs from a config file. It knows the server only through the client."""

from houp.bot._running import run
from houp.bot.brokers import Broker, Order
from houp.bot.feeds import Feed

__all__ = ["Broker", "Feed", "Order", "run"]
