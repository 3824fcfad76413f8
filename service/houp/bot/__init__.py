"""A bot that runs from a config file. It knows the server only through the client."""

from houp.bot._interfaces import Activity, Broker, Feed, Order
from houp.bot._run import run

__all__ = ["Activity", "Broker", "Feed", "Order", "run"]
