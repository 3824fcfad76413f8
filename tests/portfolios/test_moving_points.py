"""A portfolio whose points move. To move them it reads its past from the log, since no snapshot or cache has that."""

import numpy as np
import pytest

import houp
from houp.core import Job, Upload, precision_warnings
from houp.portfolios import Portfolios, verify
from houp.schemas import BackfillOptions, Observation, Settings
from houp.store import Reads
from tests.engine.wild import noise, runaway
from tests.remote import Remote, assert_close, codes, ok, table

ASSETS = ["e", "D", "c", "B", "a"]
WILD = noise(150, 5, sigma=0.03) * np.vstack([runaway(75, 5, 1e5, winner=1), runaway(75, 5, 1e9, winner=4)])
SETTINGS = {"assets": ASSETS[:4], "max_order": 2, "strategy": "up(samples=256)"}
CHANGES = {70: {"add": ["a"]}, 100: {"remove": ["D"]}, 120: {"add": ["D"], "remove": ["c"]}}


def post_all(portfolios_of, name, market):
    portfolios_of().create(name, Settings(**SETTINGS))
    held = set(ASSETS[:4])
    for step, row in enumerate(market.tolist(), start=1):
        relatives, change = {asset: row[ASSETS.index(asset)] for asset in held}, CHANGES.get(step, {})
        portfolios_of().append(name, Observation(step=step, relatives=relatives, **change), None)
        held = held - set(change.get("remove", ())) | set(change.get("add", ()))


def standing(portfolios, name):
    allocation = portfolios.view(name).allocation(None, ())
    return [*allocation.weights.values(), allocation.log_wealth, allocation.sampling_error]


@pytest.mark.slow
def test_posts_restarts_a_correction_and_a_copy_give_one_answer(opened):
    portfolios, mistaken = Portfolios(opened), WILD.copy()
    mistaken[80] = 1
    post_all(lambda: portfolios, "posted", WILD)
    post_all(lambda: Portfolios(opened), "restarted", mistaken)
    portfolios.correct("restarted", 81, Observation(relatives=dict(zip(ASSETS, WILD[80], strict=True))), None)
    portfolios.create("copied", Settings(copy_from="posted", max_order=2, strategy=SETTINGS["strategy"]))

    head = portfolios.view("posted").head
    _, snapshot = Reads(opened).snapshot(head, 128)
    assert snapshot["strategy.replayed"] > 128
    assert len(snapshot["strategy.log_scales"]) == 5
    assert "past" not in snapshot
    for name in ("restarted", "copied"):
        assert_close(standing(portfolios, name), standing(portfolios, "posted"))
    assert [difference for _, difference in verify(opened)] == [None] * 3


def test_a_cached_engine_holds_no_days(opened):
    portfolios, sizes = Portfolios(opened), []
    for name, n_days in [("young", 10), ("old", 2000)]:
        portfolios.create(name, Settings(**SETTINGS))
        upload = Upload(None, table(noise(n_days, 4, sigma=0.001), assets=ASSETS[:4]).encode())
        portfolios.backfill(name, [upload], BackfillOptions(kind="relatives"), None)
        sizes.append(portfolios._engines.cache.used_bytes)
    assert sizes[1] == 2 * sizes[0]


MISSED = runaway(100, 20, 1e20, winner=11)
TWENTY = [f"A{number:02}" for number in range(20)]


def test_too_few_samples_are_flagged_and_a_copy_with_more_mends_it(sqlite_server, name):
    few = Remote(sqlite_server, name).create(assets=TWENTY, strategy="up(samples=256)", max_order=1)
    assert "high_sampling_error" in codes(ok(few.backfill(table(MISSED, assets=TWENTY)))["allocation"])
    new = Remote(sqlite_server, f"{name}-new").create(assets=TWENTY, strategy="up", max_order=1, copy_from=name)
    assert codes(ok(new.get())) == []


def test_few_effective_samples_are_flagged():
    assert [one.code for one in precision_warnings(0.001, 99)] == ["low_effective_samples"]


@pytest.mark.parametrize(("samples", "warns"), [("auto", False), (8192, False), (256, True)])
def test_a_backtest_warns_too(samples, warns):
    result = houp.backtest(MISSED, kind="relatives", samples=samples)
    assert ("high_sampling_error" in [warning.code for warning in result.warnings]) == warns


def test_a_cached_engine_reports_to_the_request_that_uses_it(opened):
    class Listener(Job):
        heard = 0

        def announce(self, seconds=0):
            self.heard += 1

    portfolios, first, later = Portfolios(opened), Listener(), Listener()
    portfolios.for_job(first).create("p", Settings(**SETTINGS))
    for row, relatives in enumerate(WILD):  # some of these move the points, and so read the past
        observation = Observation(relatives=dict(zip(ASSETS[:4], relatives, strict=False)))
        portfolios.for_job(later if row > 1 else first).append("p", observation, None)
        first.heard *= row > 1
    assert (first.heard, later.heard > len(WILD)) == (0, True)
