"""The ways in which a Python program may name a strategy. This loads no NumPy, so that the client can share it."""

from collections.abc import Mapping

from houp.errors import InvalidRequest
from houp_engine import base


def strategy_as_sent(strategy: object, /, **parameters: object) -> object:
    """A text, a mapping or a built-in strategy, with any parameters that stood beside it, as a server takes it.

    >>> strategy_as_sent("olmar(window=10)", epsilon=5)
    {'kind': 'olmar', 'window': 10, 'epsilon': 5}
    """
    if strategy is None or (isinstance(strategy, str) and not parameters):
        return strategy
    if isinstance(strategy, Mapping):
        return {**strategy, **parameters}
    if isinstance(strategy, str):
        try:
            return base.read_text(strategy) | parameters
        except ValueError as error:
            raise InvalidRequest(str(error), "strategy") from None
    if isinstance(strategy, base.Method) and base.is_plain(strategy):
        return base.settings_of(strategy) | parameters
    raise InvalidRequest(
        f"`strategy` must be text, a mapping or an instance of a built-in strategy, but it is {strategy!r:.70}. "
        "A server knows your own strategy by the name that it serves it under.",
        "strategy",
    )
