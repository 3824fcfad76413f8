import json
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from houp.core import _running
from houp.errors import AmbiguousFile, ImplausibleMove, InvalidFile, InvalidRequest
from houp.research import reports
from houp.research._backtest import backtest
from houp.research.reports import backtest_page
from houp_engine import OLMAR, Engine
from tests.cli.command import houp
from tests.kinds import every_kind
from tests.research.markets import PRICES, RELATIVES, Reverting, Tags, assert_same


@pytest.fixture
def file(tmp_path):
    PRICES.to_csv(tmp_path / "prices.csv")
    return tmp_path / "prices.csv"


@pytest.mark.parametrize("unit", ["D", "us", "ns"])
def test_a_window_takes_numpy_dates(unit):
    first, last = PRICES.index.to_numpy()[[5, 9]].astype(f"datetime64[{unit}]")
    assert backtest(PRICES, strategy="ucrp", from_=first, to=last).steps.tolist() == [5, 6, 7, 8, 9]


def test_a_result_has_only_the_promised_names():
    promised = """performance orders benchmarks wealth log_wealth net_wealth net_log_wealth turnover drawdown weights
        steps dates columns assets is_dated strategy options warnings returns regret plot report"""
    result = backtest(PRICES, strategy="ucrp")
    assert {name for name in dir(result) if not name.startswith("_")} == set(promised.split())


@every_kind
def test_a_backtest_equals_the_live_service(sqlite_server, name, file, kind):
    api, path = sqlite_server.api, f"/v1/portfolios/{name}"
    settings = {"assets": ["Bbb", "ccc", "AAA"], "max_order": 3, "fee": 0.002, "cash_asset": "ccc"}
    kind = "blend(up, pamr, cost=0.002)" if kind == "blend" else kind  # or each backtest's fee would be its cost
    api.put(path, json={**settings, "strategy": kind}).raise_for_status()
    api.post(f"{path}/backfill", content=PRICES[:-3].to_csv()).raise_for_status()
    for day, prices in PRICES[-3:].iterrows():
        api.post(f"{path}/observations", json={"date": str(day.date()), "prices": dict(prices)}).raise_for_status()

    rule = {"from": "2024-01-14", "to": "2024-04-10", "band": 0.02, "every": 2, "lag": 1, "fee": 0.01}
    for options in (rule, {}):
        result = backtest(file, strategy=kind, **settings | options)
        assert_same(result.performance.model_dump(), api.get(f"{path}/performance", params=options).json())
    assert dict(result.weights().iloc[-1]) == pytest.approx(api.get(f"{path}/weights").json()["weights"], abs=1e-10)
    curves = api.get(f"{path}/curves").json()
    assert_allclose(curves["orders"][2]["net_wealth"], result.net_wealth[3], rtol=1e-10)


def test_every_form_of_data_gives_one_answer(file, tmp_path):
    for asset in PRICES:
        PRICES[asset].rename("close").to_csv(tmp_path / f"{asset}.csv")
    expected = backtest(file).performance.model_dump()
    for result in [
        backtest(str(file), assets=["bbb", "CCC", "aaa"]),
        backtest([tmp_path / f"{asset}.csv" for asset in PRICES]),
        backtest(PRICES),
        backtest(PRICES.reset_index(), max_order=np.int64(10)),
        backtest(PRICES.rename_axis(None).tz_localize("America/New_York"), assets=PRICES.columns),
        backtest(PRICES.set_axis(PRICES.index.strftime("%Y%m%d").astype(int))[::-1]),
        backtest(PRICES.set_axis([30, 10, 20], axis=1)),
        backtest(PRICES.set_axis([2, 0, 1], axis=1).reset_index(drop=True), kind="prices"),
        backtest(pd.concat({"Close": PRICES, "Volume": PRICES * 0 + 1000}, axis=1)),
        backtest(PRICES.pct_change()[1:], kind="returns"),
        backtest(RELATIVES, kind="relatives", assets=["7203", "1301", "6758"]),
        backtest(RELATIVES[:, [1, 2, 0]].tolist(), kind="relatives"),
    ]:
        assert_same(result.performance.model_dump(), expected)


