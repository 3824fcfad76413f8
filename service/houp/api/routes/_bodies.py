"""Reads request bodies, within their limits and whatever their content type."""

import json
from collections import Counter
from collections.abc import AsyncGenerator
from typing import TypeVar

from starlette.requests import Request

from houp.core import quoted
from houp.errors import InvalidRequest, TooLarge

_Value = TypeVar("_Value")

MAX_JSON_BYTES = 2**20
JSON_RULE = "A JSON body may be 1 MB at most, and this is larger. Many days go in a batch, or in a backfill."

_MAX_DEPTH = 8


async def read_json(request: Request) -> object:
    return parse_json(b"".join([chunk async for chunk in limited(request, MAX_JSON_BYTES, JSON_RULE)]))


def parse_json(body: bytes) -> object:
    too_deep = InvalidRequest(f"A JSON body may nest {_MAX_DEPTH} deep, and this is deeper. /docs shows its shape.")
    try:
        document = json.loads(body, object_pairs_hook=each_once, parse_int=_integer)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InvalidRequest(
            f"The body must be JSON in UTF-8, but it is not: {error}. /docs shows its shape."
        ) from None
    if _is_deeper(document, _MAX_DEPTH):
        raise too_deep
    return document


async def limited(request: Request, limit: int, rule: str) -> AsyncGenerator[bytes, None]:
    if int(request.headers.get("content-length", 0)) > limit:
        raise TooLarge(rule)
    received = 0
    async for chunk in request.stream():
        received += len(chunk)
        if received > limit:
            raise TooLarge(rule)
        yield chunk


def each_once(
    pairs: list[tuple[str, _Value]], rule: str = "A key may appear once in a JSON object"
) -> dict[str, _Value]:
    """Make a map of the pairs. A repeated name is refused, since one of its values would be lost."""
    members = dict(pairs)
    if len(members) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InvalidRequest(f"{rule}, but {quoted(key)} is repeated. Remove one.")
    return members


def _integer(digits: str) -> int | float:
    """Python refuses to read or print a very long integer, so such a one becomes a float."""
    return int(digits) if len(digits) < 100 else float(digits)


def _is_deeper(value: object, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    children = value.values() if isinstance(value, dict) else value
    return depth == 0 or any(_is_deeper(child, depth - 1) for child in children)
