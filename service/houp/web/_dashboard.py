"""Serves the dashboard: one page and its files. All that it shows comes from the public API."""

import gzip
import mimetypes
import re
import zlib
from collections.abc import Mapping
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from string import Template

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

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
        return HTMLResponse(page.substitute(map_styles_id=_map_styles_id()), headers=headers)

    @app.get("/static/plotly.min.js", include_in_schema=False)
    def plotly(request: Request) -> Response:
        return _plotly_response(request.headers)

    # Windows may have .js down as plain text, which browsers refuse to run.
    mimetypes.add_type("text/javascript", ".js")
    app.mount("/static/dashboard", _Files(directory=_STATIC))


# plotly.js comes from the installed package. It is read only once it is asked for, and plotly is not imported.


def _plotly_response(request_headers: Mapping[str, str]) -> Response:
    headers = {**_HEADERS, "ETag": _plotly_etag(), "Vary": "Accept-Encoding"}
    if _plotly_etag() in request_headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    if "gzip" in request_headers.get("accept-encoding", ""):
        return Response(_plotly_gzipped(), headers=headers | {"Content-Encoding": "gzip"}, media_type="text/javascript")
    return Response(_plotly_bundle(), headers=headers, media_type="text/javascript")


@cache
def _map_styles_id() -> str:
    """The bundle adds inline styles for maps unless the page has an element with this id, which varies by release."""
    found = re.search(rb'getElementById\("([0-9a-f]{64})"\)', _plotly_bundle())
    return found[1].decode() if found else "map-styles"


@cache
def _plotly_etag() -> str:
    return f'W/"{zlib.crc32(_plotly_bundle()):x}"'


@cache
def _plotly_gzipped() -> bytes:
    return gzip.compress(_plotly_bundle(), compresslevel=6)


def _plotly_bundle() -> bytes:
    return Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js"))).read_bytes()
