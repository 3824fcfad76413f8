"""Replays the portfolios whose results are of an older method, so that a server runs only the present one.

Each is one write, so a server that is killed loses only the portfolio that it was at, and replicas may start together.
"""

import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

from houp.core import Job, PackedLog, Setup, counted
from houp.errors import HoupError
from houp.portfolios._creating import SAMPLES_BEFORE_AUTO
from houp.portfolios._loading import first_engine
from houp.portfolios._writer import Replay, retried
from houp.store import Database, Draft, Reads, new_token, sweep
from houp_engine import Engine
from houp_engine.base import METHOD_VERSION, Value, read_text, split_list, write_text

_SECONDS_BETWEEN_REPORTS = 5

_logger = logging.getLogger("houp")


def upgrade_results(database: Database) -> None:
    """One that cannot be replayed, as for want of its plug-in, stays as it is until the next start."""
    reads = Reads(database)
    names = reads.names_before(METHOD_VERSION)
    for number, name in enumerate(names, start=1):
        label = f"replaying {name} with method version {METHOD_VERSION} ({number:,} of {len(names):,})"
        try:
            retried(partial(_replay, database, reads, name, label))
        except HoupError as error:
            _logger.warning("%s could not be replayed, so it can only be read: %s", name, error.detail)
        except Exception:  # a fault in one portfolio must not keep all the others from being served
            _logger.exception("%s could not be replayed, so it can only be read", name)
        with suppress(HoupError):  # the old rows make room for the next portfolio's
            while sweep(database):
                pass


def _replay(database: Database, reads: Reads, name: str, label: str) -> None:
    """Store the log again with new results. Its revision and the time of its last write stay, as no user wrote."""
    head = reads.head(name)
    if head is None or head.setup.method_version >= METHOD_VERSION:
        return  # another replica came first
    setup = _upgraded(head.setup)
    _logger.info("%s: %s", label, counted(head.step, "step"))
    engine = first_engine(setup, reads.job)
    reads = reads.for_job(_Progress(label, engine))
    with Draft(database, head, 0, reads.job) as draft:
        replay = Replay(reads, head, replace(head, setup=setup, tag=new_token()), engine, draft)
        pieces = reads.pieces(head, range(head.step + 1))
        replay.run(PackedLog(next(pieces), pieces))
        draft.commit(head, replay.after)


def _upgraded(setup: Setup) -> Setup:
    """The same settings, in the form that method 3 stores."""
    created = setup.created or setup.settings
    created = {**created, "strategy": _with_samples(created["strategy"])}
    return replace(setup, method_version=METHOD_VERSION, strategy=_with_samples(setup.strategy), created=created)


def _with_samples(strategy: Mapping[str, Value]) -> dict[str, Value]:
    """A blend's text leaves out defaults. So an `up` in an older one needs its `samples` written out."""
    if strategy["kind"] != "blend":
        return dict(strategy)
    parts = map(read_text, split_list(str(strategy["parts"])))
    texts = (write_text({"samples": SAMPLES_BEFORE_AUTO} | part if part["kind"] == "up" else part) for part in parts)
    return {**strategy, "parts": ", ".join(texts)}


class _Progress(Job):
    """Logs every few seconds how far a replay has come."""

    def __init__(self, label: str, engine: Engine) -> None:
        self._label, self._engine, self._logged_at = label, engine, time.monotonic()

    def announce(self, seconds: float = 0) -> None:
        if time.monotonic() - self._logged_at > _SECONDS_BETWEEN_REPORTS:
            _logger.info("%s: at step %s", self._label, f"{self._engine.step:,}")
            self._logged_at = time.monotonic()
