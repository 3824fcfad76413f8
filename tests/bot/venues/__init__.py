"""Stand-ins for venues, on loopback. Each has its vendor's formats, as ccxt and alpaca-py record them."""

from tests.bot.venues.alpaca import Alpaca
from tests.bot.venues.exchanges import Binance, Bitget, Bybit, Coinbase, Gate, Kraken, Kucoin, Okx
from tests.bot.venues.venue import ENVIRONMENT, KEY, SECRET

EXCHANGES = {each.__name__.lower(): each for each in (Binance, Bitget, Bybit, Coinbase, Gate, Kraken, Kucoin, Okx)}
VENUES = EXCHANGES | {"alpaca": Alpaca}

__all__ = ["ENVIRONMENT", "EXCHANGES", "KEY", "SECRET", "VENUES"]
