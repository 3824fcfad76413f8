from fractions import Fraction

import pytest

from houp_engine import exact_universal
from tests.engine.reference import reference_cases


def test_the_reference_fractions():
    cases = reference_cases("exact")
    assert cases
    for case in cases.values():
        exact = exact_universal(case["relatives"], len(case["wealth"]), case["alpha"])
        assert list(map(str, exact.wealth)) == case["wealth"]
        assert [list(map(str, weights)) for weights in exact.weights] == case["weights"]


def test_two_days_of_two_assets_have_a_closed_form():
    a1, b1, a2, b2 = map(Fraction, ["1.1", "3/7", "5", "0.25"])
    alike, crossed = a1 * a2 + b1 * b2, a1 * b2 + a2 * b1
    exact = exact_universal([[1.1, "3/7"], [5, Fraction(1, 4)]])
    assert exact.wealth == ((2 * alike + crossed) / 6, (23 * alike + 13 * crossed) / 72)


def test_the_sequence_of_days_matters_from_order_2_on():
    days = [[1, 2], [2, 1], [2, 1]]
    forward, backward = exact_universal(days).wealth, exact_universal(days[::-1]).wealth
    assert forward[0] == backward[0]
    assert forward[1] != backward[1]


def test_the_weights_earn_the_next_days_wealth():
    days = [[1, 2, 3], [3, 1, 1], [2, 5, 1]]
    before, after = exact_universal(days[:-1], 3, alpha="1/3"), exact_universal(days, 3, alpha="1/3")
    for weights, old, new in zip(before.weights, before.wealth, after.wealth, strict=True):
        assert old * sum(weight * relative for weight, relative in zip(weights, days[-1], strict=True)) == new


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 0]],), "above 0, but it is 0"),
        (([[1, float("nan")]],), "it is nan"),
        (([[1, "1/0"]],), "it is '1/0'"),
        (([[1, 2], [1]],), r"lengths are \[1, 2\]"),
        (([],), "one or more rows"),
        (([[1, 2]], 0), "`max_order`"),
        (([[1, 2]], 1, -1), "`alpha`"),
        (([[1, 2]] * 100, 5), "use `Engine`"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        exact_universal(*arguments)
