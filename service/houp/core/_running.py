"""Builds and runs the engine for a portfolio's setup, in the same way for the service and for backtests."""

import time
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from houp.core._inputs import asset_key
from houp.core._log import Log
from houp.core._setup import Setup, Term, check_signals
from houp_engine import Days, Engine, Limits
from houp_engine.base import Announce, Floats, Mask, Method, seconds_of, to_nobody
from houp_engine.snapshots import ReadPast, ReadSignal

_Values = TypeVar("_Values", bound=Sequence[Any])

NUMBERS_AT_ONCE = 2**22  # in the arrays of one piece, which then take 32 MB
_FIGURES = 6  # for each day and order, beside the weights


class Job:
    """What the work of one request reports to. A server makes one for each request. This one ignores all reports."""

    def announce(self, seconds: float = 0) -> None:
        """Say that work of about this length lies ahead. This may wait for a turn, or raise if the client is gone."""

    def hold_up_posts(self) -> bool:
        """Make the portfolio's posts wait until this write ends. Says if any may have come in since it began."""
        return False

    def uninterrupted(self) -> AbstractContextManager[None]:
        """Within this block `announce` neither waits nor raises, so a lock may be held."""
        return nullcontext()


def new_engine(setup: Setup, strategy: Method, announce: Announce = to_nobody) -> Engine:
    """An engine at step 0, for the setup's strategy or for another."""
    check_signals(setup, strategy)
    numbering, first = _Numbering(setup), setup.membership.terms[0]
    in_prior = max([len(first.held), *(numbering.of(asset) + 1 for asset in setup.prior or ())])
    return Engine(
        len(first.held),
        setup.max_order,
        strategy,
        cash_asset=None if setup.cash_asset is None else numbering.of(setup.cash_asset),
        fee=setup.fee,
        prior=setup.shares[numbering.columns[:in_prior]] if setup.prior else None,
        limits=numbering.limits(first),
        signals=setup.signals or None,
        announce=announce,
    )


def run_engine(
    engine: Engine, setup: Setup, relatives: Floats, traded: Mask, signals: Floats
) -> Iterator[tuple[slice, Days]]:
    """Take an engine through the steps after its own, and through the changes at their closes.

    relatives and traded [T, K], signals [T, S]. Yields slices of their rows with their days, whose weights are those
    of the assets held, by column. Give it one of `pieces_until` at a time, so that it needs little memory.
    """
    if not len(relatives):
        return
    numbering, first_step, done = _Numbering(setup), engine.step + 1, 0
    last_step = engine.step + len(relatives)
    changes = {term.step - first_step + 1: term for term in setup.membership.between(first_step, last_step)}
    while done < len(relatives):
        columns = numbering.columns[list(engine.assets)]
        end = next(iter(changes), len(relatives))
        by_name = dict(zip(setup.signals, signals[done:end].T, strict=True)) or None
        names = setup.membership.names(columns)
        days = engine.update(relatives[done:end, columns], traded[done:end, columns], by_name, names)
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


def past_of(setup: Setup, last_step: int, read_log: Callable[[range], Log]) -> tuple[ReadPast, ReadSignal]:
    """The days up to a step, for an engine that has been through them and has not kept them.

    `read_log` gives some steps. It is called only if they are needed.
    """
    length = NUMBERS_AT_ONCE // (len(setup.assets) + len(setup.signals))

    def read_past() -> Iterator[tuple[list[int], Floats]]:
        numbering, terms = _Numbering(setup), setup.membership.until(last_step)
        assets = list(range(len(terms[0].held)))
        for term, end in zip(terms, [*(term.step for term in terms[1:]), last_step], strict=True):
            columns = numbering.columns[assets]
            stayers = np.compress(np.isin(columns, term.held), assets).tolist()
            assets = stayers + numbering.by_name(np.setdiff1d(term.held, columns))
            yield assets, np.empty((0, len(assets)))
            for steps in chunks(range(term.step + 1, end + 1), length):
                yield assets, read_log(steps).relatives[:, numbering.columns[assets]]

    def read_signal(name: str) -> Floats:
        column = list(setup.signals).index(name)
        return np.concatenate([[], *(read_log(steps).signals[:, column] for steps in chunks(range(last_step), length))])

    return read_past, read_signal


class _Numbering:
    """The numbers by which the engine knows a portfolio's assets.

    Its points are not symmetric in the assets. So it gets the first ones sorted by name, and joiners in the sequence of
    step and then name: the sequence in which a user names them then changes nothing.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        first = self._sorted(setup.membership.terms[0].held.tolist())
        later = np.setdiff1d(np.arange(len(setup.assets)), first, assume_unique=True)
        self.columns = np.append(first, later)  # by number
        self._numbers = np.argsort(self.columns).tolist()  # by column

    def of(self, asset: str) -> int:
        return int(self._numbers[self._setup.assets.index(asset)])

    def by_name(self, columns: NDArray[np.integer]) -> list[int]:
        return [self._numbers[column] for column in self._sorted(columns.tolist())]

    def limits(self, term: Term) -> Limits:
        return self._setup.limits_in_force(term, self._numbers.__getitem__)

    def _sorted(self, columns: list[int]) -> list[int]:
        return sorted(columns, key=lambda column: asset_key(self._setup.assets[column]))


def _by_column(days: Days, columns: NDArray[np.intp], rows: slice = slice(None)) -> Days:
    """Some rows of the days, with the weights in the sequence of their columns instead of the engine's own."""
    figures: dict[str, Any] = {name: None if array is None else array[rows] for name, array in vars(days).items()}
    return Days(**figures | {"weights": days.weights[rows].take(np.argsort(columns), axis=2)})


# Cutting long work into pieces


def pieces_until(
    engine: Engine, setup: Setup, last_step: int, announce: Announce = to_nobody, stops: Sequence[int] = ()
) -> Iterator[range]:
    """Cut the steps from the engine's to `last_step` into pieces. One ends at each of the rising `stops`.

    A piece takes about a second at most, so that the work can be moved aside or stopped, and its results need little
    memory. The caller takes the engine through each before it asks for the next. The time that this takes sizes the
    next, since the estimate for a user's own strategy is only a guess.
    """
    longest = NUMBERS_AT_ONCE // (engine.max_order * (len(setup.assets) + _FIGURES))
    measured = 0.0  # seconds a step
    while left := last_step - engine.step:
        guess = seconds_of(engine.strategy, engine.n_assets, engine.max_order, left, engine.step)
        seconds = max(guess, measured * left)
        announce(seconds)
        length = max(min(int(left / max(seconds, 1)), longest), 1)
        next_stop = bisect_right(stops, engine.step)
        steps = range(engine.step + 1, min([engine.step + length, *stops[next_stop : next_stop + 1]]) + 1)
        start = time.monotonic()
        yield steps
        # The first second does not count: it may have gone on compiling, or on a busy machine.
        measured = max(time.monotonic() - start - 1, 0) / len(steps)


def chunks(values: _Values, size: int) -> Iterator[_Values]:
    """Slices of at most this size, and at least 1.

    >>> list(chunks(range(5), 3))
    [range(0, 3), range(3, 5)]
    """
    size = max(size, 1)
    return (cast(_Values, values[start : start + size]) for start in range(0, len(values), size))
