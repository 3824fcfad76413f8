"""The strategy that a researcher names, with any parameters that stand beside it."""

from collections.abc import Mapping

from houp.core import listed, strategy_as_sent
from houp.errors import InvalidRequest
from houp.schemas.strategies import strategy_named
from houp_engine import STRATEGIES
from houp_engine.base import Method, is_plain, parameters_of

STRATEGY_PARAMETERS = sorted({name for strategy in STRATEGIES.values() for name in parameters_of(strategy)})


def strategy_for(named: object, parameters: Mapping[str, object]) -> Method:
    """Make a strategy of a text, a mapping or a built-in one. A user's own is returned as it is."""
    if isinstance(named, type) and issubclass(named, Method):
        raise InvalidRequest(
            f"A strategy is an instance, but {named.__name__} is a class. Add brackets: {named.__name__}().", "strategy"
        )
    if not isinstance(named, Method) or is_plain(named):
        return strategy_named(strategy_as_sent(named, **parameters))
    if parameters:
        raise InvalidRequest(
            f"Only a built-in strategy takes {listed(list(parameters))}. Set up your own when you make it.", "strategy"
        )
    return named
