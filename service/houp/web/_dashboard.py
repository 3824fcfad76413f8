"""Serves the dashboard: one page and its files. All that it shows comes from the public API."""

import mimetypes
from pathlib import Path
from string import Template

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

from houp.web._plotly_bundle import bundle_response, map_styles_id

_STATIC = Path(__file__).with_name("static")
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# A browser asks before it reuses a file, so it never mixes the modules of two releases.
_HEADERS = {"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"}


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


def mount_dashboard(app: FastAPI) -> None:
    @app.get("/", include_in_schema=False)
    def dashboard() -> Response:
        page = Template(Path(__file__).with_name("dashboard.html").read_text("utf-8"))
        headers = _HEADERS | {"Content-Security-Policy": _POLICY}
        return HTMLResponse(page.substitute(map_styles_id=map_styles_id()), headers=headers)

    @app.get("/static/plotly.min.js", include_in_schema=False)
    def plotly(request: Request) -> Response:
        return bundle_response(request.headers, _HEADERS)

    # Windows may have .js down as plain text, which browsers refuse to run.
    mimetypes.add_type("text/javascript", ".js")
    app.mount("/static/dashboard", _Files(directory=_STATIC))
