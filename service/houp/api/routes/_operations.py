"""Health, readiness and metrics."""

from anyio import to_thread
from fastapi import Request, Response
from fastapi.responses import PlainTextResponse
from fastapi.routing import APIRoute
from prometheus_client import generate_latest

from houp.api.routes._routing import Service, new_router
from houp.errors import Unavailable

router = new_router("Operations", APIRoute)


@router.get("/healthz")
async def health() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@router.get("/readyz")
async def readiness(service: Service) -> dict[str, str]:
    """The engine is loaded, and the database answers and can be written."""
    if not service.runtime.is_warm:
        raise Unavailable("The server is still loading its engine. Try again in a moment.")
    await to_thread.run_sync(service.portfolios.upkeep.ping)
    if not await service.runtime.keeper.is_writable():
        raise Unavailable("The database can be read but not written, as on a full disk. The server's log says why.")
    return {"status": "ready"}


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request, service: Service) -> Response:
    """For Prometheus: requests, the database, the caches, and the age of each portfolio's latest observation."""
    await service.runtime.keeper.is_writable()
    text = await to_thread.run_sync(generate_latest, request.app.state.metrics.registry)
    return Response(text, media_type="text/plain; version=0.0.4; charset=utf-8")
