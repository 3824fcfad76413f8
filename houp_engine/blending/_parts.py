"""What the strategies that run others share: how they make their parts, and where those keep their state."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, Self

from houp_engine.base import Method, State, Value, is_plain, text_of
from houp_engine.strategies import RULES
from houp_engine.universal import Universal

_PLAIN: tuple[type[Method], ...] = (Universal, *RULES)
KINDS = {each.kind: each for each in _PLAIN}  # this package's door adds its own
STRATEGIES: Mapping[str, type[Method]] = MappingProxyType(KINDS)


class Composite(Method):
    """A strategy that runs others, its parts."""

    _field: ClassVar[str]  # the parameter that names them

    def __post_init__(self) -> None:
        for name, declared in self._declared().items():
            if name != self._field:
                object.__setattr__(self, name, declared.tidy(getattr(self, name)))
                declared.check(name, getattr(self, name))
        # Text is what a server stores, but it cannot stand for a user's own strategy.
        parts = _listed(made := self._made(getattr(self, self._field)))
        object.__setattr__(self, self._field, _text(parts) if all(map(is_plain, parts)) else made)

    @staticmethod
    @abstractmethod
    def _made(named: object, kinds: Mapping[str, type[Method]] = STRATEGIES) -> Method | tuple[Method, ...]:
        """Check a value of that parameter, and make a strategy of each text in it."""

    @cached_property
    def _inner_strategies(self) -> tuple[Method, ...]:
        return _listed(self._made(getattr(self, self._field)))

    @classmethod
    def _from_parameters(cls, parameters: Mapping[str, Value], kinds: Mapping[str, type[Method]]) -> Self:
        given: dict[str, Any] = {cls._field: getattr(cls, cls._field), **parameters}
        return cls(**given | {cls._field: cls._made(given[cls._field], kinds)})

    def _to_parameters(self) -> dict[str, Value]:
        return {self._field: _text(self._inner_strategies), **super()._to_parameters()}


def _listed(made: Method | tuple[Method, ...]) -> tuple[Method, ...]:
    return made if isinstance(made, tuple) else (made,)


def _text(parts: tuple[Method, ...]) -> str:
    return ", ".join(map(text_of, parts))


@contextmanager
def state_under(prefix: str, state: State) -> Iterator[State]:
    """Lend the arrays whose names have a prefix, as the state of a part, and take back what becomes of them."""
    own = {name.removeprefix(prefix): state.pop(name) for name in list(state) if name.startswith(prefix)}
    yield own
    state |= {prefix + name: array for name, array in own.items()}
