"""What holds for every strategy, a user's own included, as assets join and leave, with a prior and with limits."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from houp_engine import STRATEGIES, Limits, Regimes, Strategy
from tests.engine.changing import FIGURES, Signalled, run_through, with_8192_samples
from tests.engine.shut import same_prices


class Forgetful(Strategy):
    """Leans towards the recent winners. It has no `resize`, so its memory starts again at a change."""

    def start(self, n_assets):
        return {"trend": np.zeros(n_assets)}

    def step(self, weights, relatives, memory):
        memory["trend"] = 0.9 * memory["trend"] + np.tanh(np.log(relatives))
        return np.exp(memory["trend"]) / np.exp(memory["trend"]).sum()


class Momentum(Forgetful):
    def resize(self, memory, kept, n_assets):
        return {"trend": np.append(memory["trend"][kept], np.zeros(n_assets - len(kept)))}


ALL = {**STRATEGIES, "forgetful": Forgetful, "momentum": Momentum, "regimes of momentum": lambda: Regimes(Momentum())}
every_strategy = pytest.mark.parametrize("kind", sorted(ALL))

T, L, FEE, PRIOR = 48, 3, 0.01, [5, 3, 2, 4]
CHANGES = {
    8: {"add": [3]},
    9: {"remove": [1]},
    20: {"add": [5, 4], "remove": [0], "limits": Limits(max=0.4, min=0.05)},
    30: {"add": [1], "remove": [3, 5]},
    31: {"limits": Limits(assets={4: (0.5, 0.6)})},
    40: {"add": [0, 3], "remove": [1, 2, 4], "limits": Limits()},
}
RANDOM = np.random.default_rng(0)
MARKETS = {
    "ordinary": RANDOM.lognormal(sigma=0.05, size=(T, 6)),
    "ties": RANDOM.choice([0.5, 1, 2], size=(T, 6)),
    "at the limits": RANDOM.choice([1e-30, 1, 1e30], size=(T, 6)),
}
every_market = pytest.mark.parametrize("relatives", MARKETS.values(), ids=MARKETS)
ORDINARY = MARKETS["ordinary"]


def engine(kind, max_order=L, **options):
    return Signalled(3, max_order, ALL[kind](), **{"fee": FEE, "prior": PRIOR} | options)


def held_after_each_step():
    held = np.zeros((T + 1, 6), bool)
    held[:, :3] = True
    for step, change in CHANGES.items():
        held[step:, change.get("add", [])], held[step:, change.get("remove", [])] = True, False
    return held


@every_strategy
@every_market
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_only_what_is_held_has_weight_and_the_accounts_are_those_of_the_published_weights(kind, relatives):
    days = run_through(engine(kind), relatives, CHANGES)
    assert days.weights.min() >= 0
    assert not days.weights.max(axis=1)[~held_after_each_step()[1:]].any()
    assert_allclose(days.weights.sum(axis=2), 1, rtol=1e-12)
    grown = np.concatenate([np.tile([0.5, 0.3, 0.2, 0, 0, 0], (1, L, 1)), days.weights[:-1]]) * relatives[:, None]
    growth = grown.sum(axis=2)
    turnover = np.abs(days.weights - grown / growth[..., None]).sum(axis=2)
    assert_allclose(np.diff(days.log_wealth, axis=0, prepend=0), np.log(growth), rtol=0, atol=1e-12)
    assert_allclose(days.turnover, turnover, rtol=0, atol=1e-12)
    assert_allclose(days.mean_turnover[-1], turnover.mean(axis=0), rtol=0, atol=1e-12)
    assert_allclose(days.net_log_wealth - days.log_wealth, np.log1p(-FEE * turnover).cumsum(axis=0), atol=1e-11)


@every_strategy
@every_market
def test_limits_hold_and_the_strategy_goes_on_as_if_there_were_none(kind, relatives):
    days = run_through(engine(kind), relatives, CHANGES)
    capped = days.weights[19:30].transpose(0, 2, 1)[held_after_each_step()[20:31]]
    assert 0.05 <= capped.min() <= capped.max() <= 0.4
    assert 0.5 <= days.weights[30:39, :, 4].min() <= days.weights[30:39, :, 4].max() <= 0.6
    unlimited = {step: change | {"limits": None} for step, change in CHANGES.items()}
    assert_allclose(days.weights[39:], run_through(engine(kind), relatives, unlimited).weights[39:], atol=1e-10)


@every_strategy
def test_a_later_change_alters_no_earlier_weight(kind):
    days = run_through(engine(kind), ORDINARY, CHANGES)
    for step in CHANGES:
        earlier = run_through(engine(kind), ORDINARY, {at: CHANGES[at] for at in CHANGES if at < step}, stop=step)
        assert_array_equal(earlier.weights[: step - 1], days.weights[: step - 1])


@every_strategy
@every_market
def test_a_block_single_days_and_restores_agree(kind, relatives):
    whole, state = run_through(engine(kind), relatives, CHANGES), engine(kind).state()
    for step in range(1, T + 1):
        restored = engine(kind)
        restored.restore({name: np.frombuffer(array.tobytes()).reshape(array.shape) for name, array in state.items()})
        day, state = run_through(restored, relatives, CHANGES, stop=step), restored.state()
        for name in ("weights", *FIGURES):
            assert_allclose(getattr(day, name)[0], getattr(whole, name)[step - 1], rtol=1e-10, atol=1e-10)


@every_strategy
def test_an_order_does_not_depend_on_max_order(kind):
    few, many = (run_through(engine(kind, max_order), ORDINARY, CHANGES) for max_order in (2, 6))
    assert_allclose(few.weights, many.weights[:, :2], rtol=0, atol=1e-10)


@every_strategy
def test_in_a_flat_market_a_joiner_gets_an_equal_share(kind):
    changes = {step: change | {"limits": None} for step, change in CHANGES.items()}
    days, held = run_through(engine(kind, prior=None), np.ones((T, 6)), changes), held_after_each_step()[1:]
    assert_allclose(days.weights, np.repeat((held / held.sum(axis=1, keepdims=True))[:, None], L, axis=1), atol=1e-9)


@pytest.mark.parametrize("kind", sorted(ALL.keys() - {"up", "crp", "blend", "regimes"}))
def test_a_leavers_weight_goes_to_the_others_in_proportion(kind):
    running = engine(kind)
    before = running.update(ORDINARY[:1, :3]).weights[-1, 0]
    stayers = before[1:] / before[1:].sum() if before[1:].any() else [0.5, 0.5]
    assert_allclose(running.change(add=[3, 4], remove=[0]).weights[0, 0], [*np.multiply(stayers, 0.5), 0.25, 0.25])


def test_crp_holds_the_prior_of_the_assets_that_it_has():
    days = run_through(engine("crp"), ORDINARY, {8: {"add": [3, 4]}, 9: {"remove": [1]}, 20: {"add": [1]}})
    for day, shares in [(6, [5, 3, 2, 0, 0, 0]), (15, [5, 0, 2, 4, 3.5, 0]), (30, [5, 3, 2, 4, 3.5, 0])]:
        assert_allclose(days.weights[day], np.tile(np.divide(shares, sum(shares)), (L, 1)), rtol=1e-13)


@pytest.mark.parametrize("kind", sorted(ALL.keys() - {"up", "blend", "regimes", "forgetful"}))
def test_an_asset_that_comes_and_goes_at_once_leaves_the_memory_as_it_was(kind):
    visited = {10: {"add": [3]}}
    running = engine(kind)
    run_through(running, ORDINARY, visited, stop=10)
    running.change(remove=[3])
    assert_allclose(
        run_through(running, ORDINARY, {}).weights, run_through(engine(kind), ORDINARY, {}).weights[10:], atol=1e-8
    )


def test_resize_keeps_each_assets_memory_in_its_column_and_without_it_the_memory_starts_again():
    for strategy, remembers in [(Momentum(), True), (Forgetful(), False)]:
        running = Signalled(3, 2, strategy)
        running.update([2, 1, 0.5])
        a, _, c, order_1 = running.state()["strategy.memory.2.trend"]
        running.change(add=[3], remove=[1])
        assert running.state()["strategy.memory.2.trend"].tolist() == ([a, c, 0, order_1] if remembers else [0] * 4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"remove": [0, 2]}, "`n_assets` must be .* but it is 1"),
        ({"remove": [1]}, "cash asset cannot leave"),
        ({"remove": [7]}, "`remove` names assets that are held"),
        ({"add": [0]}, "not held, each once"),
        ({"add": [3, 3]}, "not held, each once"),
        ({"add": [-1]}, "`add` must be a whole number"),
        ({"limits": Limits(min=0.6)}, "1.2 at least"),
        ({"limits": Limits(max=0.3, assets={1: (0, 0.2)})}, "0.8 at most"),
        ({"add": range(3, 300)}, "`samples` must be at least"),
    ],
)
def test_a_change_that_cannot_be_is_refused_and_changes_nothing(change, message):
    running = Signalled(3, 2, ALL["up"](samples=256), cash_asset=1)
    running.update([1.1, 1, 0.9])
    state = running.state()
    with pytest.raises(ValueError, match=message):
        running.change(**change)
    np.testing.assert_equal(running.state(), state)


@every_strategy
def test_a_change_leaves_a_shut_asset_alone(kind):
    """What joins or leaves has a close, and what stays is shut."""
    changes = {8: {"add": [3]}, 20: {"add": [5, 4], "remove": [0]}, 31: {"limits": Limits(min=0.15, max=0.3)}}
    relatives, traded, log_prices = same_prices(T, 6, fixed={8: [0, 3], 20: [0, 4, 5], 31: [1, 2]})
    days = run_through(engine(kind), relatives, changes, traded=traded)
    assert_allclose(days.weights.sum(axis=2), 1, rtol=1e-12)
    assert_allclose(days.log_wealth[-1], log_prices[-1], rtol=0, atol=1e-12)


def pinned_figures(kind):
    market = np.array([[0.7 + pow(7, day * 6 + asset + 5, 1009) / 1500 for asset in range(6)] for day in range(T)])
    days = run_through(Signalled(3, L, with_8192_samples(kind), fee=FEE, prior=PRIOR), market, CHANGES)
    return [*days.log_wealth[-1].tolist(), *days.weights[:, -1].mean(axis=0).tolist()]


@pytest.mark.parametrize("kind", sorted(STRATEGIES))
def test_numbers_do_not_change_between_releases(kind):
    pins = json.loads(Path(__file__).with_name("test_laws_of_change_pins.json").read_text())
    assert_allclose(pinned_figures(kind), pins[kind], rtol=0, atol=1e-10)
