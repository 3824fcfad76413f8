"""The points of the universal portfolio follow the wealth, and become more when the market asks for it."""

import itertools
from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from houp_engine import Blend, Engine, Universal
from houp_engine.base import Assets, PastDays
from houp_engine.snapshots import restore_snapshot, snapshot_of
from houp_engine.universal import _kernel, _orders
from houp_engine.universal._orders import best_log_scales
from houp_engine.universal._points import POINTS_CACHE, Sampler
from houp_engine.universal._tastes import log_factors, moved_prior
from tests.engine.changing import run_through
from tests.engine.reference import market_of, reference_cases
from tests.engine.slow import on_fixed_points, points_of_each_order, slow_order
from tests.engine.wild import noise, runaway, runaway_answer

SMALL = Universal(samples=512)
WILD = noise(200, 6, sigma=0.05) * runaway(200, 6, 1e12, winner=4)

# The first winner leaves and comes back. The second joins after the first move, and another asset after the last.
TWO_WINNERS = noise(300, 6, sigma=0.05) * np.vstack([runaway(150, 6, 300, winner=1), runaway(150, 6, 1e3, winner=4)])
CHANGES = {100: {"add": [4]}, 140: {"remove": [1]}, 280: {"add": [1, 5], "remove": [0]}}


def passes(engine):
    return engine.state()["strategy.replayed"].item() / engine.step


def check_runaway(n_days, n_assets, gain, alpha, seed, calm_days=0):
    winner = (7 * seed + 3) % n_assets
    engine = Engine(n_assets, 1, Universal(alpha, seed=seed))
    days = engine.update(np.vstack([np.ones((calm_days, n_assets)), runaway(n_days, n_assets, gain, winner)]))
    log_wealth, weights = runaway_answer(n_days, n_assets, gain, alpha, winner)
    assert engine.log_wealth[0] == pytest.approx(log_wealth, abs=0.02)
    assert_allclose(engine.weights[0], weights, rtol=0, atol=0.005)
    assert passes(engine) <= 5
    return abs(engine.log_wealth[0] - log_wealth) < 3 * days.sampling_error[-1, 0]


@pytest.mark.parametrize(("n_assets", "alpha", "gain"), [(10, 1, 1e25), (20, 0.3, 1e20), (100, 0.1, 1e7)])
def test_an_asset_that_runs_away(n_assets, alpha, gain):
    check_runaway(200, n_assets, gain, alpha, seed=0)


@pytest.mark.slow
def test_an_asset_that_runs_away_at_any_size_and_pace():
    paces = [(250, 0), (25, 0), (25, 200)]
    cases = itertools.product(paces, [10, 40, 200], [1e7, 1e25], [0.05, 0.3, 1])
    covered = [check_runaway(days, *case, seed, calm) for seed, ((days, calm), *case) in enumerate(cases)]
    assert np.mean(covered) >= 0.95


@pytest.mark.parametrize("alpha", [0.05, 1, 8])
def test_moved_points_still_stand_for_the_prior(alpha):
    """Also for a leaver's scale, an unequal prior and a later joiner."""
    sampler, assets = (
        Sampler(alpha, 2**15, 0),
        Assets((2.0, 0.5, 1.0, 0.5, 1.0, 1.5, 1.0), 3, held=(0, 2, 3, 5, 6)),
    )
    log_scales = tuple(np.array([0.4, -0.3, 0.1, -0.4, 0.5, 0]) / max(alpha, 1) ** 0.5)
    prior, factors = (
        moved_prior(sampler, log_scales, assets, 3),
        np.exp(log_factors(sampler, log_scales, assets.shares)),
    )
    for order, (points, mass) in enumerate(zip(points_of_each_order(prior), prior.mass * factors, strict=True)):
        alphas = alpha * np.append(assets.held_shares, np.ones(order))
        mean = alphas / alphas.sum()
        assert np.abs(points.mean(axis=0) - mean).max() > 0.004
        assert_allclose(np.average(points, axis=0, weights=mass), mean, atol=0.001)
        covariance = np.cov(points.T, aweights=mass, ddof=0) * (alphas.sum() + 1)
        assert_allclose(covariance, np.diag(mean) - np.outer(mean, mean), atol=0.005)


