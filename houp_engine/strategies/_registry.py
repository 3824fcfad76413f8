"""Every built-in strategy, by its kind."""

from houp_engine._orders import Method
from houp_engine.strategies._universal import Universal

STRATEGIES: dict[str, type[Method]] = {Universal.kind: Universal}
