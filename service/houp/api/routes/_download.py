"""Sends a long text as it is made."""

import logging
from collections.abc import AsyncIterator, Iterator

from fastapi.responses import StreamingResponse
from starlette.types import Send

from houp.api.runtime import Runtime
from houp.errors import HoupError
from houp.portfolios import Superseded

_logger = logging.getLogger("houp")


class Download(StreamingResponse):
    """Each chunk waits its turn among the reports. If one fails, the answer breaks off, so it cannot pass for whole."""

    def __init__(self, chunks: Iterator[str], runtime: Runtime) -> None:
        async def in_turn() -> AsyncIterator[str]:
            while (chunk := await runtime.reports.run(lambda: next(chunks, None))) is not None:
                yield chunk

        super().__init__(in_turn(), media_type="text/csv")

    async def stream_response(self, send: Send) -> None:
        try:
            await super().stream_response(send)
        except Superseded:
            _logger.warning("a download broke off: its portfolio was corrected or deleted")
        except HoupError as error:
            _logger.warning("a download broke off: %s", error.code)
