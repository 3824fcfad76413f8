"""Reads request bodies, within their limits and whatever their content type."""

import json
from collections import Counter
from collections.abc import AsyncGenerator

from starlette.datastructures import FormData, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import Request

from houp.core import MAX_UNPACKED_BYTES, Upload, quoted
from houp.errors import InvalidRequest, TooLarge, Unavailable

MAX_JSON_BYTES = 2**20

_MAX_DEPTH = 8
_MAX_FILES = 1000
_MULTIPART_ALLOWANCE = 2**20  # for the parts' headers


class _WholeMultiPartParser(MultiPartParser):
    """Refuses a body that breaks off. Starlette would take it as whole, and a file's last days would be lost."""

    _ended = False

    def on_end(self) -> None:
        self._ended = True

    async def parse(self) -> FormData:
        form = await super().parse()
        if not self._ended:
            await form.close()
            raise MultiPartException("It stops before its closing boundary.")
        return form


async def read_json(request: Request) -> object:
    rule = "A JSON body may be 1 MB at most, and this is larger. To send many days, use /backfill."
    body = b"".join([chunk async for chunk in _limited(request, MAX_JSON_BYTES, rule)])
    too_deep = InvalidRequest(f"A JSON body may nest {_MAX_DEPTH} deep, and this is deeper. /docs shows its shape.")
    try:
        document = json.loads(body, object_pairs_hook=_object, parse_int=_integer)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InvalidRequest(
            f"The body must be JSON in UTF-8, but it is not: {error}. /docs shows its shape."
        ) from None
    if _is_deeper(document, _MAX_DEPTH):
        raise too_deep
    return document


async def read_uploads(request: Request) -> list[Upload]:
    """The raw body as one file, or the parts named `file`."""
    rule = "A backfill may be 256 MB at most, and this is larger. Send it in parts."
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return [Upload(None, b"".join([chunk async for chunk in _limited(request, MAX_UNPACKED_BYTES, rule)]))]

    remedy = "Send each file as a part named `file`, as `curl -F file=@AAA.csv` does, and options in the query."
    stream = _limited(request, MAX_UNPACKED_BYTES + _MULTIPART_ALLOWANCE, rule)
    try:
        form = await _WholeMultiPartParser(request.headers, stream, max_files=_MAX_FILES).parse()
    except MultiPartException as error:
        if error.message.startswith("Too many"):
            raise TooLarge(f"A backfill may have {_MAX_FILES:,} parts, and this has more. Zip the files.") from None
        raise InvalidRequest(f"The multipart body cannot be read: {error.message} {remedy}") from None
    except OSError as error:
        raise Unavailable(f"The server could not hold the upload: {error.strerror}. Nothing was stored.") from error
    try:
        if not form or set(form) != {"file"}:
            found = ", ".join(quoted(name) for name in list(form)[:3]) or "none"
            raise InvalidRequest(f"The parts must all be named `file`, but they are: {found}. {remedy}")
        return [
            Upload(part.filename or None, await part.read())
            if isinstance(part, UploadFile)
            else Upload(None, part.encode())
            for part in form.getlist("file")
        ]
    finally:
        await form.close()


async def _limited(request: Request, limit: int, rule: str) -> AsyncGenerator[bytes, None]:
    if int(request.headers.get("content-length", 0)) > limit:
        raise TooLarge(rule)
    received = 0
    async for chunk in request.stream():
        received += len(chunk)
        if received > limit:
            raise TooLarge(rule)
        yield chunk


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members = dict(pairs)
    if len(members) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InvalidRequest(f"A key may appear once in a JSON object, but {quoted(key)} is repeated. Remove one.")
    return members


def _integer(digits: str) -> int | float:
    """Python refuses to read or print a very long integer, so such a one becomes a float."""
    return int(digits) if len(digits) < 100 else float(digits)


def _is_deeper(value: object, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    children = value.values() if isinstance(value, dict) else value
    return depth == 0 or any(_is_deeper(child, depth - 1) for child in children)
