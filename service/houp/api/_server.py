"""`serve`: puts the application together, and runs it as a process with a socket, a log and a clean stop."""

import asyncio
import json
import logging
import math
import re
import signal
import socket
import sys
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from functools import cache
from importlib.metadata import version
from typing import Any

import uvicorn
from anyio import to_thread
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from starlette.types import ASGIApp, Receive, Scope, Send
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from houp.api._access import OPEN_PATH, Guard, Keys, is_loopback
from houp.api._account_routes import accounts_router
from houp.api._monitoring import Metrics, TimeRequests, monitoring_router
from houp.api._problems import MEDIA_TYPE, STATUSES, install_problem_handlers, problem
from houp.api._reading_routes import lists_router, performance_router, weights_router
from houp.api._requests import schema_of
from houp.api._runtime import Runtime, is_writing, warm_up
from houp.api._writing_routes import days_router, portfolios_router, trades_router
from houp.core import quoted
from houp.errors import HoupError, InvalidRequest
from houp.portfolios import add_demo, open_portfolios
from houp.schemas import Problem
from houp.web import mount_dashboard

_OPEN_FILES = (2**20, 10_240)  # the most that Linux and macOS usually grant
_UNSENT_BYTES = 2**16
_STALL_SECONDS = 20  # a client that neither sends nor reads for this long is dropped
_CHECK_SECONDS = 1
_PREFIX = re.compile(r"(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*")
_OWN_FOLDERS = re.compile(r"/v1|/v1/(portfolios|accounts)(/.*)?|/static(/.*)?")
_TAGS = ("Portfolios", "Writing", "Reading", "Trades", "Accounts", "Performance", "Operations")

# Routes are tried in turn, so those called the most come first.
_ROUTERS = (
    monitoring_router,
    weights_router,
    days_router,
    trades_router,
    portfolios_router,
    lists_router,
    performance_router,
    accounts_router,
)
ROUTES = [route for router in _ROUTERS for route in router.routes]

_logger = logging.getLogger("houp")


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
        for name, size in cache_bytes.items():
            portfolios.upkeep.caches[name].clear(size)
        runtime = Runtime(portfolios)
        if demo:
            add_demo(portfolios)
        app = _create_app(runtime, keys, root_path, proxy_authenticates=proxy_authenticates)
        config = uvicorn.Config(app, http=_HttpConnection, log_config=None, access_log=False, ws="none", lifespan="on")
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


class _Server(uvicorn.Server):
    """Drops clients that have stalled, for which uvicorn would wait without end."""

    def __init__(self, config: uvicorn.Config, runtime: Runtime) -> None:
        super().__init__(config)
        self._runtime = runtime
        self._stopping_since = math.inf

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._checks = asyncio.create_task(self._drop_stalled_clients())

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # uvicorn waits for open requests, so the long polls are answered first.
        self._runtime.watcher.close()
        self._stopping_since = time.monotonic()
        await super().shutdown(sockets)
        self._checks.cancel()

    async def _drop_stalled_clients(self) -> None:
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            is_overdue = time.monotonic() - self._stopping_since > _STALL_SECONDS
            for connection in list(self.server_state.connections):
                if isinstance(connection, _HttpConnection):
                    connection.drop_if_stalled(is_overdue=is_overdue)


class _HttpConnection(HttpToolsProtocol):
    _unsent = 0  # the bytes that were waiting to be sent at the last check
    _silence = 0.0  # the seconds for which the server has waited for the client in vain

    def data_received(self, data: bytes) -> None:
        self._silence = 0
        super().data_received(data)

    def drop_if_stalled(self, *, is_overdue: bool) -> None:
        """Called at each interval. If the server `is_overdue` to stop, only a write that has begun is spared."""
        unsent, cycle = self.transport.get_write_buffer_size(), self.cycle
        awaits_client = cycle is None or cycle.response_complete or (cycle.more_body and not self.flow.read_paused)
        is_stuck = unsent == self._unsent if unsent else awaits_client
        self._unsent, self._silence = unsent, self._silence + _CHECK_SECONDS if is_stuck else 0
        if self._silence > _STALL_SECONDS or (is_overdue and not (cycle and is_writing(cycle.scope["state"]))):
            self.transport.abort()


# The application


def _create_app(runtime: Runtime, keys: Keys, prefix: str, *, proxy_authenticates: bool) -> FastAPI:
    async def warm() -> None:
        await to_thread.run_sync(warm_up)
        runtime.is_warm = True

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(warm())
            tasks.create_task(runtime.watcher.run())
            tasks.create_task(runtime.maintenance.run())
            yield
            runtime.watcher.close()
            runtime.maintenance.close()

    app = FastAPIOffline(
        title="houp",
        summary="High-order universal portfolios: tells trading bots what to hold.",
        version=version("houp"),
        lifespan=lifespan,
        redoc_url=None,
        static_url="/static/docs",
        swagger_ui_parameters={"validatorUrl": None},
        telemetry={"tracing": False, "metrics": False, "logs": False},
        redirect_slashes=False,
    )
    app.state.runtime = runtime
    app.state.metrics = Metrics(runtime.portfolios)
    # `include_router` would nest them, and matching nested routes takes a third of a poll's time.
    app.router.routes[:0] = ROUTES
    mount_dashboard(app)
    install_problem_handlers(app)
    app.add_middleware(Guard, keys=keys, proxy_authenticates=proxy_authenticates)
    app.add_middleware(TimeRequests, metrics=app.state.metrics)
    app.add_middleware(_HeadAsGet)
    if prefix:
        app.add_middleware(_UnderPrefix, prefix=prefix)
        app.servers = [{"url": prefix}]
    generate = app.openapi
    app.openapi = cache(lambda: _complete_openapi(generate()))  # type: ignore[method-assign]
    return app


class _UnderPrefix:
    """ASGI middleware. Links in answers get the `--root-path`, and a request may come with it or without."""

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


def checked_prefix(given: str) -> str:
    prefix = given.rstrip("/")
    if not _PREFIX.fullmatch(prefix) or _OWN_FOLDERS.fullmatch(prefix):
        raise InvalidRequest(
            f"--root-path is a plain path that none of houp's own begins with, but it is {quoted(given)}. Try /houp."
        )
    return prefix


class _HeadAsGet:
    """ASGI middleware that answers HEAD as GET, for uptime probes. uvicorn still sees HEAD, and sends no body."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app({**scope, "method": "GET"} if scope.get("method") == "HEAD" else scope, receive, send)


def _complete_openapi(document: dict[str, Any]) -> dict[str, Any]:
    """Add what FastAPI cannot see for itself: the errors and the keys."""
    document["tags"] = [{"name": tag} for tag in _TAGS]
    components = document["components"]
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    components["schemas"]["Problem"] = schema_of(Problem)
    for unused in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(unused, None)

    for path, operations in document["paths"].items():
        statuses = set(STATUSES.values()) if path.startswith("/v1") else {401, 403, 503}
        for operation in operations.values():
            operation["responses"] |= {str(status): _problem_response(status) for status in sorted(statuses)}
            if not OPEN_PATH.fullmatch(path):
                operation["security"] = [{"key": []}, {}]  # a server without keys asks for none
    return document


def _problem_response(status: int) -> dict[str, Any]:
    errors = [error for error in HoupError.__subclasses__() if STATUSES[error.code] == status]
    examples = {error.code: {"value": json.loads(bytes(problem(error(error.__doc__ or "")).body))} for error in errors}
    return {
        "description": ", ".join(f"`{code}`" for code in examples),
        "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}, "examples": examples}},
    }