def test_the_scales_are_at_the_peak():
    """There, what the days drew to each asset is what its taste lies above its α."""
    alphas = np.array([0.05, 2, 1, 0.5, 1, 1])
    runs = [PastDays((0, 1, 2, 3), TWO_WINNERS[:150, :4]), PastDays((0, 2, 4), TWO_WINNERS[150:, [0, 2, 4]])]
    tastes, drawn = alphas * np.exp(best_log_scales(alphas, runs)), np.zeros(6)
    for held, relatives in runs:
        weights = tastes[list(held)] / tastes[list(held)].sum()
        drawn[list(held)] += sum(weights * day / (weights @ day) - weights for day in relatives)
    assert_allclose(drawn, tastes - alphas, atol=0.01)


@pytest.mark.parametrize("market", [WILD, runaway(40, 6, 1e300) * noise(40, 6, sigma=9)], ids=["wild", "extreme"])
def test_after_a_move_it_equals_the_slow_version_on_the_moved_points(market):
    engine = Engine(6, 4, SMALL)
    engine.update(market)
    recipe = Sampler(1.0, 512, 0, matches_spread=True), tuple(engine.state()["strategy.log_scales"].tolist())
    prior, factors = moved_prior(*recipe, Assets.first((1.0,) * 6), 4), np.exp(log_factors(*recipe, (1.0,) * 6))
    flat = np.eye(6)
    for points, mass in zip(points_of_each_order(prior), prior.mass, strict=True):
        ratios, _ = slow_order(points, factors / factors.sum(), market)  # a replay has no centring
        _, parts = slow_order(points, mass * factors, market)
        market, flat = np.column_stack([market, ratios]), np.vstack([flat, parts[-1] @ points @ flat])
    assert_allclose(engine.weights[0], flat[6], rtol=1e-9)
    assert_allclose(engine.weights, flat[6:], atol=1e-3)


@pytest.mark.parametrize(("alpha", "prior"), [(1, None), pytest.param(0.5, [4, 1, 2, 3, 1], marks=pytest.mark.slow)])
@pytest.mark.slow
def test_with_changing_assets_it_agrees_with_very_many_fixed_points(alpha, prior):
    fixed = on_fixed_points(4, 2, Universal(alpha, samples=2**19), prior)
    following = Engine(4, 2, Universal(alpha, samples=2048), prior=prior)
    truth, days = (run_through(engine, TWO_WINNERS, CHANGES) for engine in (fixed, following))
    assert passes(following) > 1
    assert_allclose(days.log_wealth[:, 0], truth.log_wealth[:, 0], rtol=0, atol=0.02)
    assert (abs(days.log_wealth - truth.log_wealth) < 3 * np.hypot(days.sampling_error, truth.sampling_error))[-1].all()
    assert_allclose(days.weights, truth.weights, rtol=0, atol=0.01)


def test_any_split_and_any_threads_give_the_same_bits(monkeypatch):
    def run(cuts, max_order=4):
        engine = Engine(6, max_order, SMALL)
        parts = [astuple(engine.update(block)) for block in np.split(WILD, cuts)]
        assert passes(engine) > 1
        return [np.concatenate(figure)[:, :2] for figure in zip(*parts, strict=True)]

    whole = run([])
    assert_equal(run(range(1, 200)), whole)
    assert_allclose(run([], max_order=2)[0], whole[0], rtol=1e-12)
    monkeypatch.setattr(_orders, "_DAYS_AT_ONCE", 151)
    monkeypatch.setattr(_kernel, "THREADS", 3)
    monkeypatch.setattr(_kernel, "_THREADED_JOB_WORK", 0)
    monkeypatch.setattr(_kernel, "_POINTS_A_JOB", 1024)
    assert_equal(run([7]), whole)


def samples_of(engine):
    return engine.state()["strategy.wealth"].shape[1]


def test_auto_grows_in_a_wild_market_on_the_same_day_whatever_the_split_and_the_order():
    whole, stepped, counts = Engine(6, 4), Engine(6, 2), []
    days = whole.update(WILD[:60])
    for day, relatives in enumerate(WILD[:60]):
        assert_allclose(stepped.update(relatives).weights[0], days.weights[day, :2], rtol=1e-12)
        counts.append(samples_of(stepped))
    assert (counts[0], set(counts), samples_of(whole)) == (1024, {1024, 8192}, 8192)
    (restored := Engine(6, 4)).restore(whole.state())
    assert_array_equal(restored.update(WILD[60:]).weights, whole.update(WILD[60:]).weights)


