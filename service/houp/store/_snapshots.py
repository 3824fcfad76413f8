"""Which states of an engine are kept, and how: a format line, a checksum, and plain arrays in NumPy's npz format."""

import hashlib
import io
from typing import Any

import numpy as np

from houp_engine.base import State

SNAPSHOT_EVERY = 64  # of which the last two are kept
KEPT_EVERY = 4096  # and these for good

_FORMAT = b"houp snapshot 1\n"
_CHECKSUM_BYTES = 32


def snapshot_steps(latest: int) -> list[int]:
    """The steps after which a history has a snapshot. A replay starts from the last one before the step that changes.

    >>> snapshot_steps(64), snapshot_steps(65), snapshot_steps(10_000)
    ([], [64], [4096, 8192, 9920, 9984])
    """
    every = range(SNAPSHOT_EVERY, latest, SNAPSHOT_EVERY)
    return sorted({*range(KEPT_EVERY, latest, KEPT_EVERY), *every[-2:]})


def encode_snapshot(state: State, portfolio_id: str, step: int) -> bytes:
    buffer = io.BytesIO()
    arrays: dict[str, Any] = state
    np.savez(buffer, **arrays)
    return _FORMAT + _checksum(buffer.getvalue(), portfolio_id, step) + buffer.getvalue()


def decode_snapshot(snapshot: object, portfolio_id: str, step: int) -> State | None:
    """The state, or None if it is damaged, of another format, or of another portfolio or step."""
    if not isinstance(snapshot, bytes) or not snapshot.startswith(_FORMAT):
        return None
    start = len(_FORMAT) + _CHECKSUM_BYTES
    checksum, arrays = snapshot[len(_FORMAT) : start], snapshot[start:]
    if checksum != _checksum(arrays, portfolio_id, step):
        return None
    with np.load(io.BytesIO(arrays), allow_pickle=False) as archive:
        return dict(archive)


def _checksum(arrays: bytes, portfolio_id: str, step: int) -> bytes:
    return hashlib.sha256(f"{portfolio_id} {step}".encode() + arrays).digest()
