"""`Replay`: works out what a change makes of a portfolio, and hands the rows to a draft as they come."""

from dataclasses import replace

from houp.core import Log, PackedLog
from houp.portfolios._live import live_start
from houp.portfolios._running import pieces, run
from houp.store import Draft, Head, Reads, Results, Superseded, new_token, snapshot_steps, unpadded
from houp_engine import Engine
from houp_engine.snapshots import snapshot_of


class Replay:
    """`before` is the stored head that the draft is to replace, and `after` what the steps so far have made of it."""

    def __init__(self, reads: Reads, before: Head, after: Head, engine: Engine, draft: Draft | None) -> None:
        self.before = before
        self.after = after
        self.engine = engine
        self._reads = reads
        self._draft = draft  # None if nothing is to be stored
        self._previous = before  # `after` as it was one piece ago

    def run(self, log: PackedLog) -> None:
        """Take on a log that starts at the step after the engine's, or at step 0."""
        setup, engine, wanted = self.after.setup, self.engine, snapshot_steps(log.last_step)
        if log.first_step <= self._previous.step:
            self.after = replace(self.after, lineage=new_token())
            # Some feeds amend their latest day again and again, and then replay nothing else.
            wanted = sorted({*wanted, log.last_step - 1} - {-1, 0})
        for part in log:
            if part.last_step == 0:
                self._add(part, run(engine, setup, part.since(1)))
            for steps in pieces(engine, setup, part.last_step, wanted):
                if self._draft and engine.step in wanted:
                    self._draft.add_snapshot(engine.step, snapshot_of(engine))
                piece, part = part[: steps.stop - part.first_step], part.since(steps.stop)
                self._add(piece, run(engine, setup, piece.since(1)))

    def follow(self, now: Head) -> int:
        """Take on the days that were posted since `before`. Returns their number."""
        before, after = self.before, self.after
        if now.tag == before.tag:
            return 0
        if not now.only_adds_days_to(before):
            raise Superseded
        if steps := range(before.step + 1, now.step + 1):
            posted = self._reads.log(now, steps).widened(len(after.setup.assets))
            self.after = replace(after, arrival=now.arrival)
            self.run(PackedLog(replace(posted, first_step=after.step + 1)))
        self.before = now
        self.after = replace(self.after, revision=now.revision + 1, changed_at=now.revised().changed_at)
        return len(steps)

    def _add(self, piece: Log, results: Results) -> None:
        if self._draft:
            self._draft.add_steps(piece, results, self.after.setup.roster)
        latest = unpadded(results[-1], self.engine.n_assets) if len(results) else None
        after = replace(self.after, latest=piece[-1:].copy(), results=latest)
        live = live_start(self._reads, self._previous, after, (piece, results))
        self._previous = self.after = replace(after, live=live)
