"""Who may call what.

A server with keys asks for one on every path that is not open. A server without keys answers only this machine, and
neither proxies nor other sites' pages.
"""

import hashlib
import hmac
import ipaddress
import os
import re
from dataclasses import dataclass, field
from functools import lru_cache

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from houp.api._problems import problem
from houp.core import quoted
from houp.errors import Forbidden, HoupError, InvalidRequest, Unauthorized

OPEN_PATH = re.compile(r"/|/healthz|/readyz|/openapi\.json|/docs|/static/.*")

_STORES_NOTHING = re.compile(r"/v1/(portfolios|accounts)/[^/]+/(compare|preview|trades)")
_PROXY_HEADERS = frozenset(
    [b"forwarded", b"via", b"x-forwarded-for", b"x-forwarded-host", b"x-forwarded-proto", b"x-real-ip"]
)
_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9.-]+))(:\d+)?")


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


class Guard:
    """ASGI middleware. With keys it asks for one; without, it keeps proxies and other sites' pages away."""

    def __init__(self, app: ASGIApp, keys: Keys, proxy_authenticates: bool) -> None:
        self._app = app
        self._keys = keys
        self._proxy_authenticates = proxy_authenticates

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            try:
                if self._keys:
                    self._check_key(scope)
                else:
                    _check_local(Headers(scope=scope))
                    self._check_not_forwarded(scope)
            except HoupError as error:
                return await problem(error)(scope, receive, send)
        return await self._app(scope, receive, send)

    def _check_not_forwarded(self, scope: Scope) -> None:
        """By default nginx adds no header, but it is nearly alone in still speaking HTTP/1.0."""
        signs = [f"has the header `{name.decode()}`" for name, _ in scope["headers"] if name in _PROXY_HEADERS]
        signs += ["speaks HTTP/1.0"] * (scope["http_version"] == "1.0")
        if signs and not self._proxy_authenticates and not OPEN_PATH.fullmatch(_own_path(scope)):
            raise Forbidden(
                f"A server without keys answers no proxy, but this request {signs[0]}, as a proxy's does. Give the "
                "server HOUP_WRITE_KEYS. If the proxy checks who is asking, start it with --proxy-authenticates."
            )

    def _check_key(self, scope: Scope) -> None:
        if OPEN_PATH.fullmatch(_own_path(scope)):
            return
        scheme, _, key = Headers(scope=scope).get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not key.strip():
            raise Unauthorized(
                "This server needs a key, sent as `Authorization: Bearer KEY`, and got none in that form."
            )
        if self._keys.is_write_key(key.strip()):
            return
        if not self._keys.is_read_key(key.strip()):
            raise Unauthorized("The key is not one of this server's. Use one of HOUP_READ_KEYS or HOUP_WRITE_KEYS.")
        method = scope["method"]
        if not (method == "GET" or (method == "POST" and _STORES_NOTHING.fullmatch(_own_path(scope)))):
            raise Forbidden("This request writes, but the key may only read. Use one of HOUP_WRITE_KEYS.")


def _own_path(scope: Scope) -> str:
    """A request's path after the prefix."""
    return str(scope["path"].removeprefix(scope["root_path"]))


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
