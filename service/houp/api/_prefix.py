"""Serves under a path prefix, as behind a proxy that shares its host with other sites."""

import re

from starlette.types import ASGIApp, Receive, Scope, Send

from houp.core import quoted
from houp.errors import InvalidRequest

_PREFIX = re.compile(r"(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*")
_OWN_FOLDERS = re.compile(r"/v1|/v1/portfolios(/.*)?|/static(/.*)?")


class UnderPrefix:
    """ASGI middleware. Links in answers get the prefix, and a request may come with it or without."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app = app
        self._prefix = prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            scope["root_path"] = self._prefix
            if not scope["path"].startswith(f"{self._prefix}/"):
                scope["path"] = self._prefix + scope["path"]
                scope["raw_path"] = self._prefix.encode() + scope["raw_path"]
        await self._app(scope, receive, send)


def own_path(scope: Scope) -> str:
    """A request's path after the prefix."""
    return str(scope["path"].removeprefix(scope["root_path"]))


def checked_prefix(given: str) -> str:
    prefix = given.rstrip("/")
    if not _PREFIX.fullmatch(prefix) or _OWN_FOLDERS.fullmatch(prefix):
        raise InvalidRequest(
            f"--root-path is a plain path that none of houp's own begins with, but it is {quoted(given)}. Try /houp."
        )
    return prefix
