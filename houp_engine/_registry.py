"""Every built-in strategy, by its kind."""

from collections.abc import Mapping
from types import MappingProxyType

from houp_engine.base import Method, method_versions_of
from houp_engine.blending import Blend
from houp_engine.strategies import RULES
from houp_engine.universal import Universal

_KINDS: tuple[type[Method], ...] = (Universal, *RULES, Blend)

STRATEGIES: Mapping[str, type[Method]] = MappingProxyType({strategy.kind: strategy for strategy in _KINDS})

# The newest method version of the universal portfolio. Every other kind counts its own.
METHOD_VERSION = method_versions_of(Universal)[-1]
