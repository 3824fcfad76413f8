"""`Setup`: the settings that a portfolio has."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from houp.core._assets import Universe
from houp.core._limits import NamedLimits, numbered
from houp.core._log import Log
from houp.core._roster import Roster, Term
from houp.core.time import When, when_as_json
from houp_engine.base import METHOD_VERSION, Floats, Mask
from houp_engine.trading import Bounds, bounds_of, starting_weights


@dataclass(frozen=True)
class Setup:
    """A portfolio's settings as plain values.

    `houp.schemas.Settings` judges what a user sends. Nothing here is judged, so that what another release stored can
    always be read.
    """

    roster: Roster
    max_order: int
    fee: float
    max_move: float
    cash_asset: str | None  # spelt as on the roster, like every asset below
    aliases: Mapping[str, str]
    strategy: Mapping[str, str | int | float]  # its `kind` and its parameters
    method_version: int = METHOD_VERSION  # what computed its stored results
    prior: Mapping[str, float] | None = None  # sums to 1
    live_from: When | None = None
    stale_after: float | None = None
    created: Mapping[str, Any] | None = None  # the `settings` at creation, with any `copy_from`
    unknown: tuple[str, ...] = ()  # the names of stored settings that this release does not know

    @property
    def assets(self) -> tuple[str, ...]:
        """Every asset on the roster, by column."""
        return self.roster.assets

    @property
    def limits(self) -> NamedLimits | None:
        return self.roster.terms[-1].limits

    @cached_property
    def universe(self) -> Universe:
        return Universe(self.assets, self.aliases, self.cash_asset)

    @property
    def settings(self) -> dict[str, Any]:
        """The settings now, as JSON that a user could send."""
        return {
            "assets": self.roster.names(self.roster.terms[-1].held),
            "max_order": self.max_order,
            "fee": self.fee,
            "max_move": self.max_move,
            "cash_asset": self.cash_asset,
            "aliases": dict(self.aliases),
            "strategy": dict(self.strategy),
            "method_version": self.method_version,
            "prior": self.prior and dict(self.prior),
            "limits": self.limits,
            "live_from": None if self.live_from is None else when_as_json(self.live_from),
            "stale_after": self.stale_after,
        }

    def naming(self, names: Iterable[str]) -> "Setup":
        """This setup, with a column for each of the names that it does not know. They are not held yet."""
        assets = self.universe.extended(names).assets
        return self if len(assets) == len(self.assets) else replace(self, roster=replace(self.roster, assets=assets))

    @cached_property
    def shares(self) -> Floats:
        """Each column's weight in the prior, times the number of assets in it. An asset that is not in it has 1."""
        prior = self.prior or {}
        total = math.fsum(prior.values())
        return np.array([prior[asset] * len(prior) / total if asset in prior else 1.0 for asset in self.assets])

    def traded(self, log: Log) -> Mask:
        """Which assets could be traded at each close of a log, [N, K]. The cash asset needs no close for that."""
        return np.asarray(~log.untraded | (np.arange(len(self.assets)) == self.universe.cash))

    def asked_bounds(self, term: Term) -> Bounds:
        """What a term's limits ask of the weights of its assets."""
        limits = numbered(term.limits, self.cash_asset, self.assets.index)
        return bounds_of(limits, term.held.tolist(), self.universe.cash)

    def holds_equally(self, term: Term) -> bool:
        """Whether a term has too few assets for its limits, which a file can bring about."""
        return term.limits is not None and self.asked_bounds(term).allow_too_little

    def first_weights(self) -> Floats:
        """What every order holds at step 0, for the assets held then."""
        term = self.roster.terms[0]
        if self.holds_equally(term):
            return np.full(len(term.held), 1 / len(term.held))
        return starting_weights(self.shares[term.held], self.asked_bounds(term))
