"""The fast universal portfolio against the slow one on the same points, and against itself."""

import hashlib
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from houp_engine import Engine, Universal
from houp_engine.base import MAX_RELATIVE
from houp_engine.universal import _kernel
from houp_engine.universal._kernel import DAYS
from houp_engine.universal._lanes import LANES
from houp_engine.universal._universal import log_wealth_on_points
from tests.engine.slow import on_fixed_points, slow_order, slow_universal

SMALL = Universal(samples=512)
LOW, HIGH = 1 / MAX_RELATIVE, MAX_RELATIVE


def market(n_days, n_assets, sigma=0.1):
    return np.random.default_rng(n_days).lognormal(sigma=sigma, size=(n_days, n_assets))


EXTREME_MARKETS = {
    "reversal": [[2, 0.5]] * 3000 + [[0.5, 2]] * 6000,
    "widest reversal": [[HIGH, LOW]] * 300 + [[LOW, HIGH]] * 500,
    "widest seesaw": [[HIGH, LOW, 1], [LOW, HIGH, 1]] * 40,
    "boom": [[HIGH, HIGH / 2]] * 60,
    "collapse": [[LOW, LOW * 2]] * 60,
    "anything": 10.0 ** np.random.default_rng(0).uniform(-30, 30, size=(120, 4)),
}


def in_blocks(engine, blocks):
    return [np.concatenate(parts) for parts in zip(*(astuple(engine.update(block)) for block in blocks), strict=True)]


def assert_same_bits(these, those):
    for this, that in zip(these, those, strict=True):
        assert_array_equal(this, that)


@pytest.mark.parametrize("alpha", [0.05, 1, 30])
@pytest.mark.parametrize(
    ("n_days", "n_assets", "max_order"), [(1, 2, 1), (2, 3, 2), (47, 4, 5), (49, 5, 10), (100, 9, 3), (7, 2, 50)]
)
def test_it_equals_the_slow_version(n_days, n_assets, max_order, alpha):
    relatives, strategy = market(n_days, n_assets), Universal(alpha, samples=1024, seed=n_days)
    fast, slow = (
        on_fixed_points(n_assets, max_order, strategy).update(relatives),
        slow_universal(strategy, max_order, relatives),
    )
    assert_allclose(fast.weights, slow.weights, rtol=1e-12)
    assert_allclose(fast.log_wealth, slow.log_wealth, rtol=0, atol=1e-11)
    assert_allclose(fast.effective_samples, slow.effective_samples, rtol=1e-12)


@pytest.mark.parametrize("alpha", [0.01, 1])
@pytest.mark.parametrize("name", EXTREME_MARKETS)
def test_it_equals_the_slow_version_beyond_a_floats_range(name, alpha):
    relatives, strategy = np.array(EXTREME_MARKETS[name]), Universal(alpha, samples=256)
    fast, slow = (
        on_fixed_points(relatives.shape[1], 3, strategy).update(relatives),
        slow_universal(strategy, 3, relatives),
    )
    assert_allclose(fast.weights, slow.weights, rtol=1e-8)
    assert_allclose(fast.log_wealth, slow.log_wealth, rtol=1e-12, atol=1e-9)
    assert np.isfinite([fast.turnover, fast.sampling_error, fast.effective_samples]).all()


@pytest.mark.parametrize("alpha", [0.01, 1])
@pytest.mark.parametrize("name", EXTREME_MARKETS)
def test_points_that_follow_the_wealth_stay_within_a_floats_range(name, alpha):
    relatives, strategy = np.array(EXTREME_MARKETS[name]), Universal(alpha, samples=256)
    days = Engine(relatives.shape[1], 3, strategy).update(relatives)
    assert np.isfinite([days.log_wealth, days.turnover, days.sampling_error, days.effective_samples]).all()
    assert_allclose(strategy.log_wealth(relatives, 3), days.log_wealth, rtol=1e-12, atol=1e-9)


def test_a_far_behind_point_is_in_the_state_only_while_it_is_behind():
    engine, restored = on_fixed_points(2, 3, SMALL), on_fixed_points(2, 3, SMALL)
    engine.update([[2, 0.5]] * 600)
    assert engine.state()["strategy.debt"].size
    restored.restore(engine.state())
    assert_same_bits(astuple(restored.update([[0.5, 2]] * 600)), astuple(engine.update([[0.5, 2]] * 600)))
    engine.update([1, 1])
    assert not engine.state()["strategy.debt"].size


@pytest.mark.parametrize("relatives", [market(150, 6), market(150, 3, sigma=9)], ids=["calm", "wild"])
def test_any_split_into_blocks_gives_the_same_bits(relatives):
    def run(cuts):
        return in_blocks(Engine(relatives.shape[1], 4, SMALL, fee=0.01), np.split(relatives, cuts))

    for cuts in [range(1, 150), [0, 1, 3, 52, 52, 149]]:
        assert_same_bits(run(cuts), run([]))


def test_an_order_has_the_same_bits_whatever_max_order_is():
    few, many = (astuple(Engine(3, max_order, SMALL).update(market(60, 3))) for max_order in (3, 11))
    assert_same_bits(few, [part[:, :3] for part in many])


