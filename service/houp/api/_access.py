"""Who may call what. Every path needs a key unless it is listed here as open."""

import hashlib
import hmac
import ipaddress
import logging
import os
import re
from dataclasses import dataclass, field
from functools import lru_cache

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from houp.api._prefix import own_path
from houp.api._problems import problem
from houp.core import quoted
from houp.errors import Forbidden, HoupError, InvalidRequest, Unauthorized

OPEN_PATH = re.compile(r"/|/healthz|/readyz|/openapi\.json|/docs|/static/.*")

_STORES_NOTHING = re.compile(r"/v1/portfolios/[^/]+/(compare|preview|trades)")
_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9.-]+))(:\d+)?")
_PROXY_HEADERS = frozenset(
    [b"forwarded", b"via", b"x-forwarded-for", b"x-forwarded-host", b"x-forwarded-proto", b"x-real-ip"]
)
_logger = logging.getLogger("houp")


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


class Guard:
    """ASGI middleware. With keys it asks for one; without, it keeps other sites' pages from reaching the server."""

    def __init__(self, app: ASGIApp, keys: Keys) -> None:
        self._app = app
        self._keys = keys
        self._has_warned = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            try:
                if self._keys:
                    self._check_key(scope)
                else:
                    _check_local(Headers(scope=scope))
                    self._warn_if_forwarded(scope)
            except HoupError as error:
                return await problem(error)(scope, receive, send)
        return await self._app(scope, receive, send)

    def _warn_if_forwarded(self, scope: Scope) -> None:
        """Warn once of a proxy. By default nginx adds no header, but it is nearly alone in still speaking HTTP/1.0."""
        if self._has_warned:
            return
        if scope["http_version"] == "1.0" or any(name in _PROXY_HEADERS for name, _ in scope["headers"]):
            self._has_warned = True
            _logger.warning(
                "a request seems to have been forwarded by a proxy, and this server has no keys: "
                "whoever can reach the proxy can write. Set HOUP_WRITE_KEYS"
            )

    def _check_key(self, scope: Scope) -> None:
        if OPEN_PATH.fullmatch(own_path(scope)):
            return
        scheme, _, key = Headers(scope=scope).get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not key.strip():
            raise Unauthorized(
                "This server needs a key, sent as `Authorization: Bearer KEY`, and got none in that form."
            )
        digest = _digest(key.strip())
        if _is_among(digest, self._keys.write):
            return
        if not _is_among(digest, self._keys.read):
            raise Unauthorized("The key is not one of this server's. Send one of HOUP_READ_KEYS or HOUP_WRITE_KEYS.")
        method = scope["method"]
        if not (method == "GET" or (method == "POST" and _STORES_NOTHING.fullmatch(own_path(scope)))):
            raise Forbidden("This request writes, but the key may only read. Send one of HOUP_WRITE_KEYS.")


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _check_local(headers: Headers) -> None:
    remedy = "Use localhost, or give the server HOUP_WRITE_KEYS."
    host, origin = headers.get("host", "localhost"), headers.get("origin")
    port = _loopback_port(host)
    if port is None:
        raise Forbidden(f"A server without keys answers only on loopback, but `Host` is {quoted(host)}. {remedy}")
    if origin is not None and _loopback_port(origin.partition("://")[2]) != port:
        raise Forbidden(f"A server without keys answers only its own pages, but `Origin` is {quoted(origin)}. {remedy}")


@lru_cache(maxsize=16)
def _loopback_port(authority: str) -> str | None:
    """The port, which may be empty, if the host is this machine."""
    parts = _AUTHORITY.fullmatch(authority.lower())
    return (parts[3] or "") if parts and is_loopback(parts[1] or parts[2]) else None


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode()).digest()


def _is_among(digest: bytes, known: tuple[bytes, ...]) -> bool:
    return sum(hmac.compare_digest(digest, other) for other in known) > 0
