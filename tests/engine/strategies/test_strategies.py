"""Each strategy against its definition, written slowly and plainly, and against answers computed elsewhere."""

import json
from dataclasses import asdict, dataclass
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from houp_engine import (
    OLMAR,
    PAMR,
    STRATEGIES,
    Anticor,
    BuyAndHold,
    Engine,
    FollowTheLeader,
    OnlineNewtonStep,
    Strategy,
)
from houp_engine.base import strategy_from
from houp_engine.solvers._quadratic import minimise_quadratic
from tests.engine.changing import run_through
from tests.engine.optima import market, real_market, real_markets, shortfall
from tests.engine.strategies import plain
from tests.engine.strategies.plain import lifted
from tests.needs import reference_data

RULES = sorted(STRATEGIES.keys() - {"up", "blend", "regimes"})
VARIANTS = [
    *("eg(eta=0.7)", "ons(beta=0.3, delta=2)", "olmar(epsilon=1.02, window=3)", "olmar2(epsilon=1.02, alpha=0.2)"),
    *("pamr(epsilon=1)", "pamr(variant=1, c=3)", "pamr(variant=2, c=3)", "wmamr(window=3, epsilon=1)"),
    *("tco(variant=1, eta=1)", "tco(eta=2, threshold=0.05, window=3)", "ppt(window=3, epsilon=0.2)"),
    *("rprt(window=3, epsilon=1.05, theta=0.4)", "rmr(window=4, epsilon=1.02)", "switching(gamma=0.9)"),
    *("cwmr(phi=0.5, epsilon=1)", "cwmr(variant=stdev)", "cwmr(variant=stdev, phi=0.1, epsilon=0.98)"),
    *("anticor(window=4)", "corn(window=2, rho=-0.2)", "bnn(window=1, share=0.4)"),
]
every_variant = pytest.mark.parametrize("text", RULES + VARIANTS)


@every_variant
def test_three_orders_follow_the_definition(text):
    relatives, strategy = market(30, 3, sigma=0.2), strategy_from(text, STRATEGIES)
    expected = lifted(getattr(plain, strategy.kind), relatives, 3, **asdict(strategy))
    # The median is found to 1e-9 of its size, and the move magnifies that.
    tolerance = 1e-6 if strategy.kind == "rmr" else 1e-9
    assert_allclose(Engine(3, 3, strategy).update(relatives).weights, expected, rtol=0, atol=tolerance)


@every_variant
def test_a_subclass_runs_a_step_at_a_time_and_agrees_with_the_compiled_rule(text):
    strategy, relatives, steps = strategy_from(text, STRATEGIES), market(30, 5, sigma=0.2), []

    class Counting(type(strategy)):
        def start(self, n_assets):
            return super().start(n_assets) | {"epsilon": np.zeros(2)}

        def step(self, weights, relatives, memory):
            steps.append(1)
            return super().step(weights, relatives, memory)

    changes = {12: {"add": [3, 4], "remove": [1]}}
    expected, found = (
        run_through(Engine(3, 2, one), relatives, changes) for one in (strategy, Counting(**asdict(strategy)))
    )
    orders = slice(1 if strategy._is_fixed_point else 2)  # a subclass is lifted, and its orders part at a change
    assert_allclose(found.weights[:, orders], expected.weights[:, orders], rtol=0, atol=1e-8)
    assert len(steps) == 60


def test_the_fields_of_a_subclass_of_pamr_follow_epsilon():
    @dataclass(frozen=True)
    class Capped(PAMR):
        cap: float = 1.0

    assert Capped(0.9, 0.3) == Capped(epsilon=0.9, cap=0.3)