def test_a_number_of_samples_stays():
    engine = Engine(6, 2, Universal(samples=1024))
    engine.update(WILD)
    engine.change(add=[6])
    assert passes(engine) > 1
    assert samples_of(engine) == 1024


@pytest.mark.parametrize("n_days", [0, 30])
@pytest.mark.parametrize(("n_joiners", "samples"), [(1, 1024), (400, 2048), (980, 4096)])
def test_auto_grows_with_the_assets(n_joiners, samples, n_days):
    engines, market = [Engine(20, 2, Universal(samples=each)) for each in ("auto", 2**14)], noise(60, 1000, sigma=0.02)
    for engine in engines:
        engine.update(market[:n_days, :20])
        engine.change(add=range(20, 20 + n_joiners))
        engine.update(market[n_days:, : 20 + n_joiners])
    assert samples_of(engines[0]) == samples
    assert_allclose(engines[0].log_wealth, engines[1].log_wealth, rtol=0, atol=1e-4)


@pytest.mark.parametrize(("n_assets", "samples"), [(20, 8192), (101, 1024)])
def test_auto_grows_when_few_assets_are_left_of_not_too_many(n_assets, samples):
    engine = Engine(n_assets, 2)
    engine.change(remove=range(5, n_assets))
    assert samples_of(engine) == samples


def test_auto_has_points_for_the_highest_orders_of_many_assets():
    market = noise(20, 256, sigma=0.02)
    few, many = (Engine(256, 50, Universal(samples=each)).update(market) for each in ("auto", 4096))
    assert_allclose(few.log_wealth, many.log_wealth, rtol=0, atol=1e-4)


def test_log_wealth_alone_makes_the_same_moves():
    assert_allclose(SMALL.log_wealth(WILD, 4), Engine(6, 4, SMALL).update(WILD).log_wealth, rtol=0, atol=1e-11)


@pytest.mark.parametrize("strategy", [SMALL, Blend([SMALL, "bah", Universal(0.5, 256)])], ids=["up", "blend"])
def test_a_state_and_a_snapshot_go_on_alike(strategy):
    whole = run_through(Engine(4, 2, strategy), TWO_WINNERS, CHANGES)
    runs = [([0, 1, 2, 3], slice(100)), ([0, 1, 2, 3, 4], slice(100, 140)), ([0, 2, 3, 4], slice(140, 160))]
    engine, from_state, from_snapshot = (Engine(4, 2, strategy) for _ in range(3))
    run_through(engine, TWO_WINNERS, CHANGES, stop=160)
    from_state.restore(engine.state())
    restore_snapshot(
        from_snapshot, snapshot_of(engine), lambda: [(held, TWO_WINNERS[at, held]) for held, at in runs], None
    )
    assert_equal(from_snapshot.state()["past"], engine.state()["past"])
    for restored in (from_state, from_snapshot):
        assert_allclose(run_through(restored, TWO_WINNERS, CHANGES).weights, whole.weights[160:], rtol=0, atol=1e-12)


def test_a_snapshot_does_not_grow_with_age():
    engine, sizes = Engine(6, 2, SMALL), []
    for days in (WILD, noise(3000, 6, sigma=0.01)):
        engine.update(days)
        sizes.append(sum(array.nbytes for array in snapshot_of(engine).values()))
    assert sizes[0] == sizes[1]


@pytest.mark.parametrize("damage", [lambda past: past[1:], lambda past: -past, lambda past: past * [1, 0, 0, 0, 0, 0]])
def test_a_damaged_past_is_refused(damage):
    engine = Engine(6, 2, SMALL)
    engine.update(WILD[:9])
    with pytest.raises(ValueError, match="`past` has the relatives of its 9 days"):
        engine.restore(engine.state() | {"past": damage(engine.state()["past"])})


def test_the_past_is_the_engines_own_copy():
    engine, days = Engine(6, 2, SMALL), WILD[:9].copy()
    engine.update(days)
    days[:] = 1
    assert_array_equal(engine.state()["past"], WILD[:9])


