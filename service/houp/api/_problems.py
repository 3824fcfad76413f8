"""The one map from errors to HTTP: every error is a problem document (RFC 9457)."""

from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from houp import errors
from houp.api._lanes import Abandoned
from houp.core import quoted
from houp.schemas import Problem
from houp.schemas.base import refusal

MEDIA_TYPE = "application/problem+json"

STATUSES = {
    errors.Unauthorized.code: 401,
    errors.Forbidden.code: 403,
    errors.NotFound.code: 404,
    errors.Conflict.code: 409,
    errors.OutOfSequence.code: 409,
    errors.Stale.code: 409,
    errors.TooLarge.code: 413,
    errors.InvalidRequest.code: 422,
    errors.InvalidFile.code: 422,
    errors.AmbiguousFile.code: 422,
    errors.ImplausibleMove.code: 422,
    errors.Busy.code: 503,
    errors.Unavailable.code: 503,
}

_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def problem(error: errors.HoupError, status: int | None = None, headers: Mapping[str, str] | None = None) -> Response:
    status = status or STATUSES[error.code]
    document = Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        code=error.code,
        detail=error.detail.encode(errors="backslashreplace").decode(),
        parameter=error.parameter,
        remedies=error.remedies,
        files=error.files or None,
    )
    return Response(document.model_dump_json(exclude_none=True), status, headers or _HEADERS.get(status), MEDIA_TYPE)


def install_problem_handlers(app: FastAPI) -> None:
    @app.exception_handler(errors.HoupError)
    async def refused(_: Request, error: errors.HoupError) -> Response:
        return problem(error)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        # Each location starts with "body", "query" or "path".
        return problem(refusal([finding | {"loc": finding["loc"][1:]} for finding in error.errors()]))

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> Response:
        path = quoted(request.scope["path"])
        if error.status_code == HTTPStatus.NOT_FOUND:
            return problem(errors.NotFound(f"There is no route {path}. /docs lists them."))
        if error.status_code == HTTPStatus.METHOD_NOT_ALLOWED:
            # Starlette names only the methods of the first route with this path.
            routes = [route for route in app.routes if route.matches(request.scope)[0] is not Match.NONE]
            allowed = ", ".join(sorted({method for route in routes for method in getattr(route, "methods", ["GET"])}))
            wrong_method = errors.InvalidRequest(f"{path} takes {allowed}, but this is {request.method}. Use one.")
            return problem(wrong_method, error.status_code, {"Allow": allowed})
        return problem(errors.InvalidRequest(f"The request cannot be read: {error.detail}"))

    @app.exception_handler(ClientDisconnect)
    async def abandoned(_: Request, __: ClientDisconnect) -> Response:
        return problem(errors.InvalidRequest("The connection closed before the body was complete. Send it again."))

    @app.exception_handler(Abandoned)
    async def stopped(_: Request, __: Abandoned) -> Response:
        return problem(errors.InvalidRequest("The connection closed, so the work stopped."), HTTPStatus.REQUEST_TIMEOUT)

    @app.exception_handler(Exception)
    async def failed(_: Request, __: Exception) -> Response:
        return problem(errors.HoupError("houp has a fault; the server's log has the details."), 500)