@pytest.mark.parametrize("file", ["djia", "msci", pytest.param("nyse-o", marks=pytest.mark.slow)])
def test_wealth_matches_answers_computed_elsewhere(file):
    relatives = real_market(file)[1]
    for text, wealth in json.loads((reference_data() / "strategies.json").read_text())[f"markets/{file}.csv"].items():
        days = Engine(relatives.shape[1], len(wealth), strategy_from(text, STRATEGIES)).update(relatives)
        assert_allclose(days.log_wealth[-1], np.log(wealth), rtol=0, atol=1e-6, err_msg=text)


@pytest.mark.parametrize(("window", "wealth"), [(2, 0.96442), (5, 2.10732), (10, 1.64677)])
def test_anticor_earns_what_the_author_of_olps_found(window, wealth):
    days = Engine(30, 1, Anticor(window)).update(real_market("djia")[1])
    assert np.exp(days.log_wealth[-1, 0]) == pytest.approx(wealth, rel=3e-4)


@real_markets
@pytest.mark.parametrize("kind", ["bah", "ucrp", "eg", "ons", "olmar", "pamr"])
def test_wealth_matches_the_reference(name, kind):
    case, relatives = real_market(name)
    expected = np.atleast_1d(case[{"bah": "buy_and_hold", "ucrp": "uniform_crp"}.get(kind, f"{kind}_wealth")])
    days = Engine(relatives.shape[1], len(expected), STRATEGIES[kind]()).update(relatives)
    assert_allclose(np.exp(days.log_wealth[-1]), expected, rtol=1e-6)


@pytest.mark.parametrize("levels", [[0.5, 1, 2], [1e-30, 1, 1e30], [1e-30, *np.linspace(0.9, 1.1, 20), 1e30]])
def test_ftl_holds_a_best_crp_every_day(levels):
    relatives = np.random.default_rng(2).choice(levels, size=(50, 5))
    weights = Engine(5, 1, FollowTheLeader()).update(relatives).weights[:, 0]
    assert max(shortfall(weights[day], relatives[: day + 1]) for day in range(50)) < 1e-12


@pytest.mark.parametrize("kind", RULES)
def test_duplicate_assets_are_held_alike(kind):
    weights = Engine(4, 3, STRATEGIES[kind]()).update(market(40, 3)[:, [0, 1, 0, 2]]).weights
    assert_allclose(weights[..., 0], weights[..., 2], rtol=0, atol=1e-12)


