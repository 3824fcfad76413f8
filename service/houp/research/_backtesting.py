"""`backtest`: what `/performance` would say of some data, with no server."""

from typing import Any

from houp.core import new_engine, warn_of_lost_rows
from houp.performance import Track, targets_of
from houp.research._data import Data, load, plain_options, take
from houp.research._outcome import Backtest
from houp.research._strategies import STRATEGY_PARAMETERS, strategy_for
from houp_engine.base import with_fee


def backtest(data: Data, **options: Any) -> Backtest:
    """Run a portfolio over `data`: a DataFrame, an array [steps, assets], a path or several paths.

    The options are those of `houp backtest`:

    - the portfolio's: `assets`, `max_order`, `fee`, `max_move`, `cash_asset`, `aliases`, `prior`, `limits`,
      `live_from`, and `strategy`, which is a text such as `olmar(window=10)`, a dict or a strategy of
      `houp_engine`, your own included. Parameters such as `alpha` may stand beside it;
    - the file's: those of `houp.schemas.FileOptions`, such as `kind`, `missing` and `force`;
    - the window's and the trading rule's: `from_`, `to`, `band`, `every`, `lag`, `periods_per_year`.

    >>> result = backtest([[1, 2], [1, 0.5]], kind="relatives", strategy="ucrp", max_order=1)
    >>> round(result.performance.orders[0].wealth, 9)
    1.125
    """
    given = plain_options(options)
    strategy = strategy_for(given.pop("strategy", "up"), take(given, STRATEGY_PARAMETERS))
    loaded = load(data, given, strategy)
    warn_of_lost_rows(loaded.warnings)
    moves, setup = loaded.moves, loaded.moves.setup
    strategy = with_fee(strategy, setup.fee)
    targets, warnings = targets_of(new_engine(setup, strategy), moves, range(1, setup.max_order + 1))
    result = Backtest(loaded, Track(setup, moves.dates, moves.relatives, moves.traded, targets), strategy)
    result.warnings += warnings
    return result
