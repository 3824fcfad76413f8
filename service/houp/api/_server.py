"""Runs the application as a process: its socket, its log and its clean stop."""

import asyncio
import logging
import signal
import socket
import sys
from collections.abc import Mapping
from contextlib import suppress

import uvicorn

from houp.api._app import create_app
from houp.api._connections import Connection, Warden
from houp.api._keys import Keys
from houp.api._loopback import is_loopback
from houp.api._prefix import checked_prefix
from houp.api.runtime import Runtime
from houp.core import quoted
from houp.errors import InvalidRequest
from houp.portfolios import add_demo, open_portfolios

_OPEN_FILES = (2**20, 10_240)  # the most that Linux and macOS usually grant
_UNSENT_BYTES = 2**16
_logger = logging.getLogger("houp")


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, runtime: Runtime) -> None:
        super().__init__(config)
        self._runtime = runtime
        self._warden = Warden(self.server_state.connections)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._rounds = asyncio.create_task(self._warden.run())

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # uvicorn waits for open requests, so the long polls are answered first.
        self._runtime.watcher.close()
        self._warden.note_stop()
        await super().shutdown(sockets)
        self._rounds.cancel()


def serve(
    host: str,
    port: int,
    location: str,
    *,
    demo: bool,
    root_path: str,
    proxy_authenticates: bool,
    cache_bytes: Mapping[str, int],
) -> None:
    root_path = checked_prefix(root_path)
    keys = Keys.from_environment()
    if not keys and not is_loopback(host):
        raise InvalidRequest(
            f"Without keys houp listens only on loopback, but --host is {quoted(host)}. Set HOUP_WRITE_KEYS."
        )
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    _logger.setLevel(logging.INFO)
    # A poll needs the interpreter several times, and would wait 5 ms for it each time while a file is being read.
    sys.setswitchinterval(0.0005)
    _allow_many_connections()

    with _listen(host, port) as listener, open_portfolios(location) as portfolios:
        for cache, size in cache_bytes.items():
            portfolios.upkeep.caches[cache].clear(size)
        runtime = Runtime(portfolios)
        if demo:
            add_demo(portfolios)
        app = create_app(runtime, keys, root_path, proxy_authenticates=proxy_authenticates)
        config = uvicorn.Config(app, http=Connection, log_config=None, access_log=False, ws="none", lifespan="on")
        address = f"[{host}]" if ":" in host else host
        _logger.info("serving %s at http://%s:%d", portfolios.location, address, listener.getsockname()[1])
        server = _Server(config, runtime)
        # uvicorn raises the signal again once it has stopped, which would end the process before the database closes.
        signal.signal(signal.SIGTERM, server.handle_exit)
        server.run([listener])
    _logger.info("stopped")


def _allow_many_connections() -> None:
    """Raise the limit on open files. Each held poll is one, and a process often starts with room for only 256."""
    if sys.platform == "win32":
        return
    import resource

    for wanted in _OPEN_FILES:
        allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = wanted if most == resource.RLIM_INFINITY else min(wanted, most)
        if 0 <= allowed < wanted:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=4096
        )
    except (OSError, OverflowError) as error:
        raise InvalidRequest(f"houp cannot listen on {host}, port {port}: {error}. Try another --port.") from None
    # Otherwise the system takes megabytes at once, and a client that reads them slowly looks stalled.
    with suppress(AttributeError, OSError):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _UNSENT_BYTES)
    return listener
