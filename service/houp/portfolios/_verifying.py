"""Replays logs from the start, and compares them with all that was derived from them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from houp.core import Setup, new_engine
from houp.errors import HoupError, NotFound
from houp.portfolios._live import live_start
from houp.portfolios._portfolios import Portfolios
from houp.portfolios._replay import batches, blank_results, run
from houp.portfolios.views import View
from houp.store import FIGURES, Database, Head, Reads, Results, Superseded
from houp_engine import Engine
from houp_engine.base import State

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
    snapshot = reads.snapshot(head)
    snapshot_step, state = snapshot or (0, None)
    if snapshot and state is None:
        return "the snapshot cannot be read; the next write after a restart renews it"
    if snapshot_step > head.step:
        raise Superseded

    setup, engine = head.setup, new_engine(head.setup)
    for span in (range(1, snapshot_step + 1), range(snapshot_step + 1, head.step + 1)):
        for steps in batches(setup, span):
            replayed = blank_results(setup, steps)
            run(engine, setup, reads.log(head, steps).relatives, replayed)
            if found := _compare(replayed, reads.results(head, steps), steps):
                return found
        if state is not None and 0 < snapshot_step == engine.step and not _goes_on_alike(setup, engine, state):
            return f"the snapshot of step {snapshot_step} differs from the replay"
    live = live_start(reads, replace(head, live=None), head, None)
    if live and not (
        head.live
        and head.live.step == live.step
        and np.allclose(head.live.log_wealth, live.log_wealth, _TOLERANCE, _TOLERANCE)
    ):
        return f"the live record does not start from the results of step {live.step}"
    return None


def _goes_on_alike(setup: Setup, engine: Engine, state: State) -> bool:
    """Equal states need not be equal arrays, so the two are compared by what they make of one more day."""
    restored, steps = new_engine(setup), range(engine.step + 1, engine.step + 2)
    restored.restore(state)
    replayed, stored = blank_results(setup, steps), blank_results(setup, steps)
    for each, results in ((engine.copy(), replayed), (restored, stored)):
        run(each, setup, np.linspace(0.9, 1.1, len(setup.assets))[None], results)
    return _compare(replayed, stored, steps) is None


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
