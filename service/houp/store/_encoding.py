"""How each record is kept in the tables, and how it is read back."""

import hashlib
import io
import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from houp.core import DAYS, TIMES, Log, Membership, Setup, Term, from_microseconds, parse_when, to_microseconds
from houp.store._failures import refusal
from houp.store._records import FIGURES, Age, Arrival, Head, LiveStart, Results, result_dtype
from houp_engine.base import Floats, Mask, State

# The log: a row of `observations` for each step, as wide as the assets held then.
# A row's `relatives` and `untraded` are of the assets that are held through the day, in the sequence of their columns.
# Its `prices` are of those and of any that join at its close.

_FLOAT = np.dtype("<f8")
_ROWS_AT_ONCE = 1000


def encode_log(log: Log, membership: Membership) -> Iterator[tuple[object, ...]]:
    """Rows of (step, date, relatives, prices, untraded, signals)."""
    for start in range(0, len(log), _ROWS_AT_ONCE):
        part = log[start : start + _ROWS_AT_ONCE]
        steps = range(part.first_step, part.last_step + 1)
        through = membership.held(range(steps.start - 1, steps.stop - 1))
        dates = np.where(np.isnat(part.dates), np.array(None), part.dates.astype(TIMES).astype(np.int64)).tolist()
        relatives = _packed(part.relatives.astype(_FLOAT, copy=False), through)
        prices = _packed(part.prices.astype(_FLOAT, copy=False), (through | part.held) & part.priced[:, None])
        untraded = _packed(part.untraded, through & part.untraded.any(axis=1, keepdims=True))
        signals = _packed(part.signals.astype(_FLOAT), np.ones(part.signals.shape, bool) & part.has_signals[:, None])
        for step, date, moves, *others in zip(steps, dates, relatives, prices, untraded, signals, strict=True):
            yield step, date, moves, *(packed or None for packed in others)


def decode_log(rows: Sequence[Any], setup: Setup, intraday: bool) -> Log:
    """The inverse of `encode_log`, for at least one row."""
    steps, membership = [row.step for row in rows], setup.membership
    every_signal = np.ones((len(rows), len(setup.signals)), bool)
    through, held = membership.held([step - 1 for step in steps]), membership.held(steps)
    return Log(
        first_step=steps[0],
        dates=np.array([row.date for row in rows], TIMES).astype(TIMES if intraday else DAYS),
        relatives=_unpacked([row.relatives for row in rows], through, np.ones(held.shape, _FLOAT)),
        prices=_unpacked([row.prices for row in rows], through | held, np.full(held.shape, np.nan, _FLOAT)),
        untraded=_unpacked([row.untraded for row in rows], through, np.zeros(held.shape, bool)),
        held=held,
        limits=membership.limits(steps),
        signals=_unpacked([row.signals for row in rows], every_signal, np.full(every_signal.shape, np.nan, _FLOAT)),
    )


def _packed(values: NDArray[Any], kept: Mask) -> list[bytes]:
    """The bytes of the kept values of each row."""
    packed = values[kept].tobytes()
    return [packed[start:end] for start, end in pairwise([0, *(kept.sum(axis=1).cumsum() * values.itemsize).tolist()])]


def _unpacked(rows: list[bytes | None], kept: Mask, blank: NDArray[Any]) -> NDArray[Any]:
    is_there = np.array([row is not None for row in rows])
    blank[kept & is_there[:, None]] = np.frombuffer(b"".join(filter(None, rows)), blank.dtype)
    return blank


# Results: a record for each step and order, so that one order is one run of bytes.
# A record has the weights of the assets held from that step's close, in the sequence of their columns.


def encode_results(results: Results, widths: Sequence[int]) -> Iterator[bytes]:
    """The bytes of each step's results [L], without their padding."""
    if not len(results):
        return
    for step, width in zip(results.view("<f8").reshape(*results.shape, -1), widths, strict=True):
        yield step[:, : len(FIGURES) + width].tobytes()


def decode_results(rows: Sequence[bytes], into: Results) -> None:
    """The inverse of `encode_results`. `into` [T, L] is zeros, and at least as wide as any row."""
    numbers, start = into.view("<f8").reshape(*into.shape, -1), 0
    for _, alike in groupby(rows, len):
        run = list(alike)
        stored = np.frombuffer(b"".join(run), "<f8").reshape(len(run), into.shape[1], -1)
        numbers[start : start + len(run), :, : stored.shape[2]] = stored
        start += len(run)


def unpadded(results: Results, width: int) -> Results:
    """A copy of one step's results [L], with `width` weights."""
    return np.frombuffer(next(encode_results(results[None], [width])), result_dtype(width))


# A setup: JSON, but for its method version and `stale_after`, which have columns.
# `assets` has all ever named. Each term is a row of JSON in the table `terms`, so that a write stores only its own.
# That has the `step`, the columns that join (`add`) and leave (`remove`), and the `limits` if they change.

_PLAIN = ("max_order", "fee", "max_move", "cash_asset", "aliases", "strategy", "prior", "signals", "created")
_NOTHING = Term(0, np.empty(0, np.int16), None)


def encode_setup(setup: Setup) -> str:
    stored = {key: getattr(setup, key) for key in _PLAIN} | {"live_from": setup.settings["live_from"]}
    return json.dumps(stored | {"assets": setup.assets, "edition": setup.membership.edition})


def _decode_setup(text: str, terms: tuple[Term, ...], method_version: int, stale_after: float | None) -> Setup:
    """Read a stored setup without validating it, since a later release or a plug-in may have written it."""
    stored = json.loads(text)
    membership = Membership(tuple(stored.pop("assets")), terms, stored.pop("edition", 0))
    live_from = stored.pop("live_from", None)
    plain = {key: stored.pop(key) for key in _PLAIN if key in stored}
    live_from = None if live_from is None else parse_when(live_from)
    return Setup(
        membership,
        **plain,
        method_version=method_version,
        live_from=live_from,
        stale_after=stale_after,
        unknown=tuple(stored),
    )


