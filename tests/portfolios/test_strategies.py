"""Strategies in the live service: their text, blends, plug-ins, and those that look back."""

import json
import subprocess
import sys

import numpy as np
import pytest

from examples.momentum import Momentum
from houp import Client, InvalidRequest, backtest
from houp.core import Upload
from houp.portfolios import Portfolios, verify
from houp.schemas import BackfillOptions, Observation, Settings
from houp.store import Reads
from houp_engine import OLMAR, STRATEGIES, Blend, Engine
from tests.needs import ROOT
from tests.portfolios.plug_ins import Awkward, Halved
from tests.remote import SMALL, Remote, assert_close, day, ok, random_relatives, refused, table
from tests.servers import Server, houp

DAYS = random_relatives(150)
PLUG_INS = [
    "--strategy=momentum=examples.momentum:Momentum",
    *(f"--strategy={name.lower()}=tests.portfolios.plug_ins:{name}" for name in ("Fussy", "Awkward", "Halved")),
]


@pytest.fixture(scope="module")
def plugged(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("plugged") / "houp.db", *PLUG_INS, cwd=ROOT) as server:
        yield server


def weights(portfolio):
    return [list(row["weights"].values()) for row in portfolio.items("/history")]


def test_text_a_mapping_and_an_instance_name_the_same_strategy(sqlite_server, name):
    with Client(sqlite_server.url) as client:
        for strategy in ("olmar(window=10)", {"kind": "olmar", "window": 10}, OLMAR(window=10)):
            created = client.create(name, ["AAA", "BBB"], strategy=strategy)
            assert created.strategy == {"kind": "olmar", "epsilon": 10, "window": 10}
        for own in (Halved(window=10), Blend([Momentum()]), OLMAR):
            with pytest.raises(InvalidRequest, match="built-in"):
                client.create(name, ["AAA", "BBB"], strategy=own)


def test_the_client_sends_text_without_loading_numpy(sqlite_server, name):
    code = f"houp.Client({sqlite_server.url!r}).create({name!r}, ['A', 'B'], strategy='ons(beta=2)')"
    subprocess.run([sys.executable, "-c", f"import houp, sys; {code}; assert 'numpy' not in sys.modules"], check=True)


def test_a_blend_keeps_the_fee_at_its_creation_as_its_cost(absent):
    sent = SMALL | {"fee": 0.001, "strategy": "blend( bah,pamr(epsilon=1.0, variant=0) )"}
    stored = {"kind": "blend", "parts": "bah, pamr(epsilon=1)", "cost": 0.001, "share": 0}
    assert ok(absent.request("PUT", json=sent), 201)["strategy"] == stored
    ok(absent.backfill(table(DAYS[:20])))
    ok(absent.request("PATCH", json={"fee": 0.01}))
    for again in (sent, sent | {"fee": 0.01}, sent | {"strategy": stored}):
        assert ok(absent.request("PUT", json=again))["strategy"] == stored
    refused(absent.request("PUT", json=sent | {"strategy": stored | {"cost": 0.01}}), "conflict")
    assert_close(weights(absent), Engine(2, 3, Blend(stored["parts"], 0.001)).update(DAYS[:20]).weights[:, -1])