def test_an_array_gives_what_the_engine_does(monkeypatch):
    monkeypatch.setattr(_running, "NUMBERS_AT_ONCE", 1000)
    relatives = np.random.default_rng(1).lognormal(sigma=0.05, size=(50, 12))
    result, days = backtest(relatives, kind="relatives", fee=0.01), Engine(12, fee=0.01).update(relatives)
    assert_allclose(result.weights(4)[1:], days.weights[:, 3], rtol=0, atol=1e-12)
    for series in ("log_wealth", "net_log_wealth", "turnover"):
        assert_allclose(getattr(result, series).iloc[1:, :10], getattr(days, series), rtol=0, atol=1e-12)


def test_the_tables_agree_with_the_rows():
    result = backtest(PRICES, max_order=2, fee=0.01, from_=pd.Timestamp("2024-02-01"), to=60)
    rows = pd.concat([result.orders, result.benchmarks])
    assert list(rows.index) == list(result.wealth.columns) == [1, 2, *dict(result.performance.benchmarks)]
    assert_array_equal(result.wealth.index, PRICES["2024-02-01":].index[:38])
    assert_allclose(result.wealth.iloc[-1], rows.wealth)
    assert_allclose(result.net_wealth.iloc[-1], rows.net_wealth)
    assert_allclose(result.turnover[1:].mean(), rows.mean_turnover)
    assert_allclose(result.drawdown.max(), rows.max_drawdown)
    with pytest.raises(InvalidRequest, match="from 1 to 2"):
        result.weights(0)


def test_pandas_is_optional(file, monkeypatch):
    expected = backtest(file).net_wealth.to_numpy()
    monkeypatch.setitem(sys.modules, "pandas", None)
    result = backtest(file)
    assert type(result.net_wealth) is np.ndarray
    assert_array_equal(result.net_wealth, expected)
    assert result.orders[9]["net_wealth"] == expected[-1, 9]
    assert result.benchmarks["best_crp"]["net_wealth"] == expected[-1, -1]


def test_ways_to_name_a_strategy():
    for options in [
        {"strategy": "olmar", "window": 3},
        {"strategy": {"kind": "olmar", "window": 3}},
        {"strategy": "olmar(window=3)"},
        {"strategy": "olmar(epsilon=10)", "window": 3},
        {"strategy": OLMAR(window=3)},
    ]:
        assert backtest(PRICES, max_order=1, **options).strategy == OLMAR(window=3)
    own = backtest(PRICES, strategy=Reverting(), max_order=2)
    assert_allclose(own.weights()[1:], Engine(3, 2, Reverting()).update(RELATIVES).weights[:, 1])


@pytest.mark.parametrize(
    ("data", "options", "error", "words"),
    [
        (PRICES, {"feee": 0.1}, InvalidRequest, "feee"),
        (PRICES, {"eta": 0.1}, InvalidRequest, "eta"),
        (PRICES, {"strategy": "best"}, InvalidRequest, "olmar"),
        (PRICES, {"strategy": Reverting}, InvalidRequest, "strategy"),
        (PRICES, {"strategy": Reverting(), "eta": 1}, InvalidRequest, "eta"),
        (PRICES, {"force": "maybe"}, InvalidRequest, "force"),
        (PRICES, {"assets": ["AAA", "ZZZ"]}, InvalidFile, "ZZZ"),
        (PRICES.mask(PRICES.iloc[5, 1] == PRICES), {}, InvalidFile, "2024-01-08"),
        (RELATIVES, {}, AmbiguousFile, "kind"),
        (RELATIVES[0], {}, InvalidRequest, "shape"),
        ([], {}, InvalidRequest, "shape"),
        ({"A": [1, 2]}, {}, InvalidRequest, "DataFrame"),
        (RELATIVES, {"assets": ["A", "B"]}, InvalidRequest, "2 names for 3 columns"),
    ],
)
def test_mistakes_are_named(data, options, error, words):
    with pytest.raises(error, match=words):
        backtest(data, **options)


