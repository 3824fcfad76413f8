"""Health, readiness and metrics."""

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse
from fastapi.routing import APIRoute
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from houp.api.routes._routing import Service, new_router
from houp.errors import Unavailable

router = new_router("Operations", APIRoute)


@router.get("/healthz")
async def health() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@router.get("/readyz")
def readiness(service: Service) -> dict[str, str]:
    """The database answers and the engine is loaded."""
    if not service.is_warm:
        raise Unavailable("The server is still loading its engine. Try again in a moment.")
    service.portfolios.ping()
    return {"status": "ready"}


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> Response:
    """For Prometheus: requests, the process, and the age of each portfolio's latest observation."""
    return Response(generate_latest(request.app.state.metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)
