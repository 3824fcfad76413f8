"""An engine's state as bytes: a format line, a checksum, and plain arrays in NumPy's npz format."""

import hashlib
import io

import numpy as np

from houp_engine.base import State

_FORMAT = b"houp snapshot 1\n"
_CHECKSUM_BYTES = 32


def encode_snapshot(state: State, owner: str) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **state)
    return _FORMAT + _checksum(buffer.getvalue(), owner) + buffer.getvalue()


def decode_snapshot(snapshot: object, owner: str) -> State | None:
    """The state, or None if it is damaged, of another format, or not this owner's."""
    if not isinstance(snapshot, bytes) or not snapshot.startswith(_FORMAT):
        return None
    start = len(_FORMAT) + _CHECKSUM_BYTES
    checksum, arrays = snapshot[len(_FORMAT) : start], snapshot[start:]
    if checksum != _checksum(arrays, owner):
        return None
    with np.load(io.BytesIO(arrays), allow_pickle=False) as archive:
        return dict(archive)


def _checksum(arrays: bytes, owner: str) -> bytes:
    return hashlib.sha256(owner.encode() + arrays).digest()