def test_replays_never_take_more_than_five_passes():
    """Each new winner outruns the last, so a move would always be worth it."""
    market = np.vstack([runaway(20, 12, 10.0 ** (3 + winner), winner) for winner in range(12)])
    engine, used = Engine(12, 1, SMALL), []
    for day in market:
        engine.update(day)
        used.append(passes(engine))
    assert 4 < max(used) <= 5


def test_a_replay_that_is_stopped_leaves_the_engine_as_it_was():
    engine, heard = Engine(6, 2, SMALL), []
    before = engine.state()

    def stop_a_replay(seconds):
        heard.append(seconds)
        if seconds and 0 in heard:  # a look announces no length
            raise TimeoutError

    engine = engine.copy(stop_a_replay)
    with pytest.raises(TimeoutError):
        engine.update(WILD)
    assert_equal(engine.state(), before)


def test_moves_do_not_fill_the_cache():
    Engine(6, 2, Universal(samples=512, seed=78)).update(WILD)
    kinds = [key[0] for key in list(POINTS_CACHE._values) if getattr(key[1], "seed", None) == 78]
    assert (kinds.count("moved_prior"), kinds.count("_move")) == (1, 1)


@pytest.mark.parametrize("name", ["iroquois+kin_ark", "commercial_metals+kin_ark", "nyse-o-five", "nyse-o", "msci"])
def test_calm_markets_need_no_move(name):
    market = market_of(reference_cases("real")[name])
    engine = Engine(market.shape[1], 1)
    engine.update(market)
    assert passes(engine) == 0


@pytest.mark.parametrize("name", ["iroquois+kin_ark", "commercial_metals+kin_ark", "nyse-o-five", "nyse-o"])
def test_few_samples_do_on_calm_markets(name):
    case = reference_cases("real")[name]
    market = market_of(case)
    errors = [Universal(samples=1024, seed=seed).log_wealth(market)[-1] - np.log(case["wealth"]) for seed in range(4)]
    assert np.sqrt(np.mean(np.square(errors))) < 2e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alpha", "market"),
    [
        (1, noise(600, 20, sigma=0.05) * runaway(600, 20, np.exp(40))),
        (
            1,
            noise(600, 10, sigma=0.05)
            * np.vstack([runaway(300, 10, 1e13), runaway(300, 10, 1e13, 5) / runaway(300, 10, 1e13)]),
        ),
        (0.1, noise(100, 100, sigma=0.05) * runaway(100, 100, 1e7, winner=57)),
    ],
    ids=["one winner", "one and then another", "many assets"],
)
def test_on_wild_markets_every_order_has_a_tenth_of_the_error_of_fixed_points(alpha, market):
    def runs(make, samples):
        return [make(market.shape[1], 10, Universal(alpha, samples, seed)).update(market) for seed in range(3)]

    truth = Universal(alpha, samples=2**16, seed=99).log_wealth(market)[-1]
    fixed, following = runs(on_fixed_points, 8192), runs(Engine, "auto")
    old, new = (np.abs([days.log_wealth[-1] - truth for days in each]) for each in (fixed, following))
    assert (new.max(axis=0) < old.max(axis=0) / 10).all()


@pytest.mark.slow
def test_the_sampling_error_covers_the_true_error_on_wild_markets():
    markets = [
        (1, noise(100, 20, sigma=0.08) * runaway(100, 20, np.exp(40))),
        (1, noise(100, 20, sigma=0.35)),
        (0.5, noise(100, 8, sigma=0.35)),
        (0.1, noise(100, 40, sigma=0.05) * runaway(100, 40, 1e7, winner=17)),
    ]
    ratios = []
    for alpha, market in markets:
        truth = Universal(alpha, samples=2**16, seed=99).log_wealth(market, 5)[-1]
        for seed in range(15):
            days = Engine(market.shape[1], 5, Universal(alpha, samples=2048, seed=seed)).update(market)
            ratios.append(np.abs(days.log_wealth[-1] - truth) / days.sampling_error[-1])
    assert np.mean(np.less(ratios, 3)) >= 0.95
    assert np.median(ratios) > 0.1  # nor is it so wide as to say nothing
