"""Every built-in strategy, by its kind."""

from collections.abc import Mapping
from types import MappingProxyType

from houp_engine.base import Method, method_versions_of
from houp_engine.blending import built_in_kinds
from houp_engine.universal import Universal

STRATEGIES: Mapping[str, type[Method]] = MappingProxyType(built_in_kinds())

# The newest method version of the universal portfolio. Every other kind counts its own.
METHOD_VERSION = method_versions_of(Universal)[-1]
