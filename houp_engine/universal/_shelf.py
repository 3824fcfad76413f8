"""One cache, bounded in bytes, for all the points and draws that engines share."""

import threading
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

from cachetools import LRUCache, cached
from cachetools.keys import hashkey

_Arrays = TypeVar("_Arrays")
_Function = TypeVar("_Function", bound=Callable[..., object])

_BYTES = 320 * 2**20  # enough for the largest prior


def size_of(arrays: Any) -> int:
    return sum(array.nbytes for array in _each(arrays))


SHELF: LRUCache[Hashable, Any] = LRUCache(_BYTES, size_of)
_condition = threading.Condition()


def shelved(function: _Function) -> _Function:
    """Cache a function that returns an array, or a tuple of them. A thread waits for another that is making them."""

    @cached(SHELF, key=lambda *arguments: hashkey(function.__name__, *arguments), condition=_condition)
    @wraps(function)
    def shared(*arguments: Hashable) -> object:
        return frozen(function(*arguments))

    return cast(_Function, shared)


def unshelve(function: Callable[..., object], *arguments: Hashable) -> None:
    """Free what a call has cached."""
    with _condition:
        SHELF.pop(hashkey(function.__name__, *arguments), None)


def frozen(arrays: _Arrays) -> _Arrays:
    """Make arrays read-only, so that they can be shared."""
    for array in _each(arrays):
        array.flags.writeable = False
    return arrays


def _each(arrays: Any) -> tuple[Any, ...]:
    return arrays if isinstance(arrays, tuple) else (arrays,)
