import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from houp.core import as_percent, new_engine, run_engine
from houp.errors import InvalidRequest
from houp.performance._figures import curves, performance
from houp.performance._history import HistoryInMemory, periods_per_year
from houp.plug_ins import strategy_of
from houp.schemas import CurvesOptions, PerformanceOptions, Settings
from houp.schemas.base import validated
from houp.schemas.setups import setup_of
from houp_engine import Engine

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RELATIVES = np.random.default_rng(0).lognormal(sigma=0.1, size=(30, 3))
WEEKDAYS = np.busday_offset("2024-03-01", np.arange(31))  # step 0 is a Friday
UNDATED = np.full(31, "NaT", "datetime64[D]")
HALF_DAYS = np.datetime64("2024-03-01T06:00", "us") + np.arange(31) * np.timedelta64(12, "h")


def run(relatives=RELATIVES, dates=WEEKDAYS, traded=None, **settings):
    setup = setup_of(Settings(assets=["C", "A", "B"], max_order=3, **settings))
    traded = np.ones(np.shape(relatives), bool) if traded is None else traded
    runs = run_engine(new_engine(setup, strategy_of(setup)), setup, relatives, traded, relatives[:, :0])
    [(_, days)] = runs if len(relatives) else [(0, Engine(3, 3).update(relatives))]
    targets = np.concatenate([np.full((1, 3, 3), 1 / 3), days.weights])
    return HistoryInMemory(setup, dates[: len(targets)], relatives, traded, relatives[:, :0], targets), days


def measured(track, **options):
    return performance(track, validated(PerformanceOptions, options))


def all_rows(result):
    return [*result.orders, *dict(result.benchmarks).values()]


@pytest.mark.parametrize(
    "settings", [{}, {"fee": 0.01, "cash_asset": "C"}, {"strategy": {"kind": "pamr"}, "fee": "40%"}]
)
def test_by_default_it_repeats_the_engines_accounts(settings):
    track, days = run(**settings)
    rows = measured(track).orders
    assert_allclose([row.log_wealth for row in rows], days.log_wealth[-1], rtol=0, atol=1e-12)
    assert_allclose([row.mean_turnover for row in rows], days.mean_turnover[-1], rtol=0, atol=1e-12)
    net_wealth = np.exp(days.net_log_wealth[-1])
    assert_allclose([row.net_wealth for row in rows], net_wealth, rtol=1e-12)
    assert_allclose([row.net_ratio_to_order_1 for row in rows], net_wealth / net_wealth[0], rtol=1e-12)


def test_benchmarks_start_afresh_in_the_window():
    days = RELATIVES[10:25]
    grid = np.array([(a, b, 200 - a - b) for a in range(201) for b in range(201 - a)]) / 200
    benchmarks = measured(run()[0], fee=0.01, to=25, **{"from": 10}).benchmarks
    assert benchmarks.buy_and_hold.net_wealth == pytest.approx(days.prod(axis=0).mean())
    assert benchmarks.best_asset.net_wealth == pytest.approx(days.prod(axis=0).max())
    assert benchmarks.uniform_crp.wealth == pytest.approx(days.mean(axis=1).prod())
    assert 0 <= benchmarks.best_crp.wealth - (days @ grid.T).prod(axis=0).max() + 1e-12 < 1e-5


def test_the_uniform_benchmark_is_the_uniform_strategy_under_any_rule():
    track, _ = run(strategy={"kind": "ucrp"}, cash_asset="A", fee="30%")
    result = measured(track, fee=0.02, band=0.05, every=2, lag=1, **{"from": 3})
    benchmark = result.benchmarks.uniform_crp.model_dump(exclude={"edge"})
    assert result.orders[0].model_dump(include=set(benchmark)) == pytest.approx(benchmark)
    assert 0 < benchmark["mean_turnover"] < measured(track).benchmarks.uniform_crp.mean_turnover


def test_metrics_are_net_of_the_fee():
    track, days = run(fee="5%")
    row, net = measured(track, periods_per_year=30).orders[2], np.append(0, days.net_log_wealth[:, 2])
    assert row.annual_return == pytest.approx(row.net_wealth - 1)
    assert row.volatility == pytest.approx(np.diff(net).std() * 30**0.5)
    assert row.sharpe == pytest.approx(net[-1] / row.volatility)
    assert row.max_drawdown == pytest.approx(1 - np.exp(min(net[t:].min() - net[t] for t in range(31))))


