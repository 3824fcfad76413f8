"""The blend, against its parts when each runs in an engine of its own."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from houp_engine import OLMAR, Blend, BuyAndHold, Engine, Strategy, UniformCRP, Universal
from houp_engine.base import check_size, text_of
from tests.engine.changing import run_through
from tests.engine.optima import market
from tests.engine.shut import same_prices


class Contrarian(Strategy):
    def step(self, weights, relatives, memory):
        return relatives**-3 / (relatives**-3).sum()


PARTS = [Universal(samples=256), OLMAR(), BuyAndHold(), Contrarian()]
RELATIVES = market(40, 5)


@pytest.mark.parametrize("changes", [{}, {7: {"add": [3]}, 8: {"add": [4], "remove": [0]}}], ids=["fixed", "changing"])
@pytest.mark.parametrize(("cost", "share"), [(0, 0), (0.02, 0), (0.02, 0.1), (0, 1)])
def test_each_order_holds_its_parts_by_their_net_wealth(cost, share, changes):
    options = {"cash_asset": 1, "prior": [3, 2, 1]}
    alone = [run_through(Engine(3, 3, part, fee=cost, **options), RELATIVES, changes) for part in PARTS]
    ratios = np.exp(np.diff([days.net_log_wealth for days in alone], axis=1, prepend=0))  # [n, T, L]
    found = run_through(Engine(3, 3, Blend(PARTS, cost, share), **options), RELATIVES, changes)
    trust = np.ones((len(PARTS), 3))
    for day in range(len(RELATIVES)):
        trust = trust * ratios[:, day]
        trust = (1 - share) * trust / trust.sum(axis=0) + share / len(PARTS)
        expected = sum(q[:, None] * days.weights[day] for q, days in zip(trust, alone, strict=True))
        assert_allclose(found.weights[day], expected, rtol=0, atol=1e-12)


def test_without_cost_or_share_its_wealth_is_the_mean_of_its_parts():
    wealth = [np.exp(Engine(5, 2, part).update(RELATIVES).log_wealth) for part in PARTS]
    assert_allclose(
        np.exp(Engine(5, 2, Blend(PARTS)).update(RELATIVES).log_wealth), np.mean(wealth, axis=0), rtol=1e-12
    )


def test_a_part_whose_wealth_fell_below_a_floats_range_can_come_back():
    class Only(Strategy):
        def step(self, weights, relatives, memory):
            return [1, 0]

    days = Engine(2, 1, Blend([Only(), UniformCRP()])).update([[1e-30, 1]] * 20 + [[1e30, 1]] * 2 + [[1, 1e-30]] * 2100)
    assert_allclose(days.weights[[19, -1], 0], [[0.5, 0.5], [1, 0]], atol=1e-9)


def test_text_a_list_and_a_pickle_make_the_same_blend():
    blend = Blend(["up", OLMAR(window=3), "blend(bah,ucrp,share=0.5)"])
    assert blend == Blend(" up,olmar( window = 3 ), blend(bah, ucrp, share=.5)") == pickle.loads(pickle.dumps(blend))
    assert text_of(blend) == "blend(up, olmar(window=3), blend(bah, ucrp, share=0.5))"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("",), "one strategy or more"),
        ((3,), "`parts`"),
        (([OLMAR],), "`parts`"),
        (("up", 0.5), "`cost`"),
        (("up", 0, 2), "`share`"),
    ],
)
def test_a_blend_that_cannot_be_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Blend(*arguments)


def test_parts_that_fit_alone_may_be_too_large_together():
    check_size(Blend("up(samples=32768)"), 900, 10)
    with pytest.raises(ValueError, match="`blend` keeps"):
        check_size(Blend(["up(samples=32768)"] * 3), 900, 10)


def test_a_part_is_trusted_for_what_it_could_have_earned():
    """Left to trade at old closes, `olmar` would seem to earn more than `bah`, and get more than half."""
    relatives, traded, _ = same_prices(200, 2)
    alone = [Engine(2, 1, strategy).update(relatives, traded).weights[-1] for strategy in (OLMAR(), BuyAndHold())]
    blended = Engine(2, 1, Blend("olmar, bah")).update(relatives, traded)
    assert_allclose(blended.weights[-1], np.mean(alone, axis=0), rtol=1e-10)
