import json
import subprocess
import sys
import threading
from dataclasses import dataclass

import loky
import numpy as np
import pytest
from numpy.testing import assert_allclose

from houp import InvalidRequest, TooLarge, backtest, compare
from houp.performance import _comparing as core
from houp.research import _compare
from houp_engine import Strategy
from tests.cli.command import houp
from tests.engine.wild import runaway
from tests.needs import require
from tests.research.markets import CHANGING, PRICES, Reverting, Tags, assert_same


@dataclass(frozen=True)
class Tilt(Strategy):
    power: float = 1.0

    def step(self, weights, relatives, memory):
        return relatives**self.power / (relatives**self.power).sum()


def figures(row):
    return row.model_dump(exclude={"strategy", "band", "every", "period", "lag", "fee", "edge"})


def test_each_row_is_its_backtest_and_rules_share_a_run(monkeypatch):
    runs, targets_of = [], core.targets_of
    monkeypatch.setattr(core, "targets_of", lambda *given: runs.append(given) or targets_of(*given))
    options = {"listings": "follow", "limits": {"max": 0.6}, "cash_asset": "ccc", "from_": 7, "to": 70, "lag": 1}
    grid = {"window": np.array([2, 4]), "power": [-1, 2], "band": [0, 0.1], "order": [2, 3], "fee": [0, 0.01]}
    result = compare(CHANGING, ["up(samples=256)", "olmar", Tilt()], grid=grid, **options)
    strategies = ["up(samples=256)", "olmar(window=2)", "olmar(window=4)", Tilt(-1), Tilt(2)]
    assert len(runs) == len(strategies)
    assert list(result.table.index[[0, 1, -1]]) == [
        "up(samples=256), band=0, order=2, fee=0",
        "up(samples=256), band=0, order=2, fee=0.01",
        "Tilt(power=2), band=0.1, order=3, fee=0.01",
    ]
    for place, row in list(enumerate(result.performance.items))[::3]:
        alone = backtest(CHANGING, strategy=strategies[place // 8], max_order=3, band=row.band, fee=row.fee, **options)
        assert_same(figures(row), figures(alone.performance.orders[row.order - 1]))
        assert_allclose(result.returns.iloc[:, place], alone.returns[row.order], atol=1e-12)
        lead = np.log1p(alone.returns[row.order]) - np.log1p(alone.returns.uniform_crp)
        assert row.edge.annual == pytest.approx(252 * lead.mean())
    assert set(result.table.dtypes) == {np.dtype(float)}
    assert result.table.window.dropna().unique().tolist() == [2, 4]
    assert result.best.net_wealth == result.table.net_wealth.max()


@pytest.mark.parametrize("options", [{}, {"fee": 0.01}, {"fee": 0.01, "from_": 30, "to": 70, "cash_asset": "ccc"}])
@pytest.mark.parametrize("prices", [PRICES, CHANGING], ids=["fixed", "changing"])
def test_the_blend_is_the_strategy_of_that_name(prices, options):
    options = options | {"listings": "follow", "max_order": 3}
    result = compare(prices, ["up(samples=256)", "olmar", "bah"], **options)
    assert result.blend.strategy == "blend(up(samples=256), olmar, bah)"
    assert result.performance.blend_note is None
    live = backtest(prices, strategy=result.blend.strategy, **options)
    assert_same(figures(result.blend), figures(live.performance.orders[-1]))
    assert_allclose(result.net_wealth.blend, live.net_wealth[3], rtol=1e-10)


def test_the_blend_holds_what_the_rows_hold_under_their_own_rules():
    grid, options = {"band": [0, 0.2], "every": [1, 5]}, {"listings": "follow", "order": 2}
    free = compare(CHANGING, ["pamr", "eg"], grid=grid, **options)
    assert_allclose(free.net_wealth.blend, free.net_wealth[free.table.index].mean(axis=1), rtol=1e-12)
    # Opposite trades cancel, so it pays less than the rows do between them.
    costly = compare(CHANGING, ["pamr", "eg"], grid=grid, fee=0.01, **options)
    assert costly.table.net_wealth.mean() < costly.blend.net_wealth < free.blend.net_wealth
    alone = compare(CHANGING, "pamr", band=0.2, every=3, lag=2, fee=0.01, from_=10, **options)
    assert_same(figures(alone.blend), figures(alone.best))


@pytest.mark.parametrize(
    ("strategies", "options", "reason"),
    [
        (["bah", "olmar"], {"limits": {"max": 0.5}}, "limits"),
        (["bah", "olmar"], {"grid": {"every": [5, 20]}}, "trading rule"),
        (["bah", "olmar"], {"lag": 1}, "trading rule"),
        (["bah", "olmar"], {"grid": {"fee": [0, 0.01]}}, "order or fee"),
        (["bah", "olmar"], {"grid": {"order": [1, 2]}}, "order or fee"),
        (["bah", Tilt()], {}, "your own"),
        (["bah", "blend(bah, olmar)"], {}, "no blend among"),
        (["olmar"], {"grid": {"window": range(2, 53)}}, "50 parts"),
    ],
)
def test_a_blend_that_no_strategy_gives_has_no_text_to_go_live_with(strategies, options, reason):
    result = compare(PRICES, strategies, max_order=2, **options)
    assert reason in result.performance.blend_note
    assert result.performance.blend_note in repr(result)
    with pytest.raises(InvalidRequest, match="no strategy gives"):
        backtest(PRICES, strategy=result.blend.strategy)


@pytest.mark.parametrize(
    ("strategies", "advice"),
    [
        (["blend(bah, eg)"], "read the row itself"),
        (["bah", "blend(bah, eg)"], "read a row that is a blend"),
        (["bah", "eg"], "add a blend as a row"),
    ],
)
def test_a_blend_is_advised_only_where_there_is_none(strategies, advice):
    assert advice in compare(PRICES, strategies, max_order=1, band=0.05).performance.blend_note


def test_a_blend_among_the_rows_is_its_backtest_at_each_fee():
    options = {"max_order": 2, "limits": {"max": 0.5}}
    result = compare(PRICES, ["blend(bah, olmar)", "bah"], grid={"band": [0, 0.1], "fee": [0, 0.01]}, **options)
    for label, row in zip(result.table.index, result.performance.items, strict=True):
        assert label == f"{row.strategy}, band={row.band:g}, fee={row.fee:g}"
        alone = backtest(PRICES, strategy=row.strategy, band=row.band, fee=row.fee, **options)
        assert_same(figures(row), figures(alone.performance.orders[-1]))
        assert_allclose(result.returns[label], alone.returns[2], atol=1e-12)


def test_the_sampling_warnings_name_their_rows():
    wild = runaway(100, 20, 1e20)
    result = compare(wild, ["up(samples=256)", "up", "bah"], kind="relatives", grid={"band": [0, 0.1]}, order=1)
    _, *expected = backtest(wild, kind="relatives", samples=256, max_order=1).warnings  # after `large_move`
    assert "high_sampling_error" in [one.code for one in expected]
    assert [one.detail for one in result.warnings[1:]] == [f"up(samples=256): {one.detail}" for one in expected]
    assert result.performance.warnings == result.warnings[1:]


def test_a_text_in_the_grid_has_a_column():
    @dataclass(frozen=True)
    class Named(Reverting):
        name: str = ""

    assert compare(PRICES, Named(), grid={"name": ["a", "b"]}, order=1).table["name"].tolist() == ["a", "b"]


def test_labels_differ_and_parameters_reach_those_that_take_them():
    result = compare(PRICES, [Reverting(), Reverting(), "olmar", "eg"], window=3, order=1)
    assert list(result.table.index) == ["Reverting", "Reverting #2", "olmar(window=3)", "eg"]


def test_pandas_is_optional(tmp_path, monkeypatch):
    PRICES.to_csv(tmp_path / "prices.csv")
    monkeypatch.setitem(sys.modules, "pandas", None)
    result = compare(tmp_path / "prices.csv", "eg", grid={"eta": [0.1]})
    assert result.table["eg(eta=0.1)"]["net_wealth"] == pytest.approx(result.net_wealth[-1, 0])


@pytest.mark.parametrize(
    ("strategies", "options", "words"),
    [
        ([], {}, "strategies"),
        (["best"], {}, "olmar"),
        ([Reverting], {}, r"Reverting\(\)"),
        (Reverting, {}, r"Reverting\(\)"),
        (["up"], {"stale_after": 60}, "`stale_after` is for a server"),
        (["olmar(window=3)", "olmar(window=10)"], {"window": 7}, "the same once they are given `window`"),
        (["olmar(window=3)", "olmar"], {"grid": {"window": [7, 8]}}, "the same once"),
        (["up", "olmar2"], {"grid": {"alpha": [0.5, 2]}}, "^olmar2: .*alpha"),
        (["blend(up(samples=1))"], {}, "to 2097152,"),
        (["blend(cost=1)"], {}, "below 0.5"),
        (["up"], {"strategy": "up"}, "strategies"),
        (["up"], {"grid": [0.1]}, "is like"),
        (["up"], {"grid": {"eta": [0.1]}}, "`eta`.*band, every, lag, fee, alpha"),
        (["up"], {"grid": {"band": 0.1}}, "list of different values"),
        (["up"], {"grid": {"band": np.array(0.1)}}, "list of different values"),
        (["up"], {"grid": {"band": []}}, "list of different values"),
        (["up"], {"grid": {"band": [0, 0.0]}}, "list of different values"),
        (["up"], {"grid": {"band": [3]}}, "band"),
        (["up"], {"grid": {"alpha": [-1]}}, "alpha"),
        (["up"], {"grid": {"band": [0.1]}, "band": 0.1}, "both"),
        (["up"], {"order": 51}, "order"),
        (["up"], {"method_version": 99}, "method_version"),
        (["eg", "up(samples=2097152)"], {}, r"up\(samples=2097152\): "),
    ],
)
def test_mistakes_are_named(strategies, options, words):
    with pytest.raises(InvalidRequest, match=words):
        compare(PRICES, strategies, **options)


def test_a_vast_grid_is_refused_before_it_is_made():
    with pytest.raises(TooLarge, match="1,000,000,000"):
        compare(PRICES, grid={"seed": range(1000), "every": range(1, 1001), "lag": range(1000)})


def test_a_strategy_that_cannot_be_sent_to_a_process_runs_here(monkeypatch):
    monkeypatch.setattr(_compare, "_WORTH_PROCESSES", 0)
    locked = Reverting()
    locked.lock = threading.Lock()
    first, second = compare(PRICES, [locked, Reverting()], order=1).table.net_wealth
    assert first == second


SCRIPT = """
import os, sys
import numpy as np
from dataclasses import dataclass
import houp, houp_engine

@dataclass(frozen=True)
class Tilt(houp_engine.Strategy):
    power: float = 1.0

    def step(self, weights, relatives, memory):
        assert os.getpid() != PARENT
        return relatives**self.power / (relatives**self.power).sum()

PARENT = os.getpid()
print("started")
relatives = np.random.default_rng(0).lognormal(sigma=0.02, size=(2000, 3))
print(houp.compare(relatives, Tilt(), grid={"power": [1, 2]}, max_order=10, kind="relatives").table.net_wealth.tolist())
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "way", [["script.py"], ["-c", SCRIPT]], ids=["a script with no guard", "no file, as in a notebook"]
)
def test_a_users_own_class_runs_in_other_processes(tmp_path, way):
    require(loky.cpu_count() > 1, "there is only one core")
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, *way], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.stderr.strip().endswith("Comparing: 2 of 2"), done.stderr
    started, wealth = done.stdout.splitlines()
    relatives = np.random.default_rng(0).lognormal(sigma=0.02, size=(2000, 3))
    expected = [
        backtest(relatives, strategy=Tilt(power), max_order=10, kind="relatives").orders.net_wealth[10]
        for power in (1, 2)
    ]
    assert (started, json.loads(wealth)) == ("started", pytest.approx(expected, rel=1e-12))


@pytest.mark.slow
def test_threads_that_start_together_do_not_load_numba_by_two_ways():
    """One that imported a submodule first would hold that module's lock while it waited for numba's."""
    program = """
import builtins, houp

names, plain = [], builtins.__import__
def watched(name, *rest, **more):
    if name.startswith("numba.") and "numba" not in plain("sys").modules:
        names.append(name)
    return plain(name, *rest, **more)

builtins.__import__ = watched
houp.compare([[1, 2], [1, 0.5]], ["bah", "ons"], kind="relatives")
assert not names, names
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=120)


@pytest.mark.slow
def test_dask_gives_the_same_results():
    from distributed import LocalCluster

    class Local(Reverting):
        """The workers cannot import this."""

    arguments = {"strategies": ["up", "olmar", Local()], "grid": {"band": [0, 0.05], "alpha": [1, 2]}, "fee": 0.01}
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        on_dask = compare(PRICES, scheduler=cluster.scheduler_address, **arguments)
    assert on_dask.performance == compare(PRICES, **arguments).performance


def test_the_command_compares_and_reports(tmp_path, capsys):
    CHANGING[["ccc", "Bbb", "DDD"]].to_csv(file := tmp_path / "late.csv")
    flags = ["--strategy", "eg", "--strategy", "olmar", "--grid", "window=2,3", "--grid", "band=0,0.1", "--order", 2]
    houp("compare", file, *flags, "--fee", 0.01, "--json")
    expected = compare(file, ["eg", "olmar"], grid={"window": [2, 3], "band": [0, 0.1]}, order=2, fee=0.01)
    printed = capsys.readouterr()
    assert json.loads(printed.out) == expected.performance.model_dump()
    assert "To read them as something else, use --kind." in printed.err

    houp("compare", file, *flags, "--fee", 0.01, "--report", tmp_path / "report.html")
    best = expected.table.net_wealth.idxmax()
    assert capsys.readouterr().out == f"{expected!r}\n"
    for text in (repr(expected), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert all(words in text for words in ["late.csv", best, "Blend of all rows", "Equal weights"])
        assert f"{expected.best.sharpe_simple:.3f}" in text


def test_a_strategys_text_stays_text_in_the_report(tmp_path):
    @dataclass(frozen=True)
    class Named(Reverting):
        name: str = ""

    result = compare(PRICES, Named(), grid={"name": ["</script><img src=x>", "<b>"]}, order=1)
    result.report(tmp_path / "report.html")
    tags = Tags((tmp_path / "report.html").read_text(encoding="utf-8")).found
    assert not [tag for tag, _ in tags if tag in ("img", "b")]
    assert not [line.name for line in result.plot().data if "<" in line.name]


@pytest.mark.parametrize("start", [78, 79])
def test_a_report_can_be_made_of_an_odd_window(tmp_path, start):
    compare(PRICES, ["eg", "bah"], from_=start).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "nan" not in page[page.index("<h1>") : page.index("</table>")]
