"""Keeps a server that has no keys to this machine, and other sites' pages away from it."""

import ipaddress
import re
from functools import lru_cache

from starlette.datastructures import Headers

from houp.core import quoted
from houp.errors import Forbidden

_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9.-]+))(:\d+)?")


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def check_local(headers: Headers) -> None:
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
