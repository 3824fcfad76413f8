"""Cuts long runs of work into short ones."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, cast

_Values = TypeVar("_Values", bound=Sequence[Any])

NUMBERS_AT_ONCE = 2**22  # in the arrays of one batch, which then take 32 MB


def batches(values: _Values, size: int) -> Iterator[_Values]:
    """Slices of at most this size, and at least 1.

    >>> list(batches(range(5), 3))
    [range(0, 3), range(3, 5)]
    """
    size = max(size, 1)
    return (cast(_Values, values[start : start + size]) for start in range(0, len(values), size))
