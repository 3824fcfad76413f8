"""A program written against a release keeps working, so a public name is never removed or added by accident."""

import importlib
import pkgutil

import pytest

import houp
import houp_engine

ERRORS = """AmbiguousFile Busy Conflict Forbidden HoupError ImplausibleMove InvalidFile InvalidRequest NotFound
    OutOfSequence Stale TooLarge Unauthorized Unavailable"""

PUBLIC = {
    "houp": f"Backtest Client backtest {ERRORS}",
    "houp.client": "Client ObservationFields PerformanceFields",
    "houp.errors": ERRORS,
    "houp.schemas": """Aliases Allocation Backfill BackfillOptions Benchmarks Correction Curve Curves CurvesOptions
        DayValues FileOptions HistoryRow Kind Notice Observation OrderCurve OrderPerformance Page Performance
        PerformanceOptions PerformanceRow Portfolio Problem Settings StoredObservation Trade TradePlan TradeRequest""",
    "houp_engine": """METHOD_VERSION OLMAR PAMR STRATEGIES BuyAndHold Days Engine Exact ExponentiatedGradient
        FollowTheLeader OnlineNewtonStep Strategy UniformCRP Universal exact_universal""",
}


def modules_without_an_underscore():
    for package in (houp, houp_engine):
        yield package.__name__
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if "._" not in module.name:
                yield module.name


@pytest.mark.parametrize("name", sorted({*PUBLIC, *modules_without_an_underscore()}))
def test_only_the_promised_names_are_public(name):
    module = importlib.import_module(name)
    assert set(module.__all__) == set(PUBLIC.get(name, "").split())
    assert all(hasattr(module, member) for member in module.__all__)
