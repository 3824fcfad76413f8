"""Strategies that users name or write: long texts, subclasses and plug-ins."""

import pickle
from dataclasses import dataclass

import pytest
from pandas.testing import assert_frame_equal

from houp import InvalidRequest, backtest
from houp.plug_ins import as_kind
from houp.schemas.strategies import strategy_named
from houp_engine import PAMR, Blend
from tests.research.markets import PRICES


@dataclass(frozen=True)
class Bare(PAMR):
    pass


def weights(strategy):
    return backtest(PRICES, strategy=strategy, max_order=2).weights()


def test_a_subclass_inherits_the_variants():
    assert_frame_equal(weights(Bare(variant=2, c=0.01)), weights(PAMR(variant=2, c=0.01)))


def test_a_backtest_of_a_plug_in_can_be_pickled():
    result = backtest(PRICES, strategy=as_kind("mine", Bare)(epsilon=1), max_order=1)
    assert pickle.loads(pickle.dumps(result)).strategy == result.strategy


@pytest.mark.parametrize(
    ("named", "words"),
    [
        ("blend(" * 9 + ",".join(["up"] * 600) + ")" * 9, "may be a blend"),
        ({"kind": "blend", "parts": 'up, blend (parts="up")'}, "may be a blend"),
        (f"blend({','.join(['up'] * 2000)})", "at most 50 parts"),
        ({"kind": "blend", "parts": "up," * 100_000}, "10,000 characters"),
    ],
    ids=["nested", "nested in quotes", "many", "long"],
)
def test_a_blend_is_refused_before_any_of_it_is_built(monkeypatch, named, words):
    monkeypatch.setattr(Blend, "_from_parameters", lambda *_: pytest.fail("it was built"))
    with pytest.raises(InvalidRequest, match=words):
        strategy_named(named)