@pytest.mark.parametrize("threads", [2, 3, 64])
def test_any_number_of_threads_gives_the_same_bits(monkeypatch, threads):
    relatives, pipelines = market(700, 3, sigma=0.5), []
    monkeypatch.setattr(_kernel, "THREADS", 1)
    alone = astuple(Engine(3, 9, SMALL).update(relatives))

    def spy(steps_of, jobs, threads, run_pipeline=_kernel.run_pipeline):
        pipelines.append(threads)
        run_pipeline(steps_of, jobs, threads)

    monkeypatch.setattr(_kernel, "THREADS", threads)
    monkeypatch.setattr(_kernel, "_THREADED_JOB_WORK", 0)
    monkeypatch.setattr(_kernel, "_POINTS_A_JOB", 1024)
    monkeypatch.setattr(_kernel, "run_pipeline", spy)
    assert_same_bits(astuple(Engine(3, 9, SMALL).update(relatives)), alone)
    assert set(pipelines) == {min(threads, 9)}


def test_engines_on_many_threads_do_not_disturb_each_other():
    def run(job):
        return astuple(Engine(4, 5, Universal(samples=1024, seed=77 + job % 2)).update(market(200 + job, 4)))

    with ThreadPoolExecutor(6) as pool:
        for job, together in enumerate(list(pool.map(run, range(12)))):
            assert_same_bits(together, run(job))


@pytest.mark.parametrize(("n_assets", "samples"), [(2, 2**18), (1000, 4096)])
def test_it_equals_the_slow_version_with_very_many_points_or_assets(n_assets, samples):
    relatives, strategy = market(5, n_assets), Universal(samples=samples)
    fast, slow = on_fixed_points(n_assets, 2, strategy).update(relatives), slow_universal(strategy, 2, relatives)
    assert_allclose(fast.weights, slow.weights, rtol=1e-11)


@pytest.mark.parametrize(
    ("n_assets", "strategy"), [(5, Universal()), (60, Universal(alpha=0.01, samples=256))], ids=["usual", "off centre"]
)
def test_log_wealth_alone_is_the_engines(n_assets, strategy):
    relatives = market(100, n_assets)
    expected = Engine(n_assets, 4, strategy).update(relatives).log_wealth
    assert_allclose(strategy.log_wealth(relatives, max_order=4), expected, rtol=0, atol=1e-12)
    assert strategy.log_wealth(relatives[:0], max_order=4).shape == (0, 4)


@pytest.mark.parametrize("n_points", [1, 7, 256, 1000])
def test_log_wealth_on_given_points(n_points):
    points, relatives = np.random.default_rng(0).dirichlet(np.ones(3), n_points), market(60, 3, sigma=8)
    ratios, _ = slow_order(points, np.full(n_points, 1 / n_points), relatives)
    assert_allclose(log_wealth_on_points(points, relatives), np.log(ratios).cumsum(), rtol=1e-12)


@pytest.mark.parametrize("points", [[0.5, 0.5], [[0.5, 0.6]], [[-1, 2]], [[np.nan, 1]], np.empty((0, 2))])
def test_given_points_must_be_weights(points):
    with pytest.raises(ValueError, match="rows of weights"):
        log_wealth_on_points(points, [[1, 2]])


@pytest.mark.parametrize(
    ("n_assets", "strategy", "pinned"),
    [
        (2, Universal(samples=8192), [-0.827799746800, -0.845454842817, 0.402109380864, 0.000013249724]),
        (36, Universal(samples=8192), [0.114372323612, 0.113008075882, 0.027579134603, 0.000101577491]),
        (3, Universal(0.05, 1024, 7), [-0.295948660119, -0.316280844243, 0.701205636792, 0.000947486077]),
        (5, Universal(20, 512, 1), [-0.538070584286, -0.539978325755, 0.198346339036, 0.000016736392]),
    ],
)
def test_fixed_points_keep_their_numbers(n_assets, strategy, pinned):
    """A saved state of method version 1 must go on as it would have."""
    noise = np.frombuffer(hashlib.shake_128(b"houp").digest(200 * n_assets), dtype=np.uint8)
    days = on_fixed_points(n_assets, 10, strategy).update(0.875 + noise.reshape(200, n_assets) / 1024)
    found = [*days.log_wealth[-1, [0, 9]], days.weights[-1, 9, 0], days.sampling_error[-1, 9]]
    assert_allclose(found, pinned, rtol=0, atol=1e-10)


@pytest.mark.slow
def test_the_kernel_of_the_other_vector_width_gives_the_same_numbers(tmp_path):
    """Any processor can run either width, though only one of them fast."""
    code = f"""
import numpy as np
from houp_engine.universal import _lanes
_lanes.LANES = {12 - LANES}
from houp_engine import Engine
from houp_engine.universal._kernel import DAYS
days = Engine(6, 5).update(np.load("market.npy"))
np.savez("days.npz", DAYS=DAYS, **vars(days))
"""
    np.save(tmp_path / "market.npy", relatives := market(251, 6, sigma=0.3))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, check=True)
    with np.load(tmp_path / "days.npz") as other:
        assert other["DAYS"] == 9 - DAYS
        for name, figure in vars(Engine(6, 5).update(relatives)).items():
            assert_allclose(other[name], figure, rtol=1e-11, atol=1e-12)
