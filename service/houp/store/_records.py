"""What the store hands out and takes in."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Literal, NamedTuple

from houp._assets import Universe
from houp._engines import universe_of
from houp._stamps import Stamp
from houp.schemas import DayValues, Settings
from houp.store._log import Log
from houp.store._results import Results
from houp_engine import METHOD_VERSION
from houp_engine._arrays import State


class Superseded(Exception):
    """Another write came first. Load the portfolio again and start over."""


def new_token() -> str:
    return secrets.token_hex(12)


@dataclass(frozen=True)
class Head:
    """A portfolio at one revision: all that it takes to answer for its current weights."""

    id: str
    name: str
    settings: Settings
    method_version: int
    revision: int
    # Unlike the revision, these two never repeat, even after a backup is restored.
    version: str  # renewed by every write
    lineage: str  # renewed when a stored step changes, and not when steps are added
    changed_at: datetime
    latest: Log  # of one step
    results: Results | None  # [L], of that step; None at step 0

    @classmethod
    def new(cls, name: str, settings: Settings) -> "Head":
        latest = Log.blank(len(settings.assets))
        return cls(
            new_token(), name, settings, METHOD_VERSION, 1, new_token(), new_token(), datetime.now(UTC), latest, None
        )

    def revised(self) -> "Head":
        return replace(self, revision=self.revision + 1, version=new_token(), changed_at=datetime.now(UTC))

    @property
    def step(self) -> int:
        return self.latest.first_step

    @cached_property
    def as_of(self) -> Stamp | None:
        return self.latest.stamp(0)

    @cached_property
    def universe(self) -> Universe:
        return universe_of(self.settings)


class Amendment(NamedTuple):
    """One day that a correction changes."""

    action: Literal["correct", "insert", "remove", "adjust"]
    step: int
    date: Stamp | None
    before: DayValues | None
    after: DayValues | None


@dataclass(frozen=True)
class Rewrite:
    """A write to a portfolio's steps. Each part replaces all that is stored from its first step on."""

    log: Log
    first_result: int
    results: Results  # [N, L]
    snapshot: State | None  # the engine after the last step, if the stored snapshot is to be renewed
    amendments: Sequence[Amendment]


class Age(NamedTuple):
    """How recent a portfolio's latest observation is."""

    name: str
    step: int
    dated: datetime  # its date, or for undated data the time of the last write
