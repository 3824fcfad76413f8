"""What the bot, its feeds and its brokers share: vendors' clients, the log, and files that are saved whole."""

from houp.bot.support._asking import RateLimited, ask, reason
from houp.bot.support._log import LOG, without_secrets
from houp.bot.support._remedies import in_config
from houp.bot.support._saving import PRIVATE, load, save
from houp.bot.support._vendors import alpaca_client, ccxt_exchange, extra

__all__ = [
    "LOG",
    "PRIVATE",
    "RateLimited",
    "alpaca_client",
    "ask",
    "ccxt_exchange",
    "extra",
    "in_config",
    "load",
    "reason",
    "save",
    "without_secrets",
]
