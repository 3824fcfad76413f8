"""The client reaches every route, with everything that the route takes."""

import inspect
import json
import re
import subprocess
import sys
import typing
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import houp
from houp import Client, errors
from tests.accounts.money import Money
from tests.needs import ROOT

MARKET = ROOT / "examples" / "market.csv"
DAY = {"date": "2024-03-13", "relatives": {"AAA": 1.01, "BBB": 0.99}}


def arguments_of(method):
    names = set()
    for name, parameter in inspect.signature(method).parameters.items():
        unpacked = parameter.kind is parameter.VAR_KEYWORD
        if name == "parameters":  # those of a strategy, which are sent within it
            continue
        names |= set(typing.get_args(parameter.annotation)[0].__annotations__) if unpacked else {name}
    return {name.removesuffix("_") for name in names}


OLD = {"min_as_of": "2023-01-10", "force": True}


def test_there_is_a_method_for_each_route_with_all_its_inputs(client, proxy, sqlite_server, name):
    document = sqlite_server.wait_until_ready().api.get("/openapi.json").json()
    operations = {(verb.upper(), path): one for path, all_ in document["paths"].items() for verb, one in all_.items()}
    calls = [
        (client.create, [name, ["AAA", "BBB"]], {}),
        (client.set, [name], {"aliases": {"A2": "AAA"}}),
        (client.change_assets, [name], {}),
        (client.backfill, [name, MARKET], {"to": "2023-01-10"}),
        (client.preview, [name], DAY),
        (client.compare, [name, ["ucrp"]], {}),
        (client.observe, [name], DAY),
        (client.correct, [name, "2024-03-13"], {"relatives": [1.02, 0.99]}),
        (client.observation, [name, "2024-03-13"], {}),
        (client.remove, [name, "2024-03-13"], {}),
        (client.trades, [name], {"holdings": {}, "prices": {"AAA": 1, "BBB": 2}, "cash": 10, "lot": 1} | OLD),
        (client.claim, [name, "account", "token"], {}),
        (client.create_account, [name], {"portfolio": Money(client, f"{name}-priced").open().name}),
        (client.record, [name, [{"id": "1", "date": "2022-01-03", "kind": "deposit", "amount": 5}]], {}),
        (client.report_run, [name, "idle"], {}),
        (client.claim_account, [name, "token"], {}),
        *((method, [name], {}) for method in (client.account, client.set_account, client.account_trades)),
        *((method, [name], {}) for method in (client.account_performance, client.account_history)),
        *((method, [name], {}) for method in (client.entries, client.runs)),
        (client.void, [name, "1"], {}),
        (client.accounts, [], {}),
        (client.delete_account, [name], {}),
        *((method, [name], {}) for method in (client.portfolio, client.weights, client.allocations, client.history)),
        *((method, [name], {}) for method in (client.observations, client.corrections, client.assets)),
        *((method, [name], {}) for method in (client.performance, client.curves)),
        *((method, [], {}) for method in (client.portfolios, client.is_alive, client.is_ready, client.metrics)),
        (client.strategies, [], {}),
        (client.delete, [name], {}),
    ]
    for method, arguments, keywords in calls:
        assert method(*arguments, **keywords) or method.__name__.startswith(("delete", "claim"))
        sent = proxy.exchanges[-1]
        [route] = [
            (verb, path)
            for verb, path in operations
            if verb == sent.method and re.fullmatch(re.sub(r"{\w+}", "[^/]+", path), sent.url.path)
        ]
        operation = operations.pop(route)
        inputs = {parameter["name"] for parameter in operation.get("parameters", [])}
        if body := operation.get("requestBody", {}).get("content", {}).get("application/json"):
            schema, *batch = body["schema"].get("anyOf", [body["schema"]])
            schema = document["components"]["schemas"][schema["$ref"].split("/")[-1]] if "$ref" in schema else schema
            inputs |= {name for one in (schema, *batch) for name in one.get("properties", ())}
        taken = arguments_of(method) | (arguments_of(client.observe_many) if method == client.observe else set())
        assert inputs - taken <= {"limit", "cursor", "lineage", "format", "If-None-Match"}
    assert not operations


@pytest.mark.parametrize(
    "method", ["create", "weights", "history", "curves", "backfill", "remove", "trades", "set", "change_assets"]
)
def test_every_argument_is_sent(client, proxy, method):
    positional = {"name": "absent", "point": 1, "data": b"", "wait": 0}
    names = arguments_of(getattr(client, method))
    keywords = {"from_" if name == "from" else name: positional.get(name, "7") for name in names}
    with pytest.raises(houp.HoupError):
        getattr(client, method)(**keywords)
    sent = proxy.exchanges[-1]
    assert {*sent.url.params, *json.loads(sent.body or "{}")} == names - set(positional)


