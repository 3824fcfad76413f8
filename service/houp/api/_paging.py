"""How a list is sent: a page of JSON at a time, or all of it as CSV."""

import csv
import io
import json
import logging
from collections.abc import AsyncIterator, Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar

from fastapi import Response
from fastapi.responses import StreamingResponse
from pydantic import Field
from starlette.types import Send

from houp.api._runtime import Dispatcher
from houp.core import CLOSE_PREFIX, MAX_STEP, Job, escape_name
from houp.errors import HoupError
from houp.portfolios import Superseded
from houp.schemas.base import Input, Output

_Item = TypeVar("_Item", bound=Output)

# A page is cut short before it holds more numbers than this.
_VALUES_A_PAGE = 1_000_000
_VALUES_A_CHUNK = 20_000
_VALUES_A_SECOND = 500_000
_OF_ASSETS = ("add", "remove", "untraded")  # lists that are mostly empty

CSV_RESPONSE: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}


_logger = logging.getLogger("houp")


class Paging(Input):
    limit: int = Field(default=1000, ge=1, le=1_000_000)
    """The most items in a page."""
    format: Literal["json", "csv"] = "json"
    """CSV has the whole list."""


class NumberedPaging(Paging):
    cursor: int = Field(default=0, ge=0, le=MAX_STEP)
    """Start after this item. `next` sets it."""


@dataclass(frozen=True)
class Listing(Generic[_Item]):
    """A list whose items rise by their field `key`. `fetch(cursor, count)` gives those whose key is above cursor."""

    model: type[_Item]
    key: str
    fetch: Callable[[Any, int], Sequence[_Item]]
    spread: Mapping[str, Sequence[str]] = field(default_factory=dict)  # maps that have a CSV column for each such key
    for_next_page: Mapping[str, str] = field(default_factory=dict)  # query parameters beside the cursor
    not_in_csv: Collection[str] = ()

    def respond(self, service: Dispatcher, paging: Paging, cursor: object) -> Response:
        if paging.format == "csv":
            return _CsvStream(self._csv(service.job, cursor), service)
        limit = min(paging.limit, self._items_in(_VALUES_A_PAGE))
        page: list[str] = []
        has_more = False
        for items in self._chunks(service.job, cursor, limit + 1, limit / self._items_in(_VALUES_A_SECOND)):
            if len(page) + len(items) > limit:
                items, has_more = items[:-1], True
            page += [item.model_dump_json() for item in items]
            cursor = getattr(items[-1], self.key) if items else cursor
        url = service.request.url
        next_url = str(url.include_query_params(cursor=cursor, **self.for_next_page)) if has_more else None
        return Response(f'{{"items":[{",".join(page)}],"next":{json.dumps(next_url)}}}', media_type="application/json")

    def _csv(self, job: Job, cursor: object) -> Iterator[str]:
        """The whole list. If a correction changes the past midway, `fetch` raises."""
        names = [name for name in self.model.model_fields if name not in self.not_in_csv]
        header = [
            CLOSE_PREFIX * (name == "prices" and name in self.spread) + key
            for name in names
            for key in self.spread.get(name, [name])
        ]
        chunks = (_lines([self._row(item, names) for item in items]) for items in self._chunks(job, cursor, MAX_STEP))
        start = _lines([header]) + next(chunks, "")
        # A spreadsheet needs this mark to read accents. Without any it is left out, since it trips up some programs.
        yield start if start.isascii() else f"\ufeff{start}"
        yield from chunks

    def _chunks(self, job: Job, cursor: object, most: int, seconds_ahead: float = 0) -> Iterator[Sequence[_Item]]:
        """Up to `most` items, a few at a time, so that other work gets its turn in between."""
        while most and (items := self.fetch(cursor, count := min(most, self._items_in(_VALUES_A_CHUNK)))):
            yield items
            if len(items) < count:
                return
            cursor, most = getattr(items[-1], self.key), most - count
            job.announce(seconds_ahead)

    def _row(self, item: Output, names: Sequence[str]) -> list[object]:
        """A cell is empty for an asset that is not held, and for a day with no changes."""
        values, cells = item.model_dump(mode="json"), list[object]()
        for name in names:
            if name in self.spread:
                cells += map(values[name].get, self.spread[name])
            elif isinstance(values[name], dict | list):
                cells.append(
                    json.dumps(values[name], ensure_ascii=False) if values[name] or name not in _OF_ASSETS else None
                )
            else:
                cells.append(values[name])
        return cells

    def _items_in(self, values: int) -> int:
        return values // (sum(map(len, self.spread.values())) + len(self.model.model_fields))


def _lines(rows: list[list[Any]]) -> str:
    text = io.StringIO()
    cells = ([escape_name(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue()


class _CsvStream(StreamingResponse):
    """Sends CSV as it is made. If a chunk fails, the answer breaks off, so that it cannot pass for whole."""

    def __init__(self, chunks: Iterator[str], service: Dispatcher) -> None:
        async def in_turn() -> AsyncIterator[str]:
            """Each chunk waits its turn among the reports."""
            while (chunk := await service.job.run(service.runtime.reports, lambda: next(chunks, None))) is not None:
                yield chunk

        super().__init__(in_turn(), media_type="text/csv")

    async def stream_response(self, send: Send) -> None:
        try:
            await super().stream_response(send)
        except Superseded:
            _logger.warning("a download broke off: its portfolio was corrected or deleted")
        except HoupError as error:
            _logger.warning("a download broke off: %s", error.code)
