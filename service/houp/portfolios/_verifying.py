"""Replays logs from the start, and compares them with all that was derived from them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from houp.core import Setup, new_engine
from houp.errors import HoupError, NotFound
from houp.portfolios._engines import restored
from houp.portfolios._live import live_start
from houp.portfolios._portfolios import Portfolios
from houp.portfolios._running import pieces, run
from houp.portfolios.views import View
from houp.store import FIGURES, Database, Head, Reads, Results
from houp_engine import Engine

_TOLERANCE = 1e-10


def verify(database: Database) -> Iterator[tuple[View, str | None]]:
    """Yield each portfolio, with its first difference if it has one."""
    portfolios, reads, after = Portfolios(database), Reads(database), ""
    while views := portfolios.views(after, 1):
        after = views[0].head.name
        try:
            yield views[0], portfolios.read(after, lambda view: _difference(reads, view.head))
        except NotFound:
            continue  # deleted meanwhile
        except HoupError as error:
            yield views[0], error.detail


def _difference(reads: Reads, head: Head) -> str | None:
    setup, engine, with_snapshots = head.setup, new_engine(head.setup), reads.snapshot_steps(head)
    for steps in pieces(engine, setup, head.step, with_snapshots):
        if found := _compare(run(engine, setup, reads.log(head, steps)), reads.results(head, steps), steps):
            return found
        # A post may have dropped the snapshot meanwhile.
        step, state = (engine.step in with_snapshots and reads.snapshot(head, engine.step)) or (0, None)
        if step == engine.step:
            if (stored := restored(reads, head, step, state)) is None:
                return f"the snapshot of step {step} cannot be used; it is made anew when it is next needed"
            if not _go_on_alike(setup, engine, stored):
                return f"the snapshot of step {step} differs from the replay"
    live = live_start(reads, replace(head, live=None), head)
    if live and not (
        head.live
        and head.live.step == live.step
        and np.allclose(head.live.log_wealth, live.log_wealth, _TOLERANCE, _TOLERANCE)
    ):
        return f"the live record does not start from the results of step {live.step}"
    return None


def _go_on_alike(setup: Setup, engine: Engine, other: Engine) -> bool:
    """Equal states need not be equal arrays, so the two are compared by what they make of one more day."""
    day = replace(setup.roster.blank_log(), relatives=np.linspace(0.9, 1.1, len(setup.assets))[None])
    steps = range(engine.step + 1, engine.step + 2)
    return _compare(run(engine.copy(), setup, day), run(other, setup, day), steps) is None


def _compare(replayed: Results, stored: Results, steps: range) -> str | None:
    for field in ("weights", *FIGURES):
        agrees = np.isclose(stored[field], replayed[field], _TOLERANCE, _TOLERANCE, equal_nan=True)
        if not agrees.all():
            place = tuple(np.argwhere(~agrees)[0])
            return (
                f"at step {steps[place[0]]}, order {place[1] + 1} has {field} {stored[field][place]:.12g} stored, "
                f"but the log gives {replayed[field][place]:.12g}"
            )
    return None
