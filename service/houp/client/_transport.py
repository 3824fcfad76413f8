"""Sends the client's requests: what may be sent again, which exception an answer becomes, and long polls."""

import itertools
import random
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from houp.client._arguments import Date, When, path_of, query
from houp.core import quoted
from houp.errors import Busy, HoupError, InvalidRequest, Stale, TooLarge, Unavailable
from houp.schemas import Allocation, Problem

_Model = TypeVar("_Model", bound=BaseModel)

_ERRORS: dict[str, type[HoupError]] = {error.code: error for error in HoupError.__subclasses__()}
# What a proxy in front of the service means by the statuses that it makes up itself.
_PROXY_ERRORS = {413: TooLarge, 429: Busy, 502: Unavailable, 503: Unavailable, 504: Unavailable}
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_LOOPBACK = re.compile(r"localhost|127\.[\d.]+|::1")

_FIRST_PAUSE = 0.25  # seconds before the first retry, which double with each further one
_LONGEST_PAUSE = 60
_LONGEST_WAIT = 25  # seconds for one poll: proxies often end a silent request after 30 or 60
_LEAST_INTERVAL = 1  # seconds between polls that a proxy keeps the server from holding


class Transport:
    """The connections to one server."""

    def __init__(self, url: str, key: str | None, timeout: float, retries: int) -> None:
        base = _base_url(url)
        if key and not (key.isascii() and key.isprintable()):
            raise InvalidRequest("A key is printable ASCII, and this one is not. Copy it again.", "key")
        self.url = str(base.copy_with(userinfo=b"")).rstrip("/")
        self._timeout = timeout
        self._retries = retries
        # The server drops an idle connection after 5 seconds, and a request that meets that looks lost.
        limits = httpx.Limits(keepalive_expiry=2)
        self._http = httpx.Client(
            # A user and password in the address would take the place of the key, in the same header.
            base_url=self.url if key else base,
            headers={"Authorization": f"Bearer {key}"} if key else None,
            limits=limits,
            # A transport that is given uses no proxy, which could not reach this machine's loopback.
            transport=httpx.HTTPTransport(limits=limits) if _LOOPBACK.fullmatch(base.host) else None,
        )

    def close(self) -> None:
        self._http.close()

    def send(
        self, method: str, path: str, *, repeatable: bool, retry: bool = True, patience: float = 0, **request: Any
    ) -> httpx.Response:
        """Send a request until it gets a success or a 304, or raise its error.

        `repeatable` says that a second copy does no harm. `patience` adds seconds to the timeout.
        """
        timeout = httpx.Timeout(self._timeout + patience, connect=self._timeout)
        retries = self._retries if retry else 0
        for attempt in itertools.count():
            pause = min(_FIRST_PAUSE * 2 ** min(attempt, 8), _LONGEST_PAUSE) * random.uniform(0.75, 1)
            try:
                response = self._http.request(method, path, timeout=timeout, **request)
            except httpx.RequestError as failure:
                error: HoupError = Unavailable(
                    f"No answer from {self.url}: {str(failure).rstrip('.') or type(failure).__name__}. "
                    "Check the address, and that `houp serve` is running."
                )
                is_in_doubt = not isinstance(failure, _NEVER_SENT)
            else:
                if response.is_success or response.status_code == httpx.codes.NOT_MODIFIED:
                    return response
                error = self._refusal(response)
                is_in_doubt = isinstance(error, Unavailable)
                pause = max(pause, _retry_after(response))

            if is_in_doubt and not repeatable:
                raise Unavailable(f"{error} The request may have been carried out: look before you send it again.")
            if not isinstance(error, Busy | Unavailable) or attempt >= retries or pause > _LONGEST_PAUSE:
                break
            time.sleep(pause)
        raise error

    def ask(self, model: type[_Model], method: str, path: str, **options: Any) -> _Model:
        """`send` a request, and read its answer as a model."""
        return self.parse(model, self.send(method, path, **options))

    def parse(self, model: type[_Model], answer: httpx.Response) -> _Model:
        try:
            return model.model_validate_json(answer.content)
        except ValidationError as error:
            raise HoupError(self.foreign_answer(answer)) from error

    def foreign_answer(self, response: httpx.Response) -> str:
        """What to say of an answer that is not houp's, such as a proxy's own page."""
        found = f"a redirect to {response.headers['location']}" if response.has_redirect_location else response.text
        return f"{self.url} answered {response.status_code}, but not as houp does: {quoted(found)}. Check the address."

    def _refusal(self, response: httpx.Response) -> HoupError:
        try:
            problem = Problem.model_validate_json(response.content)
        except ValidationError:
            return _PROXY_ERRORS.get(response.status_code, HoupError)(self.foreign_answer(response))
        error = _ERRORS.get(problem.code, HoupError)(problem.detail, problem.parameter, problem.remedies)
        error.show_files(problem.files or ())
        return error


def _base_url(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        base = httpx.URL(url)
        # The system would take a larger port for another one, modulo 65,536.
        if base.scheme in ("http", "https") and base.host and not base.query and 0 <= (base.port or 0) < 2**16:
            return base
    raise InvalidRequest(f"A server's address looks like http://localhost:8000, but this is {quoted(url)}.", "url")


def _retry_after(response: httpx.Response) -> float:
    """The seconds to wait, from a header that holds either those or a date."""
    header = response.headers.get("retry-after", "")
    with suppress(ValueError, TypeError):
        if header.isdecimal():
            return float(header)
        return (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds()
    return 0


class Poller:
    """Asks for weights. It keeps the last answer's ETag, so that unchanged weights are not sent again."""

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
