"""What lets engines work side by side on threads: a cache that they can share, and a limit on BLAS's own threads."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Generic, TypeVar

from cachetools import LRUCache
from threadpoolctl import ThreadpoolController

_Value = TypeVar("_Value")


class Cache(Generic[_Value]):
    def __init__(self, max_bytes: int, size: Callable[[_Value], int]) -> None:
        self.evictions = 0  # how many values were dropped to make room
        self._size = size
        self._values: LRUCache[Hashable, _Value] = LRUCache(max_bytes, size)
        self._making: set[Hashable] = set()
        self._lock = threading.Condition(threading.Lock())

    @property
    def used_bytes(self) -> int:
        return int(self._values.currsize)

    @property
    def max_bytes(self) -> int:
        return int(self._values.maxsize)

    def clear(self, max_bytes: int | None = None) -> None:
        """Empty it, and perhaps give it another size."""
        with self._lock:
            self._values = LRUCache(max_bytes or self.max_bytes, self._size)

    def get(self, key: Hashable) -> _Value | None:
        with self._lock:
            return self._values.get(key)

    def get_or_make(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """A thread waits for another that is making the same value."""
        with self._lock:
            self._lock.wait_for(lambda: key not in self._making)
            if (value := self._values.get(key)) is not None:
                return value
            self._making.add(key)
        try:
            self.put(key, value := make())
            return value
        finally:
            with self._lock:
                self._making.remove(key)
                self._lock.notify_all()

    def put(self, key: Hashable, value: _Value) -> None:
        with self._lock:
            self._values.pop(key, None)
            if self._size(value) <= self.max_bytes:
                others = len(self._values)
                self._values[key] = value
                self.evictions += others + 1 - len(self._values)

    def drop(self, key: Hashable) -> None:
        with self._lock:
            self._values.pop(key, None)


_controller = cache(ThreadpoolController)
_lock = threading.Lock()
_limit = ExitStack()
_users = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, since more would change its rounding and spin on a busy machine.

    The limit is the whole process's, so the first thread to enter sets it and the last to leave lifts it.
    """
    global _users
    with _lock:
        if _users == 0:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limit.close()
