"""Each strategy against its definition, written slowly and plainly, and against answers computed elsewhere."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from houp_engine import OLMAR, PAMR, STRATEGIES, BuyAndHold, Engine, FollowTheLeader, OnlineNewtonStep, Strategy
from houp_engine.solvers._best_crp import best_crp
from houp_engine.solvers._simplex import minimise_quadratic
from tests.engine.optima import market, nearest, real_market, real_markets, shortfall, solve


def push(u, x, gap):
    s = x - x.mean()
    return u if s @ s <= 1e-20 else nearest(u + gap * s / (s @ s), np.eye(len(u)))


# Each takes all weights held so far [t, N] and all relatives so far [t, N], and returns the next weights.
def plain_bah(held, days):
    return days.prod(axis=0) / days.prod(axis=0).sum()


def plain_ucrp(held, days):
    return held[0]


def plain_eg(held, days, eta):
    grown = held[-1] * np.exp(eta * days[-1] / (held[-1] @ days[-1]))
    return grown / grown.sum()


def plain_ftl(held, days):
    return best_crp(days)  # which has tests of its own


def plain_ons(held, days, beta, delta):
    gradients = days / (held * days).sum(axis=1, keepdims=True)
    norm = np.eye(days.shape[1], dtype=int) + gradients.T @ gradients
    return nearest(delta * solve(norm, (1 + 1 / beta) * gradients.sum(axis=0)), norm)


def plain_pamr(held, days, epsilon):
    return push(held[-1], days[-1], min(0, epsilon - held[-1] @ days[-1]))


def plain_olmar(held, days, epsilon, window):
    prices = np.vstack([np.ones(days.shape[1]), days]).cumprod(axis=0)
    forecast = prices[-window:].mean(axis=0) / prices[-1]
    return push(held[-1], forecast, max(0, epsilon - held[-1] @ forecast))


def lifted(rule, relatives, max_order, **parameters):
    """The flattened weights [T, L, K]."""
    n_days, n_assets = relatives.shape
    contents = np.tile(np.eye(n_assets), (n_days, 1, 1))  # what each asset is made of, after each day
    for _ in range(max_order):
        held = np.full((1, relatives.shape[1]), 1 / relatives.shape[1])
        for day in range(n_days):
            held = np.vstack([held, rule(held, relatives[: day + 1], **parameters)])
        relatives = np.column_stack([relatives, (held[:-1] * relatives).sum(axis=1)])
        contents = np.concatenate([contents, held[1:, None] @ contents], axis=1)
    return contents[:, n_assets:]


@pytest.mark.parametrize(
    ("kind", "rule", "parameters"),
    [
        ("bah", plain_bah, {}),
        ("ucrp", plain_ucrp, {}),
        ("eg", plain_eg, {"eta": 0.7}),
        ("ftl", plain_ftl, {}),
        ("ons", plain_ons, {"beta": 1, "delta": 0.125}),
        ("ons", plain_ons, {"beta": 0.3, "delta": 2}),
        ("pamr", plain_pamr, {"epsilon": 0.5}),
        ("pamr", plain_pamr, {"epsilon": 1}),
        ("olmar", plain_olmar, {"epsilon": 10, "window": 5}),
        ("olmar", plain_olmar, {"epsilon": 1.02, "window": 3}),
    ],
)
def test_three_orders_follow_the_definition(kind, rule, parameters):
    relatives = market(30, 3, sigma=0.2)
    days = Engine(3, 3, STRATEGIES[kind](**parameters)).update(relatives)
    assert_allclose(days.weights, lifted(rule, relatives, 3, **parameters), rtol=0, atol=1e-9)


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


@pytest.mark.parametrize("kind", sorted(STRATEGIES.keys() - {"up", "blend"}))
def test_duplicate_assets_are_held_alike(kind):
    weights = Engine(4, 3, STRATEGIES[kind]()).update(market(40, 3)[:, [0, 1, 0, 2]]).weights
    assert_allclose(weights[..., 0], weights[..., 2], rtol=0, atol=1e-12)


@pytest.mark.parametrize("kind", sorted(STRATEGIES.keys() - {"up", "blend"}))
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
        expected = plain_ons(exact(held[:day]), exact(relatives[:day]), Fraction(1), Fraction(1, 8))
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
    assert_allclose(weights, lifted(plain_bah, relatives, 3), rtol=1e-12)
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
