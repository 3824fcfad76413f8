"""What the store hands out and takes in."""

import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from houp.core import Log, Setup, Stamp, Universe, first_moment, format_stamp
from houp_engine import Days
from houp_engine.base import Floats

# A record for each step and order. In memory, those of many steps are as wide as the widest, and padded with zeros.
Results = NDArray[np.void]

FIGURES = ("log_wealth", "net_log_wealth", "turnover", "mean_turnover", "sampling_error", "effective_samples")


def result_dtype(n_assets: int) -> np.dtype[np.void]:
    return np.dtype([*((figure, "<f8") for figure in FIGURES), ("weights", "<f8", (n_assets,))])


def fill_results(results: Results, days: Days) -> None:
    """Copy `days` into results [T, L]. A figure that the strategy does not have becomes NaN."""
    results["weights"][:, :, : days.weights.shape[2]] = days.weights
    for figure in FIGURES:
        values = getattr(days, figure)
        results[figure] = np.nan if values is None else values


class Superseded(Exception):
    """Another write came first. Load the portfolio again and start over."""


def new_token() -> str:
    return secrets.token_hex(12)


class LiveStart(NamedTuple):
    """Where the live record starts. It is kept with the head, so that an allocation needs no other row."""

    step: int
    log_wealth: Floats  # [2, L]: each order's at that step, before and after fees


class Arrival(NamedTuple):
    """How the latest bar came."""

    time: datetime  # if the bar had not ended by then, it is provisional
    raw_closes: Floats | None = None  # by column, if its file had them beside adjusted ones


class Age(NamedTuple):
    """How recent a portfolio's latest observation is."""

    id: str
    name: str
    tag: str
    step: int
    as_of: Stamp | None
    arrived_at: datetime  # when that observation got its values
    stale_after: float | None

    @property
    def dated(self) -> datetime:
        """The start of its latest date, or for undated data the time at which the latest step came."""
        return self.arrived_at if self.as_of is None else first_moment(self.as_of)


@dataclass(frozen=True)
class Head:
    """A portfolio at one revision: all that it takes to answer for its current weights."""

    id: str
    name: str
    setup: Setup
    revision: int
    # Unlike the revision, these three never repeat, even after a backup is restored.
    tag: str  # renewed by every write
    lineage: str  # renewed when a stored step changes, and not when steps are added
    setup_tag: str  # renewed when the setup changes
    segment: str  # the id of the segment that its next steps go into
    changed_at: datetime
    latest: Log  # the latest step
    results: Results | None  # [L], of that step; None at step 0
    arrival: Arrival
    live: LiveStart | None = None
    is_stored: bool = True

    @classmethod
    def new(cls, name: str, setup: Setup) -> "Head":
        """An empty portfolio that is not stored yet."""
        own_id, now, latest = new_token(), datetime.now(UTC), setup.blank_log()
        tokens = new_token(), new_token(), new_token()
        return cls(own_id, name, setup, 1, *tokens, own_id, now, latest, None, Arrival(now), is_stored=False)

    def revised(self) -> "Head":
        return replace(self, revision=self.revision + 1, tag=new_token(), changed_at=datetime.now(UTC), is_stored=True)

    def only_adds_days_to(self, earlier: "Head") -> bool:
        """Whether the writes since an earlier head have left its steps and its setup as they were."""
        return (self.lineage, self.setup_tag) == (earlier.lineage, earlier.setup_tag)

    def with_columns_for(self, names: Iterable[str]) -> "Head":
        """This head, with a column for each of the names that it does not know, so that a write can let them join."""
        setup = self.setup.with_columns_for(names)
        return (
            self if setup is self.setup else replace(self, setup=setup, latest=self.latest.widened(len(setup.assets)))
        )

    @property
    def is_empty(self) -> bool:
        """Whether it has had no observation, not even first prices."""
        return self.step == 0 and not self.latest.priced[0]

    @property
    def step(self) -> int:
        return self.latest.first_step

    @cached_property
    def as_of(self) -> Stamp | None:
        return self.latest.stamp(0)

    @property
    def age(self) -> Age:
        return Age(self.id, self.name, self.tag, self.step, self.as_of, self.arrival.time, self.setup.stale_after)

    @property
    def universe(self) -> Universe:
        return self.setup.universe

    @property
    def position(self) -> str:
        """Where it stands, as a message says it."""
        return f"{self.name} is at step {self.step}" + (f", {format_stamp(self.as_of)}" if self.as_of else "")


class Amendment(NamedTuple):
    """One day that a correction changes. `before` and `after` hold its values by asset, in a form that JSON can."""

    action: Literal["correct", "insert", "remove", "adjust"]
    step: int
    date: Stamp | None
    before: Mapping[str, object] | None
    after: Mapping[str, object] | None


class StoredAmendment(NamedTuple):
    """An amendment, with its place in the portfolio's list of them and the write that made it."""

    number: int
    time: datetime
    revision: int
    amendment: Amendment
