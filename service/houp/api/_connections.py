"""Drops clients that have stalled, for which uvicorn would wait without end."""

import asyncio
import time
from collections.abc import Collection

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from houp.api.runtime import is_writing

STALL_SECONDS = 20

_INTERVAL_SECONDS = 1


class Connection(HttpToolsProtocol):
    _unsent = 0  # the bytes that were waiting to be sent at the last check
    _silence = 0.0  # the seconds for which the server has waited for the client in vain

    def data_received(self, data: bytes) -> None:
        self._silence = 0
        super().data_received(data)

    def drop_if_stalled(self, *, is_overdue: bool) -> None:
        """Called at each interval. If the server `is_overdue` to stop, only a write that has begun is spared."""
        unsent, cycle = self.transport.get_write_buffer_size(), self.cycle
        awaits_client = cycle is None or cycle.response_complete or (cycle.more_body and not self.flow.read_paused)
        is_stuck = unsent == self._unsent if unsent else awaits_client
        self._unsent, self._silence = unsent, self._silence + _INTERVAL_SECONDS if is_stuck else 0
        if self._silence > STALL_SECONDS or (is_overdue and not (cycle and is_writing(cycle.scope["state"]))):
            self.transport.abort()


class Warden:
    """Has each connection of a server check, once a second, whether its client has stalled."""

    def __init__(self, connections: Collection[object]) -> None:
        self._connections = connections
        self._stopping_since: float | None = None

    def note_stop(self) -> None:
        self._stopping_since = time.monotonic()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_INTERVAL_SECONDS)
            is_overdue = self._stopping_since is not None and time.monotonic() - self._stopping_since > STALL_SECONDS
            for connection in list(self._connections):
                if isinstance(connection, Connection):
                    connection.drop_if_stalled(is_overdue=is_overdue)