@pytest.mark.parametrize("kind", RULES)
def test_rounding_does_not_decide_ties(kind):
    random = np.random.default_rng(3)
    tied = random.choice([0.98, 1, 1.03], size=(60, 2))
    nudged = tied * (1 + np.finfo(float).eps * random.integers(-1, 2, size=tied.shape))
    first, second = (Engine(2, 4, STRATEGIES[kind]()).update(relatives).log_wealth for relatives in (tied, nudged))
    assert_allclose(first, second, rtol=0, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_ons_matches_exact_arithmetic_on_wild_moves(seed):
    relatives = 10 ** np.random.default_rng(seed).uniform(-30, 30, size=(8, 3))
    held = np.vstack([np.full(3, 1 / 3), Engine(3, 1, OnlineNewtonStep()).update(relatives).weights[:, 0]])
    exact = np.vectorize(Fraction, otypes=[object])
    for day in (2, 5, 8):
        expected = plain.ons(exact(held[:day]), exact(relatives[:day]), Fraction(1), Fraction(1, 8))
        assert_allclose(held[day], expected.astype(float), rtol=0, atol=1e-11)


@pytest.mark.parametrize("sigma", [0.02, 0.3, 2])
def test_ons_on_many_assets_finds_the_same_weights_in_few_solves(sigma, monkeypatch):
    relatives, solves, solver = market(6, 150, sigma), [], np.linalg.solve
    monkeypatch.setattr(np.linalg, "solve", lambda *system: solves.append(1) or solver(*system))
    held = np.vstack([np.full(150, 1 / 150), Engine(150, 1, OnlineNewtonStep()).update(relatives).weights[:, 0]])
    assert len(solves) < 80
    gradients = relatives / (held[:-1] * relatives).sum(axis=1, keepdims=True)
    expected = minimise_quadratic(np.eye(150) + gradients.T @ gradients, gradients.sum(axis=0) / 4, held[0])
    assert_allclose(held[-1], expected, rtol=0, atol=1e-10)


def test_a_changed_rule_is_lifted_even_if_all_orders_of_its_parent_are_equal():
    class Contrarian(BuyAndHold):
        def step(self, weights, relatives, memory):
            return relatives**-2 / (relatives**-2).sum()

    relatives = market(5, 2)
    expected = lifted(lambda held, days: days[-1] ** -2 / (days[-1] ** -2).sum(), relatives, 3)
    assert_allclose(Engine(2, 3, Contrarian()).update(relatives).weights, expected, rtol=1e-12)


def test_buy_and_hold_recovers_an_asset_that_fell_below_a_floats_range():
    days = Engine(2, 1, BuyAndHold()).update([[1e-30, 1]] * 20 + [[1e30, 1]] * 20)
    assert_allclose(days.weights[-1], 0.5, rtol=1e-9)


def test_olmar_survives_a_mean_price_beyond_a_floats_range():
    days = Engine(2, 1, OLMAR(window=50)).update([[1e-30, 1]] * 30)
    assert_allclose(days.weights[:, 0], 0.5)  # ⟨u, x⟩ is far above epsilon, so there is nothing to do


def test_a_tiny_spread_moves_pamr_all_the_way_but_a_tie_does_not():
    assert_array_equal(Engine(2, 1, PAMR()).update([1, 1 + 1e-9]).weights, [[[1, 0]]])
    assert_array_equal(Engine(2, 1, PAMR()).update([1, 1 + 1e-11]).weights, [[[0.5, 0.5]]])


class Careless(Strategy):
    """Buy and hold, by a plug-in that writes to all it is given and answers with a list."""

    def start(self, n_assets):
        return {"days": 0}

    def step(self, weights, relatives, memory):
        memory["days"] += 1
        weights *= relatives
        relatives[:] = 0
        return list(weights / weights.sum())


def test_a_plug_in_may_write_to_its_arguments():
    relatives, engine = market(20, 3), Engine(3, 3, Careless())
    weights = np.concatenate([engine.update(block).weights for block in np.split(relatives, 2)])
    assert_allclose(weights, lifted(plain.bah, relatives, 3), rtol=1e-12)
    assert engine.state()["strategy.memory.3.days"] == 20


class Answering(Strategy):
    def __init__(self, answer):
        self.answer = answer

    def step(self, weights, relatives, memory):
        return self.answer


@pytest.mark.parametrize(
    "answer", [None, ["a", "b"], 1.0, [1.0], [0.6, 0.6], [1.5, -0.5], [np.nan, 1], [np.inf, 0], [0, 0]]
)
def test_bad_weights_from_a_plug_in_are_named(answer):
    with pytest.raises(ValueError, match=r"Answering\.step must return 2 weights at order 1"):
        Engine(2, 1, Answering(answer)).update([1.0, 2.0])


def test_a_plug_in_that_fails_at_a_higher_order_leaves_the_engine_as_it_was():
    engine = Engine(2, 2, Answering([0.25, 0.75]))
    before = engine.state()
    with pytest.raises(ValueError, match="3 weights at order 2"):
        engine.update([1.0, 2.0])
    np.testing.assert_equal(engine.state(), before)


@pytest.mark.parametrize("kind", ["pamr", "olmar", "eg", "cwmr", "ftl"])
def test_a_subclass_that_mixes_up_its_assets_gets_an_error_and_no_crash(kind):
    class Careless(STRATEGIES[kind]):
        def step(self, weights, relatives, memory):
            return super().step(np.append(weights, 0), relatives, memory)

    with pytest.raises(ValueError, match="of the same assets"):
        Engine(2, 1, Careless()).update([1.0, 1.1])
