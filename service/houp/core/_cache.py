"""A cache that is bounded in bytes and safe to share between threads."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from cachetools import LRUCache

_Value = TypeVar("_Value")


class Cache(Generic[_Value]):
    def __init__(self, max_bytes: int, size: Callable[[_Value], int]) -> None:
        self._values: LRUCache[str, _Value] = LRUCache(max_bytes, size)
        self._lock = threading.Lock()

    def get(self, key: str) -> _Value | None:
        with self._lock:
            return self._values.get(key)

    def put(self, key: str, value: _Value) -> None:
        with self._lock:
            self._values.pop(key, None)
            if self._values.getsizeof(value) <= self._values.maxsize:
                self._values[key] = value

    def drop(self, key: str) -> None:
        with self._lock:
            self._values.pop(key, None)
