"""Regimes, against exact fractions and against one plain engine for each state. And what a `step` knows of today."""

from itertools import pairwise
from math import prod

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from houp_engine import OLMAR, STRATEGIES, Blend, Engine, Regimes, Strategy, Universal, exact_universal
from houp_engine.base import strategy_from
from houp_engine.snapshots import restore_snapshot, snapshot_of

T = 150
RANDOM = np.random.default_rng(0)
WILD = RANDOM.lognormal([0.12, 0, -0.05, 0, 0.03], 0.15, (T, 5))  # so that the points of `up` move
VIX = np.where(RANDOM.random(T) < 0.2, np.nan, RANDOM.choice([-5, 19.9, 20, 25, 30, 99], T))
CHANGES = {0: {}, 60: {"add": [4]}, 100: {"remove": [1]}, T: {}}


def state_of(value):
    return sum(cut <= value for cut in (20, 30))


def slowly(part, first):
    """The weights after each day, and the copies."""
    copies, latest, weights = [Engine(4, 3, part, prior=[4, 3, 2, 1]) for _ in range(3)], first, []
    for step, (day, value) in enumerate(zip(WILD, VIX, strict=True), 1):
        copies[state_of(latest)].update(day[list(copies[0].assets)])
        latest = latest if np.isnan(value) else value
        for copy in copies if CHANGES.get(step) else ():
            copy.change(**CHANGES[step])
        weights.append(copies[state_of(latest)].weights)
    return weights, copies


def new_engine(strategy, first=25):
    return Engine(4, 3, strategy, prior=[4, 3, 2, 1], signals={"VIX": first})


def run(engine, stop=T):
    weights = []
    for start, end in pairwise(sorted({engine.step, stop, *(step for step in CHANGES if engine.step < step < stop)})):
        weights += list(engine.update(WILD[start:end, engine.assets], signals={"VIX": VIX[start:end]}).weights)
        weights[-1] = engine.change(**CHANGES.get(end, {})).weights[0]
    return weights


@pytest.mark.parametrize("first", [np.nan, 25])
@pytest.mark.parametrize("text", ["up(samples=256)", "olmar", "ftl", "blend(up(samples=256), pamr, cost=0.01)"])
def test_each_state_has_its_own_copy_which_sees_only_its_own_days(text, first):
    part = strategy_from(text, STRATEGIES)
    (expected, copies), engine = slowly(part, first), new_engine(Regimes(part, "VIX", [20, 30]), first)
    for day, weights in enumerate(run(engine)):
        assert_allclose(weights, expected[day], rtol=0, atol=1e-10)
    assert_allclose(engine.log_wealth, sum(copy.log_wealth for copy in copies), rtol=0, atol=1e-9)
    assert all(copy.state().get("strategy.replayed", 1) for copy in copies)


def test_up_gives_the_exact_fractions():
    days, flags = [[1, 2], [2, 1], [2, 1], [1, 3], [3, 2], [1, 1.5]], [1, 0, 1, 1, 0, 1]
    before = [0, *flags[:-1]]
    exact = [exact_universal([day for day, flag in zip(days, before, strict=True) if flag == own], 3) for own in (0, 1)]
    found = Engine(2, 3, Regimes()).update(days, signals={"regime": np.array(flags, bool)})
    wealth = [float(prod(pair)) for pair in zip(exact[0].wealth, exact[1].wealth, strict=True)]
    assert_allclose(np.exp(found.log_wealth[-1]), wealth, rtol=1e-5)
    assert_allclose(found.weights[-1], np.array(exact[1].weights, float), atol=1e-5)


