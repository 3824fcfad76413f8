"""Asks for weights with ETags and long polls."""

import time
from collections.abc import Iterator

import httpx

from houp.client._encoding import path_of, query
from houp.client._fields import Date, When
from houp.client._transport import Transport
from houp.errors import Stale
from houp.schemas import Allocation

_LONGEST_WAIT = 25  # seconds for one poll: proxies often end a silent request after 30 or 60
_LEAST_INTERVAL = 1  # seconds between polls that a proxy keeps the server from holding


class Poller:
    """Remembers the last answer for each portfolio and order, so that unchanged weights are not sent again."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._latest: dict[tuple[str, int | None], httpx.Response] = {}

    def weights(self, name: str, order: int | None, at: When | None, min_as_of: Date | None, wait: float) -> Allocation:
        deadline = time.monotonic() + wait
        while True:
            held = min(max(deadline - time.monotonic(), 0), _LONGEST_WAIT) if min_as_of else 0
            # With an ETag, the server would go on waiting for a change even once the weights are fresh enough.
            known = self._latest.get((name, order)) if at is None and not held else None
            try:
                answer = self._poll(name, known, held, order=order, at=at, min_as_of=min_as_of)
            except Stale:
                if time.monotonic() >= deadline:
                    raise
            else:
                allocation = self._transport.parse(Allocation, answer)
                if at is None:
                    self._latest[name, order] = answer
                return allocation

    def watch(self, name: str, order: int | None) -> Iterator[Allocation]:
        known, latest = None, None
        while True:
            answer = self._poll(name, known, _LONGEST_WAIT, order=order)
            if answer is known:
                continue
            known, allocation = answer, self._transport.parse(Allocation, answer)
            # The same weights come again when they go stale, or if a proxy has changed the ETag or dropped it.
            if latest and allocation == latest.model_copy(update={"is_stale": allocation.is_stale}):
                time.sleep(_LEAST_INTERVAL)
            else:
                latest = allocation.model_copy(deep=True)
                yield allocation

    def _poll(self, name: str, known: httpx.Response | None, wait: float, **options: object) -> httpx.Response:
        """The server's answer, which is `known` itself if nothing has changed since."""
        answer = self._transport.send(
            "GET",
            path_of(name, "weights"),
            repeatable=True,
            patience=wait,
            params=query(wait=wait or None, **options),
            headers={"If-None-Match": known.headers["etag"]} if known and "etag" in known.headers else None,
        )
        return known if known and answer.status_code == httpx.codes.NOT_MODIFIED else answer
