"""How a request is read: strict queries, and JSON bodies and uploads within their limits."""

import json
from collections import Counter
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Coroutine, Iterable, Set
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import Annotated, Any, BinaryIO, TypeVar, cast

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.datastructures import FormData, MutableHeaders, QueryParams, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from houp.api._runtime import Dispatcher, Runtime
from houp.core import MAX_UNPACKED_BYTES, NAME_PATTERN, Upload, quoted
from houp.errors import Busy, InvalidRequest, TooLarge, Unavailable
from houp.schemas.base import OrderQuery

_Value = TypeVar("_Value")

PORTFOLIO = "/v1/portfolios/{name}"

MAX_JSON_BYTES = 2**20
JSON_RULE = "A JSON body may be 1 MB at most, and this is larger. Many days go in a batch, or in a backfill."
_MAX_DEPTH = 8

_MAX_FILES = 1000
_MULTIPART_ALLOWANCE = 2**20  # for the parts' headers
_SHORT_BYTES = 2**16
_MOST_SPOOLED_BYTES = 2**30  # for all uploads together
_UPLOAD_RULE = "A backfill may be 256 MB at most, and this is larger. Send it in parts."


class _StrictRoute(APIRoute):
    """Refuses what FastAPI would let pass: repeated or unknown parameters, and repeated keys in JSON."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def strictly(request: Request) -> Response:
            query = single_valued(request.query_params)
            if query and not self.dependant.query_params:
                name = quoted(next(iter(query)))
                raise InvalidRequest(f"This route takes no query parameters, but got {name}. Leave it out.")
            if self.body_field:
                is_optional = not self.body_field.field_info.is_required()
                request = _ParsedRequest(request, await _read_json(request, is_optional=is_optional))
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


def single_valued(query: QueryParams) -> dict[str, str]:
    return _each_once(query.multi_items(), "A query parameter may appear once")


def schema_of(model: type[BaseModel]) -> dict[str, Any]:
    """The OpenAPI schema of a model that FastAPI does not see. Other routes must use the models within it."""
    schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
    return {key: value for key, value in schema.items() if key != "$defs"}


def new_router(tag: str, route_class: type[APIRoute] = _StrictRoute) -> APIRouter:
    return APIRouter(route_class=route_class, tags=[tag], generate_unique_id_function=lambda route: route.name)


def refuse_if_in_both(in_query: Set[str], in_body: Iterable[str]) -> None:
    if twice := min(in_query & set(in_body), default="").removesuffix("_"):
        raise InvalidRequest(f"`{twice}` may be in the query or in the body, but it is in both. Remove one.", twice)


async def _dispatcher(request: Request) -> Dispatcher:
    return Dispatcher(request)


Service = Annotated[Dispatcher, Depends(_dispatcher)]
# The service checks the name, so that every route refuses it in the same words.
Name = Annotated[str, Path(examples=["demo"], json_schema_extra={"pattern": f"^{NAME_PATTERN}$"})]
Order = Annotated[OrderQuery, Query()]


# JSON bodies, whatever their content type.


async def _read_json(request: Request, *, is_optional: bool) -> object:
    body = b"".join([chunk async for chunk in _limited(request, MAX_JSON_BYTES, JSON_RULE)])
    return None if is_optional and not body else parse_json(body)


def parse_json(body: bytes) -> object:
    too_deep = InvalidRequest(f"A JSON body may nest {_MAX_DEPTH} deep, and this is deeper. /docs shows its shape.")
    try:
        document = json.loads(body, object_pairs_hook=_each_once, parse_int=_integer)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InvalidRequest(
            f"The body must be JSON in UTF-8, but it is not: {error}. /docs shows its shape."
        ) from None
    if _is_deeper(document, _MAX_DEPTH):
        raise too_deep
    return document


async def _limited(request: Request, limit: int, rule: str) -> AsyncGenerator[bytes, None]:
    if int(request.headers.get("content-length", 0)) > limit:
        raise TooLarge(rule)
    received = 0
    async for chunk in request.stream():
        received += len(chunk)
        if received > limit:
            raise TooLarge(rule)
        yield chunk


def _each_once(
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


# Uploads: a backfill's files, or a batch of days. They wait on disk, and take memory only once it is their turn.


@dataclass
class Spool:
    """The files of one request, which are on disk unless they are short."""

    parts: list[UploadFile | str]
    n_bytes: int = 0

    @property
    def is_long(self) -> bool:
        return self.n_bytes > _SHORT_BYTES

    def read(self) -> list[Upload]:
        return [
            Upload(None, part.encode()) if isinstance(part, str) else Upload(part.filename or None, part.file.read())
            for part in self.parts
        ]


@asynccontextmanager
async def spooled_uploads(request: Request, runtime: Runtime, *, is_json: bool = False) -> AsyncIterator[Spool]:
    """The raw body as one file, or the parts named `file`."""
    spool = Spool([])

    async def counted(limit: int) -> AsyncGenerator[bytes, None]:
        async for chunk in _limited(request, limit, _UPLOAD_RULE):
            spool.n_bytes += len(chunk)
            runtime.spooled_bytes += len(chunk)
            if runtime.spooled_bytes > _MOST_SPOOLED_BYTES and spool.is_long:
                release()  # at once, so that the others are not refused for these bytes too
                raise Busy("The server holds 1 GB of uploads already. Nothing was stored. Try again.")
            yield chunk

    def release() -> None:
        runtime.spooled_bytes, spool.n_bytes = runtime.spooled_bytes - spool.n_bytes, 0

    async with AsyncExitStack() as files:
        files.callback(release)
        try:
            if not is_json and request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
                spool.parts = await _parts(request, counted(MAX_UNPACKED_BYTES + _MULTIPART_ALLOWANCE), files)
            else:
                spool.parts = [await _whole(counted(MAX_UNPACKED_BYTES), files)]
        except OSError as error:
            raise Unavailable(f"The server could not hold the upload: {error.strerror}. Nothing was stored.") from error
        yield spool


async def _whole(body: AsyncIterator[bytes], files: AsyncExitStack) -> UploadFile:
    file = UploadFile(cast(BinaryIO, SpooledTemporaryFile(_SHORT_BYTES)))  # noqa: SIM115
    files.push_async_callback(_discard, file)
    async for chunk in body:
        await file.write(chunk)
    await file.seek(0)
    return file


async def _discard(files: UploadFile | FormData) -> None:
    with suppress(OSError):  # on a full disk, closing fails on what is not yet written
        await files.close()


async def _parts(request: Request, body: AsyncGenerator[bytes, None], files: AsyncExitStack) -> list[UploadFile | str]:
    remedy = "Send each file as a part named `file`, as `curl -F file=@AAA.csv` does, and options in the query."
    try:
        form = await _WholeMultiPartParser(request.headers, body, max_files=_MAX_FILES).parse()
    except MultiPartException as error:
        if error.message.startswith("Too many"):
            raise TooLarge(f"A backfill may have {_MAX_FILES:,} parts, and this has more. Zip the files.") from None
        raise InvalidRequest(f"The multipart body cannot be read: {error.message} {remedy}") from None
    files.push_async_callback(_discard, form)
    if not form or set(form) != {"file"}:
        found = ", ".join(quoted(name) for name in list(form)[:3]) or "none"
        raise InvalidRequest(f"The parts must all be named `file`, but they are: {found}. {remedy}")
    return form.getlist("file")


class _WholeMultiPartParser(MultiPartParser):
    """Refuses a body that breaks off. Starlette would take it as whole, and a file's last days would be lost."""

    spool_max_size = _SHORT_BYTES
    _ended = False

    def on_end(self) -> None:
        self._ended = True

    async def parse(self) -> FormData:
        form = await super().parse()
        if not self._ended:
            await form.close()
            raise MultiPartException("It stops before its closing boundary.")
        return form
