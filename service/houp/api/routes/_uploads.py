"""Receives a backfill's files, or a batch of days. They wait on disk, and take memory only once it is their turn."""

from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import BinaryIO, cast

from starlette.datastructures import FormData, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import Request

from houp.api.routes._bodies import limited
from houp.api.runtime import Runtime
from houp.core import MAX_UNPACKED_BYTES, Upload, quoted
from houp.errors import Busy, InvalidRequest, TooLarge, Unavailable

_MAX_FILES = 1000
_MULTIPART_ALLOWANCE = 2**20  # for the parts' headers
_SHORT_BYTES = 2**16
_MOST_SPOOLED_BYTES = 2**30  # for all uploads together
_RULE = "A backfill may be 256 MB at most, and this is larger. Send it in parts."


@dataclass
class Spool:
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
        async for chunk in limited(request, limit, _RULE):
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
