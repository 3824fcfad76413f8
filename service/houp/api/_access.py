"""Who may call what. Every path needs a key unless it is listed here as open."""

import re

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from houp.api._keys import Keys
from houp.api._loopback import check_local
from houp.api._prefix import own_path
from houp.api._problems import problem
from houp.errors import Forbidden, HoupError, Unauthorized

OPEN_PATH = re.compile(r"/|/healthz|/readyz|/openapi\.json|/docs|/static/.*")

_STORES_NOTHING = re.compile(r"/v1/portfolios/[^/]+/(compare|preview|trades)")
_PROXY_HEADERS = frozenset(
    [b"forwarded", b"via", b"x-forwarded-for", b"x-forwarded-host", b"x-forwarded-proto", b"x-real-ip"]
)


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
                    check_local(Headers(scope=scope))
                    self._check_not_forwarded(scope)
            except HoupError as error:
                return await problem(error)(scope, receive, send)
        return await self._app(scope, receive, send)

    def _check_not_forwarded(self, scope: Scope) -> None:
        """By default nginx adds no header, but it is nearly alone in still speaking HTTP/1.0."""
        signs = [f"has the header `{name.decode()}`" for name, _ in scope["headers"] if name in _PROXY_HEADERS]
        signs += ["speaks HTTP/1.0"] * (scope["http_version"] == "1.0")
        if signs and not self._proxy_authenticates and not OPEN_PATH.fullmatch(own_path(scope)):
            raise Forbidden(
                f"A server without keys answers no proxy, but this request {signs[0]}, as a proxy's does. Give the "
                "server HOUP_WRITE_KEYS. If the proxy checks who is asking, start it with --proxy-authenticates."
            )

    def _check_key(self, scope: Scope) -> None:
        if OPEN_PATH.fullmatch(own_path(scope)):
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
        if not (method == "GET" or (method == "POST" and _STORES_NOTHING.fullmatch(own_path(scope)))):
            raise Forbidden("This request writes, but the key may only read. Use one of HOUP_WRITE_KEYS.")