def test_the_error_is_that_of_all_copies_however_the_days_are_split():
    strategy, days, signals = Regimes(Universal(samples=256), "VIX", "20 30"), WILD[:40, :4], VIX[:40]
    whole, stepped = new_engine(strategy).update(days, signals={"VIX": signals}), new_engine(strategy)
    copies, latest, last = [Engine(4, 3, Universal(samples=256), prior=[4, 3, 2, 1]) for _ in range(3)], 25, {}
    for row, (day, value) in enumerate(zip(days, signals, strict=True)):
        last[state_of(latest)], latest = copies[state_of(latest)].update(day), latest if np.isnan(value) else value
        for found, at in (whole, row), (stepped.update(day, signals={"VIX": value}), 0):
            assert_allclose(found.sampling_error[at], sum(one.sampling_error[0] for one in last.values()))
            assert_allclose(found.effective_samples[at], np.min([one.effective_samples[0] for one in last.values()], 0))
    assert Engine(2, 1, Regimes("eg")).update([1, 2]).sampling_error is None


@pytest.mark.parametrize("in_a_blend", [False, True])
def test_a_state_and_a_snapshot_go_on_alike(in_a_blend):
    strategy = Regimes(Universal(samples=256), "VIX", "20 30")
    strategy = Blend([strategy, Regimes("bnn", "VIX", 25)]) if in_a_blend else strategy
    whole, (engine, from_state, from_snapshot) = run(new_engine(strategy)), (new_engine(strategy) for _ in range(3))
    run(engine, stop=30)
    from_state.restore(engine.state())
    past = (lambda: [(range(4), WILD[:30, :4])]), (lambda _: np.append(25, VIX[:29]))
    restore_snapshot(from_snapshot, snapshot_of(engine), *past)
    for restored in (from_state, from_snapshot):
        assert_allclose(run(restored)[-1], whole[-1], rtol=0, atol=1e-12)


def test_a_later_signal_alters_no_earlier_weight():
    first, second = (
        new_engine(Regimes(OLMAR(), "VIX", 20)).update(WILD[:, :4], signals={"VIX": values}).weights
        for values in (VIX, np.append(VIX[:50], 45 - VIX[50:]))
    )
    assert_array_equal(first[:50], second[:50])
    assert not np.allclose(first[50:], second[50:])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"cuts": "30 20"}, "must rise"),
        ({"cuts": [20, 20]}, "must rise"),
        ({"cuts": range(16)}, "at most 16 states, but these make 17"),
        ({"cuts": "2,5"}, "with spaces"),
        ({"cuts": ""}, "with spaces"),
        ({"cuts": "nan"}, "with spaces"),
        ({"part": "blend(up, regimes)"}, "regimes too"),
        ({"part": 3}, "one strategy"),
        ({"signal": 3}, "printable text"),
    ],
)
def test_what_makes_no_regimes_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        Regimes(**arguments)


@pytest.mark.parametrize("signals", [{"VXI": 1}, {"regime": np.inf}, {"regime": [1, 2]}, {"regime": "1"}, [1]])
def test_bad_signals_leave_the_engine_as_it_was(signals):
    engine = Engine(2, 1, Regimes("eg"))
    with pytest.raises(ValueError, match="signal"):
        engine.update([1, 2], signals=signals)
    assert (engine.step, engine.state().keys()) == (0, Engine(2, 1, Regimes("eg")).state().keys())


def test_a_step_with_a_fourth_argument_gets_today():
    seen = []

    class Curious(Strategy):
        def step(self, weights, relatives, memory, now):
            seen.append((now.order, now.assets, now.signals["VIX"]))
            return weights

    class Scaled(Strategy):
        def step(self, weights, relatives, memory, power=2):
            return relatives**power / (relatives**power).sum()

    engine = Engine(2, 2, Regimes(Curious(), "VIX", 20), signals={"VIX": 17})
    engine.update(np.ones((3, 2)), signals={"VIX": [np.nan, 25, 0]}, names=["AAA", "BBB"])
    assert sorted(seen) == sorted((order, ("AAA", "BBB"), value) for order in (1, 2) for value in (17, 25, 0))
    assert_allclose(Engine(2, 1, Scaled()).update([1, 3]).weights, [[[0.1, 0.9]]])
