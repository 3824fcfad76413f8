"""The server's keys."""

import hashlib
import hmac
import os
from dataclasses import dataclass, field

from houp.errors import InvalidRequest


@dataclass(frozen=True)
class Keys:
    """The keys, kept as digests. Comparing those takes the same time for any key, and logging them gives none away."""

    write: tuple[bytes, ...] = field(default=(), repr=False)
    read: tuple[bytes, ...] = field(default=(), repr=False)

    @classmethod
    def from_environment(cls) -> "Keys":
        def digests(variable: str) -> tuple[bytes, ...]:
            keys = [key.strip() for key in os.environ.get(variable, "").split(",")]
            if not all(key.isascii() and key.isprintable() and " " not in key for key in keys):
                raise InvalidRequest(f"{variable} holds comma-separated keys of ASCII with no spaces, but one is not.")
            return tuple(_digest(key) for key in keys if key)

        return cls(digests("HOUP_WRITE_KEYS"), digests("HOUP_READ_KEYS"))

    def __bool__(self) -> bool:
        return bool(self.write or self.read)

    def is_write_key(self, key: str) -> bool:
        return _is_among(_digest(key), self.write)

    def is_read_key(self, key: str) -> bool:
        return _is_among(_digest(key), self.read)


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode()).digest()


def _is_among(digest: bytes, known: tuple[bytes, ...]) -> bool:
    return sum(hmac.compare_digest(digest, other) for other in known) > 0