def encode_terms(log: Log, membership: Membership) -> Iterator[tuple[int, str]]:
    """Rows of (step, change), for the terms that begin within a log."""
    for term in membership.between(log.first_step, log.last_step):
        before = membership.at(term.step - 1) if term.step else _NOTHING
        old, new = set(before.held.tolist()), set(term.held.tolist())
        change = {"step": term.step, "add": sorted(new - old), "remove": sorted(old - new)}
        yield term.step, json.dumps(change if term.limits == before.limits else change | {"limits": term.limits})


def decode_terms(changes: str) -> tuple[Term, ...]:
    """`changes` has all of a portfolio's, in any sequence, with commas between them."""
    terms, held, limits = [], set[int](), None
    for change in sorted(json.loads(f"[{changes}]"), key=itemgetter("step")):
        held.update(change["add"])
        held.difference_update(change["remove"])
        limits = change.get("limits", limits)
        terms.append(Term(change["step"], np.array(sorted(held), np.int16), limits))
    return tuple(terms)


# A head: a row of `portfolios`, joined to the rows of its latest step.


def encode_head(head: Head) -> dict[str, object]:
    """The columns that any write may change. The setup has its own encoding."""
    arrived_at, raw_closes = head.arrival
    return {
        "method_version": head.setup.method_version,
        "stale_after": head.setup.stale_after,
        "revision": head.revision,
        "tag": head.tag,
        "lineage": head.lineage,
        "setup_tag": head.setup_tag,
        "step": head.step,
        "intraday": isinstance(head.as_of, datetime),
        "changed_at": to_microseconds(head.changed_at),
        "live": head.live and np.append(head.live.step, head.live.log_wealth).astype("<f8").tobytes(),
        "arrived_at": to_microseconds(arrived_at),
        "raw_closes": None if raw_closes is None else raw_closes.astype("<f8").tobytes(),
    }


def decode_age(row: Any) -> Age:
    moment = None if row.date is None else from_microseconds(row.date)
    as_of = moment if moment is None or row.intraday else moment.date()
    return Age(
        row.id, row.name, row.tag, row.step, as_of, from_microseconds(row.arrived_at or row.changed_at), row.stale_after
    )


def decode_head(row: Any, known: Head | None = None) -> Head:
    """A row need have no `changes` if its setup is that of the `known` head."""
    if known and known.setup_tag == row.setup_tag:
        terms = known.setup.membership.terms
    elif not (terms := decode_terms(row.changes or "")):
        raise refusal(LookupError(f"{row.name} lacks its terms"))
    setup = _decode_setup(row.settings, terms, row.method_version, row.stale_after)
    if row.step and row.figures is None:
        raise refusal(LookupError(f"{row.name} lacks the results of step {row.step}"))
    return Head(
        id=row.id,
        name=row.name,
        setup=setup,
        revision=row.revision,
        tag=row.tag,
        lineage=row.lineage,
        setup_tag=row.setup_tag,
        segment=row.segment_id,
        changed_at=from_microseconds(row.changed_at),
        latest=decode_log([row], setup, row.intraday),
        results=np.frombuffer(row.figures, result_dtype(len(setup.membership.terms[-1].held))) if row.step else None,
        arrival=Arrival(
            from_microseconds(row.arrived_at or row.changed_at), row.raw_closes and np.frombuffer(row.raw_closes, "<f8")
        ),
        live=row.live and _live_start(np.frombuffer(row.live, "<f8")),
    )


def _live_start(numbers: Floats) -> LiveStart:
    return LiveStart(int(numbers[0]), numbers[1:].reshape(2, -1))


# Snapshots of an engine: a format line, a checksum, and plain arrays in NumPy's npz format.

SNAPSHOT_EVERY = 64  # of which the last two are kept
KEPT_EVERY = 4096  # and these for good

_FORMAT = b"houp snapshot 1\n"
_CHECKSUM_BYTES = 32


def snapshot_steps(latest: int) -> list[int]:
    """The steps after which a history has a snapshot. A replay starts from the last one before the step that changes.

    >>> snapshot_steps(64), snapshot_steps(65), snapshot_steps(10_000)
    ([], [64], [4096, 8192, 9920, 9984])
    """
    every = range(SNAPSHOT_EVERY, latest, SNAPSHOT_EVERY)
    return sorted({*range(KEPT_EVERY, latest, KEPT_EVERY), *every[-2:]})


def encode_snapshot(state: State, portfolio_id: str, step: int) -> bytes:
    buffer = io.BytesIO()
    arrays: dict[str, Any] = state
    np.savez(buffer, **arrays)
    return _FORMAT + _checksum(buffer.getvalue(), portfolio_id, step) + buffer.getvalue()


def decode_snapshot(snapshot: object, portfolio_id: str, step: int) -> State | None:
    """The state, or None if it is damaged, of another format, or of another portfolio or step."""
    if not isinstance(snapshot, bytes) or not snapshot.startswith(_FORMAT):
        return None
    start = len(_FORMAT) + _CHECKSUM_BYTES
    checksum, arrays = snapshot[len(_FORMAT) : start], snapshot[start:]
    if checksum != _checksum(arrays, portfolio_id, step):
        return None
    with np.load(io.BytesIO(arrays), allow_pickle=False) as archive:
        return dict(archive)


def _checksum(arrays: bytes, portfolio_id: str, step: int) -> bytes:
    return hashlib.sha256(f"{portfolio_id} {step}".encode() + arrays).digest()