@pytest.mark.parametrize(
    ("dates", "from_", "to", "steps"),
    [
        (WEEKDAYS, "2024-03-04", "2024-03-08", (1, 5)),
        (WEEKDAYS, "2024-03-03", "2024-03-10", (0, 5)),  # two Sundays
        (WEEKDAYS, "0001-01-01", "9999-12-31", (0, 30)),
        (WEEKDAYS, "2024-03-04T15:00:00Z", 99, (1, 30)),
        (WEEKDAYS, "2030-01-01", None, (30, 30)),
        (WEEKDAYS, None, "2000-01-01", (0, 0)),
        (HALF_DAYS, "2024-03-02", "2024-03-02", (1, 3)),  # all of that day's bars
        (HALF_DAYS, "2024-03-02T07:00:00+01:00", "2024-03-03T05:59:59Z", (2, 3)),
        (np.concatenate([UNDATED[:5], WEEKDAYS[5:]]), "2024-01-01", "2024-03-11", (4, 6)),
        (UNDATED, "4", "4", (4, 4)),
    ],
)
def test_the_window(dates, from_, to, steps):
    result = measured(run(dates=dates)[0], to=to, **{"from": from_})
    assert (result.from_step, result.to_step) == steps


@pytest.mark.parametrize(
    ("dates", "options", "words"),
    [
        (WEEKDAYS, {"from": 9, "to": 8}, "later than"),
        (WEEKDAYS, {"from": "2024-03-10", "to": "2024-03-09"}, "later than"),
        (WEEKDAYS, {"from": 9, "to": "2024-03-04"}, "later than"),
        (WEEKDAYS, {"from": 31}, "latest step, 30"),
        (UNDATED, {"to": "2024-03-04"}, "no dates"),
        (WEEKDAYS, {"fee": "0.5"}, "fee"),
        (WEEKDAYS, {"band": "nan"}, "band"),
        (WEEKDAYS, {"every": "0"}, "every"),
        (WEEKDAYS, {"lag": str(2**70)}, "lag"),
        (WEEKDAYS, {"periods_per_year": "0"}, "periods_per_year"),
    ],
)
def test_what_makes_no_sense_is_refused(dates, options, words):
    with pytest.raises(InvalidRequest, match=words):
        measured(run(dates=dates)[0], **options)


def days(*offsets):
    return np.datetime64("2024-01-01") + np.array(offsets)  # a Monday


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (UNDATED, 252),
        (WEEKDAYS[:1], 252),
        (WEEKDAYS[:2], 252),
        (WEEKDAYS[:3], 252),
        (np.delete(WEEKDAYS, [3, 4, 17]), 252),
        (np.concatenate([UNDATED, WEEKDAYS]), 252),
        (np.busday_offset("2024-03-03", np.arange(30), weekmask="Sun Mon Tue Wed Thu"), 252),
        (WEEKDAYS + np.timedelta64(21, "h"), 252),
        (np.busday_offset("2024-03-03", np.arange(30), weekmask="Sun Mon Tue Wed Thu Fri"), 312),
        (np.busday_offset("2024-03-04", np.arange(25)), 252),
        (days(*range(6)), 365),
        (np.delete(days(*range(100)), 50), 365),
        (days(0, 7, 14, 20, 28), 52),
        (days(0, 31, 60, 91), 12),
        (days(0, 91, 182), 4),
        (days(0, 366), 1),
        (days(0, 10, 20), 36.5),
        (HALF_DAYS, 730),
    ],
)
def test_periods_per_year(dates, expected):
    assert periods_per_year(dates) == expected


@pytest.mark.parametrize("dates", [WEEKDAYS, UNDATED, HALF_DAYS])
@pytest.mark.parametrize(
    "relatives",
    [RELATIVES[:0], RELATIVES[:1], np.ones((30, 3)), np.full((30, 3), 1e30), np.full((30, 3), 1e-30), RELATIVES**200],
)
def test_every_number_is_finite_or_null(relatives, dates):
    track, _ = run(relatives, dates, strategy={"kind": "pamr"}, fee=as_percent(math.nextafter(0.5, 0)))
    for rule in ({}, {"band": "100%", "every": 7, "lag": 2, "periods_per_year": 1e9}):
        for answer in (measured(track, **rule), curves(track, CurvesOptions(**rule))):
            json.dumps(answer.model_dump(), allow_nan=False, default=str)


def test_what_cannot_be_known_is_null():
    for row in all_rows(measured(run(RELATIVES[:0])[0])):
        assert (row.wealth, row.annual_return, row.volatility, row.sharpe, row.max_drawdown) == (1, None, None, None, 0)
    for row in all_rows(measured(run(RELATIVES[:1])[0])):
        assert (row.volatility, row.sharpe) == (None, None)
    for row in all_rows(measured(run(np.ones((30, 3)))[0])):
        assert (row.volatility, row.sharpe) == (0, None)
    for row in all_rows(measured(run(np.full((30, 3), 1e30))[0])):
        assert (row.wealth, row.net_wealth, row.annual_return) == (None, None, None)
        assert row.log_wealth == pytest.approx(900 * math.log(10))