def test_values_may_come_from_pandas_numpy_and_decimal(client, name):
    closes = pd.DataFrame({"AAA": [10, 11], "BBB": [20, 19]}, index=pd.to_datetime(["2024-03-11", "2024-03-12"]))
    client.create(name, closes.columns)
    allocation = client.observe(name, date=closes.index[1], prices=closes.iloc[1], previous_prices=closes.values[0])
    assert allocation.as_of == date(2024, 3, 12)
    in_nanoseconds = np.datetime64("2024-03-12", "ns")
    assert client.observe(name, date=in_nanoseconds, relatives=[1.1, 0.95]) == client.weights(name, at=in_nanoseconds)
    assert client.observations(name, from_=closes.index[0])[0].relatives == pytest.approx({"AAA": 1.1, "BBB": 0.95})
    plan = client.trades(
        name,
        holdings={"AAA": np.int64(5)},
        prices=closes.iloc[1],
        cash=Decimal("0.5"),
        lot=1,
        exclude={"AAA"},
        min_as_of=closes.index[0],
    )
    assert [(trade.side, trade.quantity) for trade in plan.trades] == [("sell", 5), ("buy", 2)]


def test_a_time_names_an_intraday_bar(client, name):
    bar = datetime(2024, 3, 13, tzinfo=UTC)
    client.create(name, ["AAA", "BBB"])
    assert client.observe(name, date=bar, relatives=[1.1, 1]).as_of == bar
    assert client.weights(name, at=bar, min_as_of=bar).step == 1
    assert client.remove(name, bar).step == 0


def test_a_backfill_takes_a_path_paths_bytes_or_a_frame(client, name, tmp_path):
    frame = pd.read_csv(MARKET, index_col="date", parse_dates=True)[:30]
    frame.to_csv(tmp_path / "all.csv")
    for asset in frame:
        frame[asset].rename("Close").to_csv(tmp_path / f"{asset}.csv")
    sources = [
        str(tmp_path / "all.csv"),
        tmp_path.glob("[A-C]*.csv"),
        (tmp_path / "all.csv").read_bytes(),
        frame,
        frame.rename_axis(index=None),
        frame.reset_index(),
        frame.reset_index(drop=True),
    ]
    results = [client.backfill(name, source, create=True, dry_run=True) for source in sources]
    assert [result.last for result in results] == [frame.index[-1].date()] * 6 + [29]
    for result in results:
        assert result.allocation.weights == pytest.approx(results[0].allocation.weights, abs=1e-12)


def test_pages_are_followed_without_leaving_the_clients_own_address(client, proxy, name):
    client.create(name, ["AAA", "BBB"], max_order=1, strategy={"kind": "ucrp"})
    client.backfill(name, b"AAA,BBB\n" + b"1.01,0.99\n" * 2100, kind="relatives")
    proxy.exchanges.clear()
    assert [row.step for row in client.history(name, from_=5, to=2050)] == list(range(5, 2051))
    # `next` names the server itself, so a client that went there would have passed the proxy by.
    assert [exchange.headers["authorization"] for exchange in proxy.exchanges] == ["Bearer secret"] * 3


@pytest.mark.parametrize("point", ["..", "", "1/../.."])
def test_a_bad_argument_cannot_reach_another_route(client, proxy, portfolio, point):
    with pytest.raises(houp.InvalidRequest, match="cannot name"):
        client.remove(portfolio, point)
    assert not proxy.exchanges


@pytest.mark.parametrize("url", ["localhost:8000", "http://", "http://localhost:port"])
def test_a_bad_address_is_refused_at_once(url):
    with pytest.raises(houp.InvalidRequest, match="looks like http://"):
        Client(url)


def test_the_address_and_the_key_default_to_the_environment(proxy, monkeypatch):
    monkeypatch.setenv("HOUP_URL", f"{proxy.url}/")
    monkeypatch.setenv("HOUP_KEY", "from-the-environment\n")
    with Client() as client:
        assert client.is_alive()
        assert repr(client) == f"Client({proxy.url!r})"
    assert proxy.exchanges[0].headers["authorization"] == "Bearer from-the-environment"


def test_the_package_exports_every_name_that_it_lists():
    assert set(errors.__all__) < set(houp.__all__) <= set(dir(houp))
    assert [getattr(houp, name).__name__ for name in houp.__all__] == houp.__all__
    assert not hasattr(houp, "Server")


@pytest.mark.parametrize(
    ("statement", "unwanted"),
    [
        ("from houp import Client", {"fastapi", "numba", "numpy", "pandas", "sqlalchemy"}),
        ("from houp.cli import build_parser; build_parser([])", {"httpx", "numpy", "pydantic", "rich"}),
        ("from houp.cli import build_parser; build_parser(['backfill', 'weights'])", {"numpy", "sqlalchemy"}),
        ("from houp.api import serve", {"houp.prices._numbers", "numba", "pandas", "plotly", "scipy"}),
    ],
)
def test_importing_loads_nothing_heavy(statement, unwanted):
    loaded = subprocess.check_output([sys.executable, "-c", f"{statement}; import sys; print(*sys.modules)"], text=True)
    assert "houp.errors" in loaded.split()
    assert not unwanted & set(loaded.split())
