import pytest

from houp import Client, TooLarge, backtest, compare
from houp.portfolios._change import check_comparison_cost
from houp.schemas import Settings
from houp.schemas.setups import setup_of
from houp_engine import OLMAR, UniformCRP
from tests.remote import Remote, ok
from tests.research.markets import CHANGING, PRICES, assert_same

SETTINGS = {"max_order": 3, "fee": 0.002, "cash_asset": "ccc", "limits": {"max": 0.7}}


@pytest.fixture
def client(sqlite_server):
    with Client(sqlite_server.url) as client:
        yield client


def test_it_answers_as_the_library_does_and_stores_nothing(server, name):
    with Client(server.url) as client:
        client.create(name, CHANGING.columns, strategy="eg", **SETTINGS)
        client.backfill(name, CHANGING, listings="follow")
        before, strategies = client.portfolio(name), ["up", OLMAR(window=3), "eg", "blend(bah, ucrp)"]
        for options in ({}, {"order": 2, "from_": PRICES.index[10], "to": 70, "band": 0.05, "lag": 1, "fee": 0.01}):
            expected = compare(CHANGING, strategies, listings="follow", **SETTINGS | options)
            answer = client.compare(name, strategies, **options)
            assert_same(answer.model_dump(), expected.performance.model_dump())
        assert [row.strategy for row in answer.items] == ["up", "olmar(window=3)", "eg", "blend(bah, ucrp)"]
        assert client.compare(name, "eg").items[0].net_wealth == pytest.approx(
            client.weights(name).net_wealth, rel=1e-10
        )
        assert client.portfolio(name) == before


def test_options_may_be_in_the_query(client, sqlite_server, name):
    client.backfill(name, PRICES, create=True, strategy="ucrp")
    path, options = f"/v1/portfolios/{name}/compare", {"order": 2, "from": "2024-02-01", "band": 0.05}
    answer = ok(sqlite_server.api.post(path, params=options, json={"strategies": ["eg", "eg"], "fee": 0.01}))
    expected = backtest(PRICES, strategy="eg", fee=0.01, band=0.05, from_="2024-02-01").orders.net_wealth[2]
    assert [row["net_wealth"] for row in answer["items"]] == pytest.approx([expected, expected], rel=1e-10)
    twice = sqlite_server.api.post(path, params=options, json={"strategies": ["eg"], "from": 3})
    assert (twice.json()["code"], twice.json()["parameter"]) == ("invalid_request", "from")


def test_an_empty_portfolio_can_be_compared(client, name):
    client.create(name, ["AAA", "BBB"], max_order=2)
    answer = client.compare(name, ["up", "ons"])
    assert [(row.net_wealth, row.edge) for row in [*answer.items, answer.blend]] == [(1, None)] * 3


@pytest.mark.parametrize(
    ("body", "code", "parameter", "words"),
    [
        ({}, "invalid_request", "strategies", "required"),
        ({"strategies": []}, "invalid_request", "strategies", "at least 1"),
        ({"strategies": "up"}, "invalid_request", "strategies", "list"),
        ({"strategies": ["ucrp"] * 51}, "invalid_request", "strategies", "at most 50"),
        ({"strategies": ["up", "os.system"]}, "invalid_request", "strategies", "Strategy 2 of"),
        ({"strategies": ["olmar(window=0)"]}, "invalid_request", "strategies", "`strategy.window`"),
        ({"strategies": ["up(samples=2097152)"]}, "invalid_request", "strategies", "samples × max_order"),
        ({"strategies": ["up"], "order": 3}, "invalid_request", "order", "max_order, 2"),
        ({"strategies": ["up"], "band": True}, "invalid_request", "band", "number"),
        ({"strategies": ["up"], "from": 9}, "invalid_request", "from", "latest step"),
        ({"strategies": ["up(samples=1048576)"] * 50}, "too_large", "strategies", "houp compare"),
    ],
)
def test_mistakes_and_limits_are_named(sqlite_server, name, body, code, parameter, words):
    problem = Remote(sqlite_server, name).create(max_order=2).request("POST", "/compare", json=body).json()
    assert (problem["code"], problem["parameter"]) == (code, parameter)
    assert words in problem["detail"]


def test_memory_is_limited_however_little_the_work():
    setup = setup_of(Settings(assets=[f"A{number}" for number in range(90)]))
    check_comparison_cost(setup, [UniformCRP()], order=1, steps=80_000)
    with pytest.raises(TooLarge, match="8,000,100"):
        check_comparison_cost(setup, [UniformCRP()], order=1, steps=80_001)