@pytest.mark.parametrize(("points", "steps"), [(2, [5, 25]), (5, [5, 10, 15, 20, 25]), (500, list(range(5, 26)))])
def test_curves_pass_through_the_performance_of_each_step(points, steps):
    track, _ = run(fee=0.01)
    options = {"from": 5, "to": 25, "band": 0.05}
    drawn = curves(track, validated(CurvesOptions, {**options, "points": points}))
    assert (drawn.steps, drawn.dates) == (steps, WEEKDAYS[steps].tolist())
    so_far = [measured(track, **options | {"to": step}).orders[1].net_wealth for step in steps]
    assert drawn.orders[1].net_wealth == pytest.approx(so_far)
    for curve, row in zip(all_rows(drawn), all_rows(measured(track, **options)), strict=True):
        assert (curve.net_log_wealth[0], curve.net_log_wealth[-1]) == (0, row.net_log_wealth)


MONTHS = np.arange("2010-01", "2019-02", dtype="datetime64[M]").astype("datetime64[D]")
A_YEAR_OF_DAYS = np.busday_offset("2019-01-02", np.arange(260))


@pytest.mark.parametrize(
    "dates",
    [
        np.append(MONTHS, A_YEAR_OF_DAYS),
        np.append(A_YEAR_OF_DAYS - 3700, MONTHS),
        np.append(MONTHS[:-1], np.arange("2019-01-01", "2020-01-01", 7, dtype="datetime64[D]")),
        np.append(A_YEAR_OF_DAYS - 1400, A_YEAR_OF_DAYS),  # with a hole
    ],
)
@pytest.mark.parametrize("start", [0, 50, -50])
def test_yearly_figures_follow_the_time_that_passed_when_the_rhythm_changes(dates, start):
    years = np.diff(dates) / np.timedelta64(365, "D")
    track, _ = run(np.repeat(1.1 ** years[:, None], 3, axis=1), dates, strategy={"kind": "ucrp"})
    for row in all_rows(measured(track, **{"from": start % len(dates)})):
        assert row.annual_return == pytest.approx(0.1, rel=1e-6)


def test_a_history_with_one_rhythm_has_its_usual_year_in_every_window():
    holidays = np.delete(A_YEAR_OF_DAYS, [20, 21, 22, 23, 24, 25, 100, 102, 104, 250, 251, 255])
    sessions = (A_YEAR_OF_DAYS[:40, None] + np.arange(14, 21) * np.timedelta64(1, "h")).ravel()
    for dates in (holidays, np.append(MONTHS, MONTHS[-1] + 3), sessions):
        assert len({periods_per_year(dates, start) for start in (0, 10, len(dates) - 3)}) == 1
    assert (periods_per_year(holidays), periods_per_year(np.append(MONTHS, A_YEAR_OF_DAYS[:20]), len(MONTHS))) == (
        252,
        252,
    )


def test_a_step_that_looks_like_a_year_of_the_data_is_refused():
    dates = np.busday_offset("2010-01-04", np.arange(2101))
    track, _ = run(np.ones((2100, 3)), dates, strategy={"kind": "ucrp"})
    for parameter, bare, day in [
        ("from", "2015", "2015-01-01"),
        ("to", 2010, "2010-12-31"),
        ("to", 20110301, "2011-03-01"),
    ]:
        with pytest.raises(InvalidRequest) as refusal:
            measured(track, **{parameter: bare})
        assert [(one.parameter, one.value) for one in refusal.value.remedies] == [
            (parameter, day),
            (parameter, f"step:{bare}"),
        ]
    assert measured(track, **{"from": "step:2015"}).from_step == 2015
    assert [measured(track, **{"from": step}).from_step for step in (2009, 2019)] == [2009, 2019]
    undated, _ = run(np.ones((2100, 3)), np.full(2101, "NaT", "datetime64[D]"), strategy={"kind": "ucrp"})
    assert measured(undated, to=2015).to_step == 2015
    with pytest.raises(InvalidRequest, match='from_="2024-01-01"'):
        measured(run()[0], **{"from": 2024})


def test_a_late_window_of_bars_that_pause_at_night_has_the_periods_of_whole_weeks():
    days = np.busday_offset("2024-01-01", np.arange(60)).astype("datetime64[us]")
    dates = (days[:, None] + np.arange(390) * np.timedelta64(1, "m")).ravel()
    flat = np.ones((len(dates) - 1, 3))
    track = HistoryInMemory(run()[0].setup, dates, flat, flat > 0, flat[:, :0], np.full((len(dates), 3, 3), 1 / 3))
    for start in (15_000, 20_111, len(dates) - 10):
        periods = measured(track, to=start + 9, **{"from": start}).periods_per_year
        assert periods == pytest.approx(390 * 5 * 365 / 7, rel=1e-3)
