"""How a head is kept: as a row of the table `portfolios`, joined to the rows of its latest step."""

from datetime import datetime
from typing import Any

import numpy as np

from houp.core import from_microseconds, to_microseconds
from houp.store._failures import refusal
from houp.store._observations import decode_log
from houp.store._records import Age, Arrival, Head, LiveStart
from houp.store._results import result_dtype
from houp.store._setups import decode_setup, decode_terms
from houp_engine.base import Floats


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
    return Age(row.id, row.name, row.tag, row.step, as_of, from_microseconds(row.changed_at), row.stale_after)


def decode_head(row: Any, known: Head | None = None) -> Head:
    """A row need have no `changes` if its setup is that of the `known` head."""
    if known and known.setup_tag == row.setup_tag:
        terms = known.setup.roster.terms
    elif not (terms := decode_terms(row.changes or "")):
        raise refusal(LookupError(f"{row.name} lacks its terms"))
    setup = decode_setup(row.settings, terms, row.method_version, row.stale_after)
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
        latest=decode_log([row], setup.roster, row.intraday),
        results=np.frombuffer(row.figures, result_dtype(len(setup.roster.terms[-1].held))) if row.step else None,
        arrival=Arrival(
            from_microseconds(row.arrived_at or row.changed_at), row.raw_closes and np.frombuffer(row.raw_closes, "<f8")
        ),
        live=row.live and _live_start(np.frombuffer(row.live, "<f8")),
    )


def _live_start(numbers: Floats) -> LiveStart:
    return LiveStart(int(numbers[0]), numbers[1:].reshape(2, -1))
