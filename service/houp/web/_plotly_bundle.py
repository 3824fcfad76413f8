"""plotly.js, from the installed plotly package. Nothing is read before it is asked for, and plotly is not imported."""

import gzip
import re
import zlib
from collections.abc import Mapping
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from fastapi import Response


def bundle_response(request_headers: Mapping[str, str], extra_headers: Mapping[str, str]) -> Response:
    headers = {**extra_headers, "ETag": _etag(), "Vary": "Accept-Encoding"}
    if _etag() in request_headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    if "gzip" in request_headers.get("accept-encoding", ""):
        return Response(_compressed(), headers=headers | {"Content-Encoding": "gzip"}, media_type="text/javascript")
    return Response(_read(), headers=headers, media_type="text/javascript")


@cache
def map_styles_id() -> str:
    """The bundle adds inline styles for maps unless the page has an element with this id, which varies by release."""
    found = re.search(rb'getElementById\("([0-9a-f]{64})"\)', _read())
    return found[1].decode() if found else "map-styles"


@cache
def _etag() -> str:
    return f'W/"{zlib.crc32(_read()):x}"'


@cache
def _compressed() -> bytes:
    return gzip.compress(_read(), compresslevel=6)


def _read() -> bytes:
    return Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js"))).read_bytes()
