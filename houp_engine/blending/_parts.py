"""The parts of a strategy that runs others: which kinds they may be, and where their state is kept."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import MappingProxyType

from houp_engine.base import Method, State
from houp_engine.strategies import RULES
from houp_engine.universal import Universal

_PLAIN: tuple[type[Method], ...] = (Universal, *RULES)
KINDS = {each.kind: each for each in _PLAIN}  # this package's door adds its own
STRATEGIES: Mapping[str, type[Method]] = MappingProxyType(KINDS)


@contextmanager
def state_under(prefix: str, state: State) -> Iterator[State]:
    """Lend the arrays whose names have a prefix, as the state of a part, and take back what becomes of them."""
    own = {name.removeprefix(prefix): state.pop(name) for name in list(state) if name.startswith(prefix)}
    yield own
    state |= {prefix + name: array for name, array in own.items()}
