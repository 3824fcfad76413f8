"""What `Engine` does whatever the strategy: checks, accounts, state, and its use of the machine."""

import os
import subprocess
import sys
import time
import tracemalloc
from dataclasses import astuple, fields
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from threadpoolctl import threadpool_info, threadpool_limits

from houp_engine import STRATEGIES, Engine, Limits, Strategy, UniformCRP, Universal
from houp_engine.base import one_blas_thread
from houp_engine.universal import _kernel
from houp_engine.universal._kernel import run_pipeline
from tests.needs import ROOT

SMALL = Universal(samples=256)


def started():
    engine = Engine(2, 3, SMALL)
    engine.update([[1, 2], [3, 1]])
    return engine


def blas_threads():
    """Of each BLAS that has threads. That of cvxopt, which other tests load, has none."""
    threaded = [
        each for each in threadpool_info() if each["user_api"] == "blas" and each["threading_layer"] != "disabled"
    ]
    return {library["num_threads"] for library in threaded}


@pytest.mark.parametrize("cash_asset", [None, 0, 39])
def test_the_accounts_equal_a_day_by_day_ledger(cash_asset):
    relatives = np.random.default_rng(0).lognormal(sigma=0.2, size=(600, 40))
    days = Engine(40, 3, SMALL, cash_asset=cash_asset, fee=0.02).update(relatives)
    held, gross, net, traded = np.full(40, 1 / 40), 1, 1, 0
    for day, (today, target) in enumerate(zip(relatives, days.weights[:, 2], strict=True)):
        ratio = held @ today
        turnover = sum(abs(target[k] - held[k] * today[k] / ratio) for k in range(40) if k != cash_asset)
        held, gross, net, traded = target, gross * ratio, net * ratio * (1 - 0.02 * turnover), traded + turnover
        found = [days.log_wealth, days.net_log_wealth, days.turnover, days.mean_turnover]
        expected = [np.log(gross), np.log(net), turnover, traded / (day + 1)]
        assert_allclose([series[day, 2] for series in found], expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("relatives", "message"),
    [
        ([1, 2, 3], r"shape \[2\] or \[T, 2\], but theirs is \[3\]"),
        (np.ones((2, 5)), r"theirs is \[2, 5\]"),
        (np.ones((1, 1, 2)), r"theirs is \[1, 1, 2\]"),
        (1.0, r"theirs is \[\]"),
        ([], r"theirs is \[0\]"),
        ([[1, 2], [1]], "rows of floats of equal length"),
        (["1", "2"], "real numbers"),
        ([1j, 1], "real numbers"),
        ([True, True], "real numbers"),
        ({"AAA": 1, "BBB": 2}, "real numbers"),
        ([10**400, 1], "real numbers"),
        ([1, None], r"relatives\[1\] is nan"),
        ([[1, 2], [1, 0]], r"between 1e-30 and 1e\+30, but relatives\[1, 1\] is 0.0"),
        ([-0.01, 1], r"relatives\[0\] is -0.01"),
        ([1, np.inf], "is inf"),
        ([1.1e30, 1], r"is 1.1e\+30"),
        ([9e-31, 1], "is 9e-31"),
    ],
)
def test_bad_relatives_are_refused_and_change_nothing(relatives, message):
    engine = started()
    with pytest.raises(ValueError, match=message):
        engine.update(relatives)
    assert_equal(engine.state(), started().state())


def test_any_layout_or_real_type_will_do():
    days = np.array([[1.0, 2.0], [3.0, 1.0]])
    layouts = [np.asfortranarray(days), days.astype(np.float32), np.frombuffer(days.tobytes()).reshape(2, 2)]
    for relatives in [*layouts, days.repeat(2, axis=1)[:, ::2], days.astype(object)]:
        engine = Engine(np.int64(2), np.int64(3), Universal(samples=np.int64(256)))
        engine.update(relatives)
        assert_equal(engine.state(), started().state())


def test_no_days_change_nothing():
    engine = started()
    days = engine.update(np.empty((0, 2)))
    assert [part.shape for part in astuple(days)] == [(0, 3, 2), *[(0, 3)] * 6]
    assert_equal(engine.state(), started().state())


