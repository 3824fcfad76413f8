import importlib.util
import json
import socket
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from houp.errors import InvalidFile, InvalidRequest, NotFound, Unavailable
from houp.research.studies import STUDIES, Lab, load_nyse, plain_recipe
from houp.research.workers import dask_workers, local_workers
from houp_engine import Engine
from tests.cli.command import houp
from tests.needs import reference_data, require


def needs(*packages):
    require(all(map(importlib.util.find_spec, packages)), "the research extra is not installed")


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    """Every study's file, from one run of the command with two repeats."""
    needs("universal", "matplotlib")
    folder = tmp_path_factory.mktemp("paper")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("houp.cli._research.QUICK_REPEATS", 2)
        houp("paper", "--quick", "--out", folder)
    assert {file.name for file in folder.iterdir()} == {f"{name}.{end}" for name in STUDIES for end in ("json", "png")}
    return {name: json.loads((folder / f"{name}.json").read_text()) for name in STUDIES}


def disagreements(record):
    return [finding["claim"] for finding in record["findings"] if not finding["agrees"]]


def test_the_papers_fractions_and_its_toy_come_out(paper):
    assert paper["exact"]["exact_wealth"] == {"as given": ["13/4", "3533/1080"], "swapped": ["13/4", "49457/15120"]}
    weights = np.linspace(0, 1, 2001)
    order_1 = np.trapezoid(((1 + weights) * (1 - weights / 2)) ** 25, weights)
    assert paper["toy"]["wealth"][0] == pytest.approx(order_1, rel=1e-5)
    assert disagreements(paper["exact"]) == disagreements(paper["toy"]) == []


def test_claims_that_fail_are_marked(paper):
    assert disagreements(paper["pairs"]) == ["IBM–Coke, order 1 → 10"]
    assert "Buy and hold" in disagreements(paper["confidence"])
    assert disagreements(paper["fees"]) == [
        "At 1%, no order does worse than order 1",
        "At 2%, no order does worse than order 1",
        "At 0.1%, order 10 beats order 1 without fees",
    ]


def test_studies_agree_with_the_engine(paper):
    names, market = load_nyse()

    def days(stocks, **options):
        return Engine(len(stocks), **options).update(market[1:, [names.index(stock) for stock in stocks]])

    pair = days(["ibm", "coke"], fee=0.01)
    assert_allclose(paper["pairs"]["wealth"]["IBM–Coke"][:10], np.exp(pair.log_wealth[-1]), rtol=1e-9)
    assert_allclose(paper["fees"]["pairs"]["IBM–Coke"]["net_wealth"]["1%"], np.exp(pair.net_log_wealth[-1]), rtol=1e-9)
    five = days(paper["tuples"]["stocks"][1])
    assert_allclose(paper["tuples"]["wealth"][1], np.exp(five.log_wealth[-1]), rtol=1e-9)


def test_plain_points_are_noisier_but_estimate_the_same(paper):
    plain, own = np.array(paper["confidence"]["plain"]), np.array(paper["confidence"]["own"])
    assert_allclose(plain, own, rtol=0.01)
    assert 0 < 10 * own.std(axis=0).mean() < plain.std(axis=0).mean()


def test_the_plain_recipe_is_the_papers():
    relatives = assets = np.random.default_rng(0).lognormal(sigma=0.1, size=(20, 2))
    random, expected = np.random.default_rng(5), []
    for _ in range(10):
        points = random.dirichlet(np.ones(assets.shape[1]), 10_000)
        wealth = (assets @ points.T).cumprod(axis=0).mean(axis=1)
        assets = np.column_stack([assets, wealth / np.append(1, wealth[:-1])])
        expected.append(wealth[-1])
    assert_allclose(plain_recipe(5, relatives), expected, rtol=1e-10)


def test_both_forms_of_the_market_are_the_same():
    needs("universal")
    file = reference_data() / "markets" / "nyse-o.csv"
    (names, packaged), (_, from_file) = load_nyse(), load_nyse(file)
    assert_array_equal(packaged, from_file)
    assert ",".join(names) == file.read_text().partition("\n")[0]


@pytest.mark.parametrize("content", [b"", b"a,b\n1,2\n", b"a\n1,2\n3\n", b"\xff\xfe"])
def test_another_file_is_refused(tmp_path, content):
    (tmp_path / "other.csv").write_bytes(content)
    with pytest.raises(InvalidFile, match="5,651 rows of 36"):
        load_nyse(tmp_path / "other.csv")


def test_without_the_extra_it_does_what_it_can_and_says_what_to_install(tmp_path, monkeypatch, capsys):
    for package in ("universal", "matplotlib", "distributed"):
        monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(NotFound, match=r"pip install .*research"):
        houp("paper", "--out", tmp_path)
    with pytest.raises(Unavailable, match=r"pip install .*research"):
        houp("paper", "exact", "--out", tmp_path, "--scheduler", "unused")
    houp("paper", "exact", "--out", tmp_path)
    printed = capsys.readouterr()
    assert "49457/15120" in printed.out
    assert "no figures" in printed.err
    assert [file.name for file in tmp_path.iterdir()] == ["exact.json"]


def test_an_unknown_study_is_refused(tmp_path):
    with pytest.raises(InvalidRequest, match=r"'pair'.*pairs"):
        houp("paper", "toy", "pair", "--out", tmp_path)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    needs("distributed")
    monkeypatch.setattr("houp.research.workers._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(Unavailable, match=address), dask_workers(address):
            pass


@pytest.mark.slow
def test_dask_gives_the_same_results_though_a_worker_is_killed(tmp_path):
    needs("distributed", "universal")
    from distributed import LocalCluster

    with ExitStack() as stack:
        scheduler = stack.enter_context(LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"))
        address = scheduler.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1"]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--local-directory", tmp_path]
        doomed, survivor = (stack.enter_context(subprocess.Popen(command)) for _ in range(2))
        stack.callback(doomed.kill)
        stack.callback(survivor.kill)
        scheduler.wait_for_workers(2, timeout=120)

        def kill_midway(done, total):
            if done == 3:
                doomed.kill()

        with dask_workers(address) as workers:
            on_dask = STUDIES["tuples"].measure(Lab(workers, repeats=8, on_progress=kill_midway))
        assert doomed.poll() is not None
    with local_workers() as workers:
        assert on_dask == STUDIES["tuples"].measure(Lab(workers, repeats=8))
