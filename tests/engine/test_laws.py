"""What holds for every strategy in the registry, so that a new one is tested as soon as it is added."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from houp_engine import STRATEGIES, Limits
from houp_engine.base import work_of
from houp_engine.snapshots import snapshot_of
from houp_engine.trading import Leg
from tests.engine.changing import Signalled, with_8192_samples
from tests.engine.shut import same_prices

pytestmark = pytest.mark.parametrize("kind", sorted(STRATEGIES))

T, K, L = 70, 3, 4
LOOK_BACK = ("ftl", "corn", "bnn")


def markets():
    random = np.random.default_rng(0)
    ordinary = random.lognormal(sigma=0.05, size=(T, K))
    return {
        "ordinary": ordinary,
        "constant": np.ones((T, K)),
        "ties": random.choice([0.5, 1, 2], size=(T, K)),
        "duplicates": ordinary[:, [0, 1, 0]],
        "wild": 10 ** random.uniform(-29.9, 29.9, size=(T, K)),
        "at the limits": random.choice([1e-30, 1, 1e30], size=(T, K)),
        "collapse and comeback": np.repeat([[1e-30, 1, 1.01], [1e30, 1, 0.99]], T // 2, axis=0),
    }


every_market = pytest.mark.parametrize("relatives", markets().values(), ids=markets())
ORDINARY = markets()["ordinary"]


def engine(kind, max_order=L, **options):
    return Signalled(K, max_order, STRATEGIES[kind](), **options)


@every_market
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_wealth_is_what_yesterdays_weights_earn(kind, relatives):
    fresh = engine(kind)
    assert_allclose(fresh.weights, 1 / K, rtol=1e-15)
    days = fresh.update(relatives)
    assert days.weights.min() >= 0
    assert_allclose(days.weights.sum(axis=2), 1, rtol=1e-13)
    held = np.concatenate([np.full((1, L, K), 1 / K), days.weights[:-1]])
    earned = np.log(np.einsum("tlk,tk->tl", held, relatives))
    assert np.isfinite(earned).all()
    assert_allclose(np.diff(days.log_wealth, axis=0, prepend=0), earned, rtol=0, atol=1e-12)


@every_market
def test_one_block_several_and_single_days_agree(kind, relatives):
    whole = engine(kind).update(relatives)
    for cuts in ([0, 1, 4, 4, 37], range(1, T)):
        stepped = engine(kind)
        parts = [stepped.update(block) for block in np.split(relatives, cuts)]
        assert_allclose(np.concatenate([part.weights for part in parts]), whole.weights, rtol=0, atol=1e-10)
        assert_allclose(stepped.log_wealth, whole.log_wealth[-1], rtol=0, atol=1e-10)


@pytest.mark.parametrize("limits", [None, Limits(min=0.1, max=0.5)], ids=["free", "limited"])
def test_assets_with_the_same_prices_earn_the_same_though_some_are_shut(kind, limits):
    """Between two closes at which all traded, under any rule. A gain would come from trading at an old close."""
    relatives, traded, log_prices = same_prices(T, K)
    fresh, is_open = engine(kind, limits=limits), traded.all(axis=1)
    first, days = fresh.weights, fresh.update(relatives, traded)
    assert_allclose(days.log_wealth[is_open], np.tile(log_prices[is_open, None], L), rtol=0, atol=1e-12)
    targets, held = np.vstack([first[None], days.weights]), np.ones((T + 1, K), bool)
    for band, every, lag in [(0, 1, 0), (0.02, 1, 0), (0, 3, 0), (0, 1, 2)]:
        leg = Leg(relatives, traded, held, targets[(np.arange(T + 1) - lag).clip(min=0)], held)
        log_wealth = leg.follow(None, np.arange(1, T + 1) % every == 0, band)[0].log_returns.cumsum(axis=0)
        assert_allclose(log_wealth[is_open], days.log_wealth[is_open], rtol=0, atol=1e-12)


def test_shut_days_agree_in_a_block_and_one_at_a_time_through_a_saved_state(kind):
    traded = np.random.default_rng(1).random((T, K)) > 0.3
    whole, stepped = engine(kind).update(ORDINARY, traded), engine(kind)
    for day in range(20):
        assert_allclose(stepped.update(ORDINARY[day], traded[day]).weights[0], whole.weights[day], rtol=0, atol=1e-10)
    (restored := engine(kind)).restore(stepped.state())
    assert_allclose(restored.update(ORDINARY[20:], traded[20:]).weights, whole.weights[20:], rtol=0, atol=1e-10)


def test_weights_never_depend_on_a_later_day(kind):
    other_future = np.concatenate([ORDINARY[:20], ORDINARY[20:, ::-1] ** 2])
    first, second = engine(kind).update(ORDINARY), engine(kind).update(other_future)
    assert_allclose(first.weights[:20], second.weights[:20], rtol=0, atol=1e-14)


def test_an_order_does_not_depend_on_max_order(kind):
    few, many = engine(kind, 2).update(ORDINARY), engine(kind, 6).update(ORDINARY)
    assert_allclose(few.weights, many.weights[:, :2], rtol=0, atol=1e-10)
    assert_allclose(few.log_wealth, many.log_wealth[:, :2], rtol=0, atol=1e-10)


def test_fees_do_not_move_the_weights(kind):
    free, costly = engine(kind).update(ORDINARY), engine(kind, fee=0.01, cash_asset=1).update(ORDINARY)
    assert_array_equal(free.weights, costly.weights)


@pytest.mark.parametrize("move", [1.0, 1.1, 1e-30, 1e30])
def test_weights_stay_equal_while_all_assets_move_alike(kind, move):
    assert_allclose(engine(kind).update(np.full((8, K), move)).weights, 1 / K, rtol=1e-9)


@every_market
def test_state_goes_out_and_in_as_plain_arrays(kind, relatives):
    original = engine(kind)
    original.update(relatives[:40])
    state = original.state()
    assert all(array.dtype == np.float64 for array in state.values())
    restored = engine(kind)
    restored.restore({name: np.frombuffer(array.tobytes()).reshape(array.shape) for name, array in state.items()})
    assert restored.step == 40
    expected, resumed = original.update(relatives[40:]), restored.update(relatives[40:])
    assert_array_equal(resumed.weights, expected.weights)
    assert_array_equal(resumed.log_wealth, expected.log_wealth)


def test_only_a_strategy_that_looks_back_has_a_snapshot_that_grows(kind):
    aging = engine(kind)
    aging.update(ORDINARY)
    before = {name: array.shape for name, array in snapshot_of(aging).items()}
    aging.update(ORDINARY)
    assert ({name: array.shape for name, array in snapshot_of(aging).items()} == before) == (kind not in LOOK_BACK)


def test_a_copy_goes_its_own_way(kind):
    original = engine(kind)
    original.update(ORDINARY[:10])
    original.copy().update(ORDINARY[::-1])
    assert_allclose(original.update(ORDINARY[10:]).weights, engine(kind).update(ORDINARY).weights[10:], atol=1e-10)


def test_the_input_is_left_alone(kind):
    relatives = ORDINARY.copy()
    engine(kind).update(relatives)
    assert_array_equal(relatives, ORDINARY)


def test_numbers_do_not_change_between_releases(kind):
    """A stored portfolio must replay to the same numbers. A method that gives others needs a new version."""
    pins = json.loads(Path(__file__).with_name("test_laws_pins.json").read_text())
    days = Signalled(K, L, with_8192_samples(kind)).update(pinned_market())
    assert_allclose(days.log_wealth[-1], pins[kind]["log_wealth"], rtol=0, atol=1e-10)
    assert_allclose(days.weights.mean(axis=0), pins[kind]["mean_weights"], rtol=0, atol=1e-10)


def pinned_market():
    """Made by whole-number arithmetic, since NumPy's generators may change."""
    return np.array([[0.7 + pow(7, day * K + asset + 5, 1009) / 1500 for asset in range(K)] for day in range(T)])


def test_the_service_allows_ten_orders_of_nyse_but_not_the_largest_backfill(kind):
    strategy = STRATEGIES[kind]()
    assert work_of(strategy, 36, 10, steps=5651, age=0) < 1e12 < work_of(strategy, 1000, 50, steps=10**6, age=0)