def test_writing_to_a_result_does_not_reach_the_engine():
    engine = Engine(2, 3, SMALL)
    days = engine.update([[1, 2], [3, 1]])
    for array in [*vars(days).values(), engine.weights, engine.log_wealth, *engine.state().values()]:
        array[...] = 7
    assert_equal(engine.state(), started().state())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_assets": 1}, "`n_assets` must be a whole number from 2 to 1000, but it is 1"),
        ({"n_assets": 1001}, "`n_assets`"),
        ({"n_assets": 2.0}, "`n_assets`"),
        ({"max_order": 0}, "`max_order`"),
        ({"max_order": 51}, "`max_order`"),
        ({"strategy": Universal}, "an instance"),
        ({"strategy": "up"}, "an instance"),
        ({"cash_asset": 2}, "`cash_asset`"),
        ({"cash_asset": -1}, "`cash_asset`"),
        ({"fee": 0.5}, "`fee`"),
        ({"fee": -0.1}, "`fee`"),
        ({"fee": float("nan")}, "`fee`"),
        ({"fee": "0.1"}, "`fee`"),
        ({"n_assets": 60, "strategy": SMALL}, "at least .* = 280, not 256"),
        ({"strategy": Universal(samples=2**18)}, "at most 2,097,152, but it is 2,621,440"),
        ({"n_assets": 1000, "strategy": Universal(samples=2**16)}, "at most 33,554,432, but it is 66,191,360"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Engine(**settings)


@pytest.mark.parametrize(
    ("name", "value"),
    [("alpha", 0.009), ("alpha", 1001), ("alpha", np.nan), ("samples", 128), ("samples", 1000), ("seed", -1)],
)
def test_bad_parameters_are_refused(name, value):
    with pytest.raises(ValueError, match=f"`{name}` must be .*, but it is {value}"):
        Universal(**{name: value})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda state: Engine(3, 3, SMALL).state(), r"`weights` must have the shape \[3, 2\], but it has \[3, 3\]"),
        (lambda state: state | {"strategy.wealth": np.ones((2, 256))}, "`strategy.wealth` must have the shape"),
        (lambda state: state | {"strategy.wealth": np.ones((3, 300))}, "power of two"),
        (lambda state: state | {"method_version": np.array([4.0])}, "needs a newer houp"),
        (lambda state: state | {"strategy.debt": np.zeros((1, 3, 9))}, "`strategy.debt` must have the shape"),
        (lambda state: state | {"step": np.ones((1, 1))}, "`step` must have the shape"),
        (lambda state: state | {"extra": np.ones(1)}, "has no `extra`"),
        (lambda state: {}, "must have `step`"),
        (lambda state: state | {"weights": "text"}, "real numbers"),
        (lambda state: state | {"step": np.array([-1.0])}, "damaged"),
        (lambda state: state | {"step": np.array([np.inf])}, "damaged"),
        (lambda state: state | {"totals": state["totals"] + np.inf}, "damaged"),
        (lambda state: state | {"strategy.wealth": state["strategy.wealth"] * np.nan}, "has NaN"),
    ],
)
def test_a_wrong_state_is_refused_and_changes_nothing(change, message):
    engine = started()
    with pytest.raises(ValueError, match=message):
        engine.restore(change(Engine(2, 3, SMALL).state()))
    assert_equal(engine.state(), started().state())


@pytest.mark.parametrize("traded", [[True], [[True, True]] * 2, [1, 2], ["yes", "no"], [np.nan, 1]])
def test_traded_must_be_a_mask_like_the_relatives(traded):
    with pytest.raises(ValueError, match="`traded` must have True or False for each relative"):
        Engine(2, 1, SMALL).update([1.0, 1.1], traded)


def test_the_cash_asset_is_traded_without_a_close():
    engine, traded = Engine(3, 1, UniformCRP(), cash_asset=2), np.array([True, False, False])
    engine.change(add=[3], remove=[0])  # the cash asset is now in the middle
    assert_allclose(engine.update([4.0, 1.0, 1.0], traded).weights, [[[5 / 12, 5 / 12, 1 / 6]]])
    assert traded.tolist() == [True, False, False]


