"""Puts the application together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from importlib.metadata import version

from anyio import to_thread
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from houp.api._access import Guard
from houp.api._keys import Keys
from houp.api._metrics import Metrics, TimeRequests
from houp.api._openapi import complete
from houp.api._prefix import UnderPrefix
from houp.api._problems import install_problem_handlers
from houp.api.routes import ROUTES, HeadAsGet
from houp.api.runtime import Runtime, warm_up
from houp.web import mount_dashboard


def create_app(runtime: Runtime, keys: Keys, prefix: str, *, proxy_authenticates: bool) -> FastAPI:
    async def warm() -> None:
        await to_thread.run_sync(warm_up)
        runtime.is_warm = True

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(warm())
            tasks.create_task(runtime.watcher.run())
            tasks.create_task(runtime.keeper.run())
            yield
            runtime.watcher.close()
            runtime.keeper.close()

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
    app.state.metrics = Metrics(runtime.portfolios.upkeep)
    # `include_router` would nest them, and matching nested routes takes a third of a poll's time.
    app.router.routes[:0] = ROUTES
    mount_dashboard(app)
    install_problem_handlers(app)
    app.add_middleware(Guard, keys=keys, proxy_authenticates=proxy_authenticates)
    app.add_middleware(TimeRequests, metrics=app.state.metrics)
    app.add_middleware(HeadAsGet)
    if prefix:
        app.add_middleware(UnderPrefix, prefix=prefix)
        app.servers = [{"url": prefix}]
    generate = app.openapi
    app.openapi = cache(lambda: complete(generate()))  # type: ignore[method-assign]
    return app
