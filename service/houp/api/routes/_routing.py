"""What all routes share: strict queries and bodies, and the parameters that recur."""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.datastructures import MutableHeaders, QueryParams
from starlette.types import ASGIApp, Receive, Scope, Send

from houp.api.routes._bodies import each_once, read_json
from houp.api.runtime import Dispatcher
from houp.core import NAME_PATTERN, quoted
from houp.errors import InvalidRequest
from houp.schemas.base import OrderQuery

PORTFOLIO = "/v1/portfolios/{name}"


class StrictRoute(APIRoute):
    """Refuses what FastAPI would let pass: repeated or unknown parameters, and repeated keys in JSON."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def strictly(request: Request) -> Response:
            query = single_valued(request.query_params)
            if query and not self.dependant.query_params:
                name = quoted(next(iter(query)))
                raise InvalidRequest(f"This route takes no query parameters, but got {name}. Leave it out.")
            if self.body_field:
                request = _ParsedRequest(request, await read_json(request))
            return await handle(request)

        return strictly


class _ParsedRequest(Request):
    """Hands FastAPI a body that is already read, labelled as JSON whatever the client called it."""

    def __init__(self, request: Request, document: object) -> None:
        super().__init__(request.scope, request.receive)
        MutableHeaders(scope=self.scope)["content-type"] = "application/json"
        self._document = document

    async def body(self) -> bytes:
        return b"see json()"

    async def json(self) -> object:
        return self._document


class HeadAsGet:
    """ASGI middleware that answers HEAD as GET, for uptime probes. uvicorn still sees HEAD, and sends no body."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app({**scope, "method": "GET"} if scope.get("method") == "HEAD" else scope, receive, send)


def single_valued(query: QueryParams) -> dict[str, str]:
    return each_once(query.multi_items(), "A query parameter may appear once")


def schema_of(model: type[BaseModel]) -> dict[str, Any]:
    """The OpenAPI schema of a model that FastAPI does not see. Other routes must use the models within it."""
    schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
    return {key: value for key, value in schema.items() if key != "$defs"}


def new_router(tag: str, route_class: type[APIRoute] = StrictRoute) -> APIRouter:
    return APIRouter(route_class=route_class, tags=[tag], generate_unique_id_function=lambda route: route.name)


async def _dispatcher(request: Request) -> Dispatcher:
    return Dispatcher(request)


Service = Annotated[Dispatcher, Depends(_dispatcher)]
# The service checks the name, so that every route refuses it in the same words.
Name = Annotated[str, Path(examples=["demo"], json_schema_extra={"pattern": f"^{NAME_PATTERN}$"})]
Order = Annotated[OrderQuery, Query()]
