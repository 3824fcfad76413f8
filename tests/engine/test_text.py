"""A strategy's text."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from houp_engine import STRATEGIES
from houp_engine.base import read_text, settings_of, strategy_from, text_of
from houp_engine.base._text import write_text


@pytest.mark.parametrize(
    ("text", "canonical"),
    [
        *((kind, kind) for kind in STRATEGIES if kind not in ("blend", "regimes")),
        ("regimes", "regimes(up)"),
        ("regimes(cuts=2e1, signal='^VIX', eg)", 'regimes(eg, signal="^VIX", cuts="20")'),
        (" olmar ( ) ", "olmar"),
        ("olmar(window=10, epsilon=5.0,)", "olmar(epsilon=5, window=10)"),
        ("olmar(window=5)", "olmar"),
        ("eg(eta=1E-7)", "eg(eta=1e-07)"),
        ("cwmr(variant='stdev')", "cwmr(variant=stdev)"),
        ("blend(up,tco(threshold=.2),cost=0)", "blend(up, tco(threshold=0.2), cost=0)"),
        ('blend(parts="ons, ftl")', "blend(ons, ftl)"),
    ],
)
def test_a_strategy_has_one_text(text, canonical):
    strategy = strategy_from(text, STRATEGIES)
    assert text_of(strategy) == canonical
    assert strategy_from(canonical, STRATEGIES) == strategy_from(settings_of(strategy), STRATEGIES) == strategy


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is written like"),
        ("olmar(window=3", "is written like"),
        ("olmar(window=3))", "partner"),
        ("up(), ons()", "partner"),
        ("olmar(window=3, window=4)", "twice"),
        ("olmar(kind=up)", "twice"),
        ("olmar(window=)", "no value"),
        ("olmar(window=1+1)", "no value"),
        ("olmar(window=2.5)", "whole number"),
        ("olmar(epsilon=nan)", "`epsilon` must be a number"),
        ("olmar(10)", "takes `epsilon`, `window`, but was given `10`"),
        ("bah(eta=1)", "no parameters"),
        ("cwmr(variant=1)", "var or stdev"),
        ("blend(up,,ons)", "nothing before a comma"),
        ("blend(up, best)", "'best'"),
        ("blend(" * 500 + "up" + ")" * 500, "deep"),
        ("os:system", "is written like"),
    ],
)
def test_a_wrong_text_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        strategy_from(text, STRATEGIES)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text() | st.integers(-(10**20), 10**20) | st.floats(allow_nan=False, allow_infinity=False))
def test_any_value_comes_back_from_its_text(value):
    assert read_text(write_text({"kind": "own", "label": value})) == {"kind": "own", "label": value}
