"""`Upkeep`: what a server does and reports beside its portfolios' own work."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from houp.errors import HoupError
from houp.portfolios.views import is_stale
from houp.store import Age, Database, Reads, probe, sweep
from houp_engine.base import Cache

_FRESH_SECONDS = 1


@dataclass(frozen=True)
class Upkeep:
    _database: Database
    _reads: Reads
    caches: Mapping[str, Cache[Any]]

    @property
    def is_writable(self) -> bool:
        return self._database.is_writable

    @property
    def failed_writes(self) -> int:
        return self._database.failed_writes

    def ping(self) -> None:
        self._reads.ping()

    def try_writing(self) -> None:
        """Bring `is_writable` up to date, unless a write has just worked."""
        if not self.is_writable or time.monotonic() - self._database.written_at > _FRESH_SECONDS:
            with suppress(HoupError):
                probe(self._database)

    def sweep(self) -> bool:
        """Delete a few of the rows that writes have left over. Says if it is worth going on."""
        try:
            return sweep(self._database)
        except HoupError:
            return False

    def ages(self) -> list[tuple[Age, bool]]:
        """Each portfolio's age, and whether it is stale."""
        return [(age, is_stale(self._reads, age)) for age in self._reads.ages()]
