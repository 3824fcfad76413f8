"""`/healthz`, `/readyz` and `/metrics`, and what the last reports."""

import time
from collections.abc import Iterator
from functools import cache

from anyio import to_thread
from fastapi import Request, Response
from fastapi.responses import PlainTextResponse
from fastapi.routing import APIRoute
from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from houp.accounts import Accounts
from houp.api._requests import Service, new_router
from houp.errors import HoupError, Unavailable
from houp.portfolios import Portfolios

_METHODS = frozenset(["GET", "POST", "PUT", "PATCH", "DELETE"])


monitoring_router = new_router("Operations", APIRoute)


@monitoring_router.get("/healthz")
async def health() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@monitoring_router.get("/readyz")
async def readiness(service: Service) -> dict[str, str]:
    """The engine is loaded, and the database answers and can be written."""
    if not service.runtime.is_warm:
        raise Unavailable("The server is still loading its engine. Try again in a moment.")
    await to_thread.run_sync(service.portfolios.upkeep.ping)
    if not await service.runtime.maintenance.is_writable():
        raise Unavailable("The database can be read but not written, as on a full disk. The server's log says why.")
    return {"status": "ready"}


@monitoring_router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request, service: Service) -> Response:
    """For Prometheus: requests, the database, the caches, and which portfolios and accounts are behind."""
    await service.runtime.maintenance.is_writable()
    text = await to_thread.run_sync(generate_latest, request.app.state.metrics.registry)
    return Response(text, media_type="text/plain; version=0.0.4; charset=utf-8")


class Metrics(Collector):
    def __init__(self, portfolios: Portfolios) -> None:
        self._upkeep, self._accounts = portfolios.upkeep, Accounts(portfolios)
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)
        requests = Histogram(
            "houp_request_seconds",
            "The time taken to answer, long polls included.",
            ["method", "route", "status"],
            buckets=[0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60],
            registry=self.registry,
        )
        self.request_seconds = cache(requests.labels)

    def collect(self) -> Iterator[Metric]:
        """Read the portfolios' figures from the database at each scrape, so that all replicas report the same."""
        age = GaugeMetricFamily(
            "houp_observation_age_seconds",
            "The time since the latest observation's date, or for undated data since the last write.",
            labels=["portfolio"],
        )
        steps = GaugeMetricFamily("houp_portfolio_steps", "The number of observations.", labels=["portfolio"])
        stale = GaugeMetricFamily("houp_portfolio_stale", "Whether its feed has stopped.", labels=["portfolio"])
        attention = GaugeMetricFamily(
            "houp_account_needs_attention",
            "Whether its last run stopped, its next is overdue, or its portfolio is stale.",
            labels=["account"],
        )
        try:
            ages, concerns = self._upkeep.ages(), self._accounts.concerns()
        except HoupError:
            ages, concerns = None, {}
        for account, own in concerns.items():
            attention.add_metric([account], bool(own))
        for portfolio, is_stale in ages or []:
            stale.add_metric([portfolio.name], is_stale)
            age.add_metric([portfolio.name], time.time() - portfolio.dated.timestamp())
            steps.add_metric([portfolio.name], portfolio.step)
        yield GaugeMetricFamily("houp_database_up", "Whether the database answered this scrape.", ages is not None)
        yield from (age, steps, stale, attention)
        yield GaugeMetricFamily("houp_database_writable", "Whether the latest write worked.", self._upkeep.is_writable)
        yield CounterMetricFamily("houp_database_write_failures", "The writes that failed.", self._upkeep.failed_writes)
        yield from self._caches()

    def _caches(self) -> Iterator[Metric]:
        used = GaugeMetricFamily("houp_cache_bytes", "What a cache holds.", labels=["cache"])
        most = GaugeMetricFamily("houp_cache_max_bytes", "What a cache may hold.", labels=["cache"])
        evictions = CounterMetricFamily("houp_cache_evictions", "The values dropped to make room.", labels=["cache"])
        for name, each in self._upkeep.caches.items():
            used.add_metric([name], each.used_bytes)
            most.add_metric([name], each.max_bytes)
            evictions.add_metric([name], each.evictions)
        yield from (used, most, evictions)


class TimeRequests:
    """ASGI middleware. Its labels come from short fixed lists, so that no client can make them grow."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        start, status = time.perf_counter(), 500

        async def noting_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            return await self._app(scope, receive, noting_status)
        finally:
            method = scope["method"] if scope["method"] in _METHODS else "other"
            route = getattr(scope.get("route"), "path", "other")
            self._metrics.request_seconds(method, route, status).observe(time.perf_counter() - start)
