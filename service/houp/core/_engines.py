"""Builds and runs the engine for a portfolio's setup, in the same way for the service and for backtests."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from houp.core._assets import asset_key
from houp.core._batches import NUMBERS_AT_ONCE, batches
from houp.core._limits import numbered
from houp.core._roster import Term
from houp.core._served import served_kinds
from houp.core._setup import Setup
from houp.core.messages import listed, printable
from houp.errors import Unavailable
from houp_engine import Days, Engine, Limits
from houp_engine.base import METHOD_VERSION, Floats, Mask, Method, announce, strategy_from
from houp_engine.snapshots import ReadPast

_FIGURES = 6  # for each day and order, beside the weights


def strategy_of(setup: Setup) -> Method:
    """Make the strategy. This refuses a setup that needs what this release lacks, such as a plug-in's kind."""
    kinds, kind = served_kinds(), str(setup.strategy.get("kind"))
    if setup.unknown:
        raise _cannot_run(f"the setting {listed([f'`{printable(name)}`' for name in setup.unknown])}")
    if kind not in kinds:
        raise _cannot_run(f"the strategy `{printable(kind)}`")
    if setup.method_version > METHOD_VERSION:
        raise _cannot_run(f"method version {setup.method_version}")
    if setup.method_version < METHOD_VERSION:
        raise Unavailable(
            f"This portfolio's results are of method version {setup.method_version}, and have not been replayed with "
            f"version {METHOD_VERSION}, so it cannot be changed. A server does that at its start, and logs any failure."
        )
    try:
        return strategy_from(setup.strategy, kinds)
    except ValueError:
        parameters = {name: value for name, value in setup.strategy.items() if name != "kind"}
        raise _cannot_run(f"`{kind}` with {printable(parameters)}") from None


def new_engine(setup: Setup, strategy: Method | None = None) -> Engine:
    """An engine at step 0. A `strategy` that is given takes the place of the setup's."""
    numbering, first = _Numbering(setup), setup.roster.terms[0]
    in_prior = max([len(first.held), *(numbering.of(asset) + 1 for asset in setup.prior or ())])
    return Engine(
        len(first.held),
        setup.max_order,
        strategy or strategy_of(setup),
        cash_asset=None if setup.cash_asset is None else numbering.of(setup.cash_asset),
        fee=setup.fee,
        prior=setup.shares[numbering.columns[:in_prior]] if setup.prior else None,
        limits=numbering.limits(first),
        announce=announce,
    )


def run_engine(engine: Engine, setup: Setup, relatives: Floats, traded: Mask) -> Iterator[tuple[slice, Days]]:
    """Take an engine through the steps after its own, and through the changes at their closes.

    relatives and traded [T, columns of the roster]. Yields runs of their rows with their days, whose weights are those
    of the assets held, by column. A run is short enough to need little memory.
    """
    if not len(relatives):
        return
    numbering, first_step, done = _Numbering(setup), engine.step + 1, 0
    last_step = engine.step + len(relatives)
    changes = {term.step - first_step + 1: term for term in setup.roster.between(first_step, last_step)}
    while done < len(relatives):
        columns = numbering.columns[list(engine.assets)]
        end = min(
            done + max(NUMBERS_AT_ONCE // (engine.max_order * (len(columns) + _FIGURES)), 1),
            len(relatives),
            *islice(changes, 1),
        )
        days = engine.update(relatives[done:end, columns], traded[done:end, columns])
        if (term := changes.pop(end, None)) is None:
            yield slice(done, end), _by_column(days, columns)
        else:
            if end - done > 1:
                yield slice(done, end - 1), _by_column(days, columns, slice(-1))
            day = engine.change(
                add=numbering.by_name(np.setdiff1d(term.held, columns)),
                remove=numbering.by_name(np.setdiff1d(columns, term.held)),
                limits=numbering.limits(term),
            )
            yield slice(end - 1, end), _by_column(day, numbering.columns[list(engine.assets)])
        done = end


def past_of(setup: Setup, last_step: int, read_relatives: Callable[[range], Floats]) -> ReadPast:
    """The days up to a step, for an engine that has been through them and has not kept them.

    `read_relatives` gives those of some steps, [steps, columns of the roster]. It is called only if they are needed.
    """

    def read_past() -> Iterator[tuple[list[int], Floats]]:
        numbering, terms = _Numbering(setup), setup.roster.until(last_step)
        assets = list(range(len(terms[0].held)))
        for term, end in zip(terms, [*(term.step for term in terms[1:]), last_step], strict=True):
            columns = numbering.columns[assets]
            stayers = np.compress(np.isin(columns, term.held), assets).tolist()
            assets = stayers + numbering.by_name(np.setdiff1d(term.held, columns))
            yield assets, np.empty((0, len(assets)))
            for steps in batches(range(term.step + 1, end + 1), NUMBERS_AT_ONCE // len(setup.assets)):
                yield assets, read_relatives(steps)[:, numbering.columns[assets]]

    return read_past


class _Numbering:
    """The numbers by which the engine knows a portfolio's assets.

    Its points are not symmetric in the assets. So it gets the first ones sorted by name, and joiners in the sequence of
    step and then name: the sequence in which a user names them then changes nothing.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        first = self._sorted(setup.roster.terms[0].held.tolist())
        self.columns = np.append(
            first, np.setdiff1d(np.arange(len(setup.assets)), first, assume_unique=True)
        )  # by number
        self._numbers = np.argsort(self.columns).tolist()  # by column

    def of(self, asset: str) -> int:
        return int(self._numbers[self._setup.assets.index(asset)])

    def by_name(self, columns: NDArray[np.integer]) -> list[int]:
        return [self._numbers[column] for column in self._sorted(columns.tolist())]

    def limits(self, term: Term) -> Limits:
        setup = self._setup
        if not setup.holds_equally(term):
            return numbered(term.limits, setup.cash_asset, self.of)
        equal = 1 / len(term.held)
        return Limits(equal, equal, {self.of(setup.cash_asset): (equal, equal)} if setup.cash_asset else {})

    def _sorted(self, columns: list[int]) -> list[int]:
        return sorted(columns, key=lambda column: asset_key(self._setup.assets[column]))


def _by_column(days: Days, columns: NDArray[np.intp], rows: slice = slice(None)) -> Days:
    """Some rows of the days, with the weights in the sequence of their columns instead of the engine's own."""
    figures: dict[str, Any] = {name: None if array is None else array[rows] for name, array in vars(days).items()}
    return Days(**figures | {"weights": days.weights[rows].take(np.argsort(columns), axis=2)})


def _cannot_run(need: str) -> Unavailable:
    return Unavailable(
        f"This portfolio uses {need}, which this server does not have. It can be read and deleted, but not changed. "
        "Upgrade this server, or start it with the plug-in (`--strategy`)."
    )
