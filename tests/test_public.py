"""A program written against a release keeps working, so a public name is never removed or added by accident."""

import importlib
import pkgutil

import pytest

import houp
import houp_engine

ERRORS = """AmbiguousFile Busy Conflict Forbidden HoupError ImplausibleMove InvalidFile InvalidRequest NotFound
    OutOfSequence Remedy FileReading Stale TooLarge Unauthorized Unavailable"""

PUBLIC = {
    "houp": f"Backtest Client Comparison backtest compare {ERRORS}",
    "houp.skfolio": "OnlineSelection",
    "houp.bot": "Activity Broker Feed Order run",
    "houp.client": "AccountFields Client ObservationFields PerformanceFields",
    "houp.errors": ERRORS,
    "houp.schemas": """Account AccountHistoryRow AccountPatch AccountPerformance AccountPerformanceOptions
        AccountPlan AccountSettings AccountTradeRequest AccountWindow Entries Entry Gap Recorded
        Run RunReport StoredEntry Unexplained AssetChange Batch BatchOptions Claim CorrectedDay
        CompareOptions CompareRequest Compared ComparedRow Edge Limits Live Patch Spell
        StrategyKind StrategyParameter
        Allocation Backfill BackfillOptions Benchmarks Correction Curve Curves CurvesOptions
        DayValues FileOptions HistoryRow Kind Notice Observation OrderCurve OrderPerformance Page Performance
        PerformanceOptions PerformanceRow Portfolio Problem Settings StoredObservation Trade TradePlan TradeRequest""",
    "houp_engine": """METHOD_VERSION OLMAR PAMR STRATEGIES Blend BuyAndHold Days Engine Exact ExponentiatedGradient
        BNN CORN CRP CWMR OLMAR2 PPT RMR RPRT TCO WMAMR Anticor SoftBayes Switching
        FollowTheLeader Group Limits OnlineNewtonStep Regimes Today Strategy UniformCRP Universal exact_universal""",
}


def packages():
    found = [pkgutil.walk_packages(root.__path__, f"{root.__name__}.") for root in (houp, houp_engine)]
    return [module.name for modules in found for module in modules if module.ispkg]


@pytest.mark.parametrize("name", PUBLIC)
def test_only_the_promised_names_are_public(name):
    module = importlib.import_module(name)
    assert set(module.__all__) == set(PUBLIC[name].split())
    assert all(hasattr(module, member) for member in module.__all__)


@pytest.mark.parametrize("name", packages())
def test_every_name_on_a_door_is_there(name):
    package = importlib.import_module(name)
    assert package.__all__
    assert all(hasattr(package, member) for member in package.__all__)