@pytest.mark.parametrize(
    ("strategy", "words"),
    [
        ("olmar(window=1)", "`strategy.window`"),
        ("olmar(10)", "NAME=VALUE"),
        ("olmar(window=3", "is written like"),
        ("blend(up, blend(ons))", "may be a blend"),
        (f"blend({'bah, ' * 51})", "at most 50"),
        ("blend(up(samples=1000))", "power of two"),
        ("blend(up(samples=2097152))", "samples × max_order"),
        ({"kind": "blend", "parts": ["up"]}, "`strategy.parts`"),
        ({"kind": "blend", "parts": ""}, "one strategy or more"),
        ("blend(up, cost=0.5)", "below 0.5"),
        ("eg(eta=1e999)", "`strategy.eta`"),
        ("examples.momentum:Momentum", "is written like"),
        ({"kind": "examples.momentum:Momentum"}, "kind is one of"),
        ("x" * 10_001, "10,000"),
        (["up"], "text"),
        (None, "text"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_strategy_that_cannot_be_is_refused(plugged, name, strategy, words):
    refusal = refused(
        Remote(plugged, name).request("PUT", json=SMALL | {"strategy": strategy}), "invalid_request", words
    )
    assert "copy_from" not in refusal["detail"]


def test_the_list_and_the_openapi_document_have_every_kind(plugged):
    with Client(plugged.url) as client:
        kinds = {each.kind: each for each in client.strategies()}
    assert list(kinds) == [*STRATEGIES, "momentum", "fussy", "awkward", "halved"]
    assert [kind for kind, each in kinds.items() if not each.is_plug_in] == list(STRATEGIES)
    window, copy = kinds["halved"].parameters["window"], kinds["awkward"].parameters["copy"]
    assert (window.type, window.default, window.minimum, window.maximum) == ("integer", 5, 2, 1000)
    assert (copy.required, copy.default, kinds["cwmr"].parameters["variant"].choices) == (True, None, ["var", "stdev"])
    assert kinds["fussy"].description == "Holds equal weights, until the first asset doubles."

    models = ok(plugged.api.get("/openapi.json"))["components"]["schemas"]
    *choices, text = models["Settings"]["properties"]["strategy"]["anyOf"]
    described = [models[choice["$ref"].split("/")[-1]]["properties"] for choice in choices]
    assert {each["kind"]["const"]: set(each) for each in described} == {
        kind: {"kind", *each.parameters} for kind, each in kinds.items()
    }
    assert text["type"] == "string"
    assert not any(isinstance(field.get("default"), dict) for field in models["Settings"]["properties"].values())


@pytest.mark.parametrize("fault", ["raises", "exits", "nan", "short", "memory"])
@pytest.mark.parametrize("text", ["fussy(fault={})", "blend(ucrp, fussy(fault={}))"])
def test_a_plug_in_that_fails_refuses_that_write_and_stores_nothing(plugged, name, text, fault):
    portfolio = Remote(plugged, name).create(strategy=text.format(fault))
    before = ok(portfolio.post(relatives=[1.1, 1]), 201)
    for answer in (
        portfolio.post(relatives=[2, 1]),
        portfolio.backfill(table([[1.1, 1], [1, 1], [2, 1]])),
        portfolio.correct(1, relatives=[2, 1]),
        portfolio.request("POST", "/assets", json={"add": ["CCC"]}),
    ):
        assert refused(answer, "invalid_request", "`fussy` failed")["parameter"] == "strategy"
    assert ok(portfolio.get()) == before
    assert ok(portfolio.post(relatives=[1, 1]), 201)["step"] == 2
    assert "Traceback" in plugged.log


@pytest.mark.parametrize(
    ("strategy", "words"),
    [
        ("momentum(decay=2)", "from 0 to 1"),
        ("awkward", "`strategy.copy` is required"),
        ("blend(awkward)", "needs `copy`"),
    ],
)
def test_a_plug_ins_parameters_are_checked(plugged, name, strategy, words):
    refused(Remote(plugged, name).request("PUT", json=SMALL | {"strategy": strategy}), "invalid_request", words)


def test_a_plug_in_runs_at_order_1_unless_it_is_given_another(plugged, name):
    settings, portfolio = {"assets": ["AAA", "BBB"], "strategy": "momentum(decay=0.5)"}, Remote(plugged, name)
    assert [ok(portfolio.request("PUT", json=settings), status)["max_order"] for status in (201, 200)] == [1, 1]
    ok(portfolio.backfill(table(DAYS)))
    assert_close(weights(portfolio), Engine(2, 1, Momentum(0.5)).update(DAYS).weights[:, -1])


@pytest.mark.slow
def test_plug_ins_run_as_in_the_library_over_a_restart_and_stay_readable_without_them(database):
    strategies = {
        "momentum(decay=0.5)": Momentum(0.5),
        "awkward(copy=2)": Awkward(2),
        "blend(halved(window=3), awkward(copy=1), eg)": Blend([Halved(window=3), Awkward(1), "eg"]),
    }
    with Server(database, *PLUG_INS, cwd=ROOT) as server:
        portfolios = [Remote(server, f"p{index}").create(strategy=text) for index, text in enumerate(strategies)]
        for portfolio in portfolios:
            ok(portfolio.get())
            ok(portfolio.backfill(table(DAYS[:-1])))
        server.restart()
        for portfolio, strategy in zip(portfolios, strategies.values(), strict=True):
            ok(portfolio.post(relatives=DAYS[-1].tolist()), 201)
            assert_close(weights(portfolio), Engine(2, 3, strategy).update(DAYS).weights[:, -1])
        before = weights(portfolios[0])
    assert "p0: ok" in houp("verify", "--database", database, *PLUG_INS, cwd=ROOT).stdout
    without = houp("verify", "--database", database)
    assert without.returncode == 1
    assert "p0: NOT CHECKED: its strategy" in without.stdout
    assert " 0 with a difference, " in without.stdout
    with Server(database) as server:
        assert weights(Remote(server, "p0")) == before
        for name in ("p0", "p2"):
            ok(Remote(server, name).get("/performance"))
            refused(Remote(server, name).post(relatives=[1, 1]), "unavailable", "--strategy")


@pytest.mark.slow
def test_an_installed_plug_in_is_known_by_name_and_a_broken_one_is_left_out(tmp_path):
    (package := tmp_path / "mine-1.0.dist-info").mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    points = ["momentum = examples.momentum:Momentum", "broken = absent:Nothing", "up = examples.momentum:Momentum"]
    (package / "entry_points.txt").write_text("\n".join(["[houp.strategies]", *points]))
    environment, market = {"PYTHONPATH": f"{tmp_path}:{ROOT}"}, ROOT / "examples" / "market.csv"
    with Server(tmp_path / "houp.db", env=environment) as server:
        assert [each["kind"] for each in ok(server.api.get("/v1/strategies"))["items"]] == [*STRATEGIES, "momentum"]
        assert "`broken` cannot be served" in server.log
    printed = houp("backtest", market, "--strategy", "momentum(decay=0.5)", "--json", env=environment).stdout
    expected = backtest(market, strategy=Momentum(0.5)).performance.orders[-1].wealth
    assert json.loads(printed)["orders"][-1]["wealth"] == pytest.approx(expected, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("momentum", "NAME=package.module:Class"),
        ("up=examples.momentum:Momentum", "no built-in kind"),
        ("a=absent:Nothing", "No module named 'absent'"),
        ("a=houp_engine:Universal", "subclass of `houp_engine.Strategy`"),
        ("a=tests.portfolios.plug_ins:WithList", "str, int or float"),
    ],
)
def test_a_server_does_not_start_with_a_plug_in_that_it_cannot_load(tmp_path, flag, words):
    result = houp("serve", "--port", 0, "--database", tmp_path / "houp.db", "--strategy", flag, cwd=ROOT)
    assert (result.returncode, words in result.stderr, "Traceback" in result.stderr) == (1, True, False), result.stderr


@pytest.mark.parametrize("strategy", ["ftl", "blend(corn(window=2), bah, bnn)"])
def test_a_snapshot_leaves_the_past_relatives_to_the_log(opened, caplog, strategy):
    closes = random_relatives(151, 5).cumprod(axis=0)
    closes[:20, 0] = closes[:20, 3] = closes[45:, 1] = closes[30:50, 3] = np.nan
    assets = ["EEE", "BBB", "DDD", "AAA", "CCC"]
    file = table(closes[:-1], range(1, 151), assets).replace("nan", "").encode()
    latest = {asset: close for asset, close in zip(assets, closes[-1].tolist(), strict=True) if asset != "BBB"}
    found = []
    for name in ("kept", "restarted"):
        service = Portfolios(opened)
        service.create(name, Settings(assets=assets, max_order=3, strategy=strategy, limits={"max": 0.7}))
        service.backfill(
            name, [Upload(None, file)], BackfillOptions(kind="prices", listings="follow", missing="leave"), 3
        )
        service = service if name == "kept" else Portfolios(opened)
        found.append(service.append(name, Observation(date=day(151), prices=latest), 3)[0].weights)
    assert found[0] == found[1]
    assert "rebuilding" not in caplog.text
    [(view, first), (_, second)] = verify(opened)
    assert first is second is None
    step, state = Reads(opened).snapshot(view.head, 150)
    assert step > 50
    assert {array.shape for array in state.values() if len(array) == step} == {(step, 2)}  # what orders 1 and 2 earned