def test_a_split_is_refused_unless_forced():
    split = PRICES.copy()
    split.iloc[40:, 1] /= 4
    with pytest.raises(ImplausibleMove, match="AAA"):
        backtest(split)
    for options in ({"force": True}, {"max_move": 5}):
        assert [warning.code for warning in backtest(split, kind="prices", **options).warnings] == ["large_move"]


def test_the_command_passes_on_every_option(file, capsys):
    flags = "--max-order 2 --fee 0.01 --max-move 2 --cash-asset ccc --strategy olmar --epsilon 1.1 --window 3 --force"
    rule = "--from 5 --to 2024-04-01 --band 0.1 --every 2 --lag 1 --periods-per-year 250 --kind prices --missing drop"
    houp("backtest", file, "--json", "--assets", "X,ccc", "--aliases", "AAA=X", *flags.split(), *rule.split())
    expected = backtest(
        PRICES[["AAA", "ccc"]],
        **{"max_order": 2, "fee": 0.01, "cash_asset": "ccc", "strategy": OLMAR(1.1, 3), "from": 5, "to": "2024-04-01"},
        band=0.1,
        every=2,
        lag=1,
        periods_per_year=250,
    )
    assert_same(json.loads(capsys.readouterr().out), expected.performance.model_dump())


def test_names_stay_text_in_the_terminal_and_the_report(tmp_path, capsys):
    names = ["</script><img src=x>", "[/bold]:smile:", "<b>A&B</b>"]
    prices = PRICES.set_axis(names, axis=1)
    prices.iloc[40:, 0] *= 1.6  # so that a warning names it
    prices.to_csv(tmp_path / "odd.csv")
    houp("backtest", tmp_path / "odd.csv", "--report", tmp_path / "report.html")
    result, printed = backtest(prices), capsys.readouterr().out
    assert all(name in printed for name in names)
    assert f"{result.performance.orders[-1].net_wealth:.4f}" in printed

    tags = Tags((tmp_path / "report.html").read_text(encoding="utf-8")).found
    assert sum(attributes.get("class") == "plotly-graph-div" for _, attributes in tags) == 7
    assert not [tag for tag, attributes in tags if tag in ("img", "b") or {"src", "href"} & attributes.keys()]
    assert "&lt;b&gt;A&amp;B&lt;/b&gt;" in [band.name for band in reports.weights_chart(result).data]


def test_thinned_charts_keep_the_figures_that_matter():
    relatives = np.random.default_rng(2).lognormal(sigma=0.02, size=(3000, 13))
    options = {"kind": "relatives", "strategy": "eg", "max_order": 1, "band": 0.01}
    result = backtest(relatives, fee=0.001, **options)
    [row] = result.performance.orders
    assert reports.wealth_chart(result).data[0].y[-1] == row.net_wealth
    assert reports.drawdown_chart(result).data[0].y.min() == -row.max_drawdown
    assert reports.turnover_chart(result).data[0].y.mean() == pytest.approx(row.mean_turnover, rel=0.01)
    assert_allclose(sum(band.y for band in reports.weights_chart(result).data), 1)
    by_fee = reports.fee_chart(result).data[0]
    at_highest_fee = backtest(relatives, fee=by_fee.x[-1], **options).performance.orders[0].net_wealth
    assert by_fee.y[-1] == pytest.approx(at_highest_fee)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (PRICES, {"from_": 79}),
        (PRICES.pct_change()[1:2], {"kind": "returns"}),
        (PRICES.set_axis(pd.date_range("2024-01-01", periods=80, freq="h", tz="UTC")), {}),
        (np.tile([1e30, 1e20], (40, 1)), {"kind": "relatives", "force": True}),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_report_can_be_made_of_an_odd_window(data, options):
    page = backtest_page(backtest(data, max_order=2, **options))
    assert "nan" not in page[page.index("<h1>") : page.index("</table>")]
