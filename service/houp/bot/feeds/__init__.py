"""`Feed`, and one file for each source of closes."""

from houp.bot.feeds._alpaca import AlpacaFeed
from houp.bot.feeds._ccxt import CcxtFeed
from houp.bot.feeds._feed import DAY, Closes, Feed, SplitEvents
from houp.bot.feeds._files import FileFeed
from houp.bot.feeds._yfinance import YahooFeed

FEEDS: dict[str, type[Feed]] = {"files": FileFeed, "yfinance": YahooFeed, "ccxt": CcxtFeed, "alpaca": AlpacaFeed}

__all__ = ["DAY", "FEEDS", "Closes", "Feed", "SplitEvents"]