def test_samples_may_be_a_number_of_numpy():
    strategies = [Universal(samples=samples, seed=4711) for samples in (np.int64(256), 256)]  # points not yet cached
    found, expected = (Engine(2, 2, strategy).update([1, 2]) for strategy in strategies)
    assert_equal(found.weights, expected.weights)


def public_names(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def test_an_engine_has_only_the_promised_names_and_none_can_be_set():
    engine = Engine(3, 2, SMALL, cash_asset=1, fee=0.01)
    settings = {
        "n_assets": 3,
        "max_order": 2,
        "strategy": SMALL,
        "cash_asset": 1,
        "fee": 0.01,
        "method_version": 3,
        "limits": Limits(),
    }
    attributes = {*settings, "step", "weights", "log_wealth", "nbytes", "assets"}
    assert public_names(engine) == {*attributes, "update", "change", "state", "restore", "copy"}
    assert {name: getattr(engine, name) for name in settings} == settings
    for name in attributes:
        with pytest.raises(AttributeError):
            setattr(engine, name, 1)


@pytest.mark.parametrize("kind", sorted(STRATEGIES))
def test_a_strategy_has_only_the_promised_names(kind):
    strategy = STRATEGIES[kind]()
    methods = {"up": {"log_wealth"}, "blend": set(), "regimes": set()}.get(kind, {"start", "step", "resize"})
    assert public_names(strategy) == {"kind", *methods, *(field.name for field in fields(strategy))}


def test_nbytes_is_the_size_of_the_state():
    engine = started()
    assert engine.nbytes == engine.n_assets + sum(
        array.nbytes
        for name, array in engine.state().items()
        if name not in ("step", "method_version", "limits", "traded")
    )


@pytest.mark.parametrize(("n_assets", "max_order"), [(2, 10), (50, 10)])
def test_an_update_needs_little_memory_beside_its_result(monkeypatch, n_assets, max_order):
    monkeypatch.setattr(_kernel, "THREADS", 1)  # each further one takes 6 MB, for any number of days
    engine, relatives = Engine(n_assets, max_order, SMALL), np.ones((10_000, n_assets))
    engine.update(relatives[0])
    tracemalloc.start()
    days = engine.update(relatives)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.6 * sum(array.nbytes for array in vars(days).values())


def test_a_strategy_runs_with_one_blas_thread():
    seen = []

    class Spy(Strategy):
        def step(self, weights, relatives, memory):
            seen.append(min(blas_threads()))
            return weights

    with threadpool_limits(2):
        Engine(2, 1, Spy()).update([1, 2])
        assert (seen, blas_threads()) == ([1], {2})


def test_the_blas_limit_lasts_until_its_last_user_leaves():
    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        between = min(blas_threads())
        second.__exit__(None, None, None)
        assert (between, blas_threads()) == (1, {2})


def test_a_pipeline_keeps_its_sequence_and_stops_at_a_failure():
    done = []

    def step(job, stage):
        time.sleep(0.001 * (job % 3 == 0))  # tempts the next job to overtake
        if (job, stage) == (20, 1):
            raise MemoryError
        done.append((job, stage))

    with pytest.raises(MemoryError):
        run_pipeline(lambda job: [partial(step, job, stage) for stage in range(3)], range(50), threads=4)
    for later_stage in (1, 2):
        assert [job for job, stage in done if stage == later_stage] == list(range(20))


def run_python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=ROOT, env=os.environ | environment, check=True, capture_output=True, text=True)


def test_slow_libraries_load_only_when_needed():
    code = """
import sys, houp_engine
engine = houp_engine.Engine()
print([name for name in ("numba", "scipy") if name in sys.modules])
engine.update([1, 2])
print([name for name in ("scipy.special", "scipy.stats") if name in sys.modules])
"""
    assert run_python(code).stdout.split() == ["[]", "[]"]


def test_the_kernel_loads_where_no_cache_can_be_written():
    code = "from houp_engine.universal._kernel import run_orders; print(run_orders.stats.cache_path)"
    only_notebooks = {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    assert run_python(code, **only_notebooks).stdout.strip() == "None"
