"""One cache, bounded in bytes, for all the points and draws that engines share."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

from houp_engine.base import Cache

_Arrays = TypeVar("_Arrays")
_Function = TypeVar("_Function", bound=Callable[..., object])


def size_of(arrays: Any) -> int:
    return sum(array.nbytes for array in _each(arrays))


SHELF = Cache[Any](512 * 2**20, size_of)  # the largest prior takes 320 MB


def shelved(function: _Function) -> _Function:
    """Cache a function that returns an array, or a tuple of them."""

    @wraps(function)
    def shared(*arguments: Hashable) -> object:
        return SHELF.get_or_make((function.__name__, *arguments), lambda: frozen(function(*arguments)))

    return cast(_Function, shared)


def is_shelved(function: Callable[..., object], *arguments: Hashable) -> bool:
    return SHELF.get((function.__name__, *arguments)) is not None


def unshelve(function: Callable[..., object], *arguments: Hashable) -> None:
    """Free what a call has cached."""
    SHELF.drop((function.__name__, *arguments))


def frozen(arrays: _Arrays) -> _Arrays:
    """Make arrays read-only, so that they can be shared."""
    for array in _each(arrays):
        array.flags.writeable = False
    return arrays


def _each(arrays: Any) -> tuple[Any, ...]:
    return arrays if isinstance(arrays, tuple) else (arrays,)
