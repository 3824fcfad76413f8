"""Signals are part of the log: however they come in, every way gives what one engine makes of them."""

import io

import numpy as np
import pandas as pd
import pytest

import houp
from examples.scores import Scores
from houp_engine import Engine, Regimes, Universal
from tests.remote import Remote, assert_close, codes, ok, refused
from tests.servers import Server

RANDOM = np.random.default_rng(0)
ASSETS, SIGNALS = ["AAA", "BBB", "CCC"], ["VIX", "score"]
DATA = pd.DataFrame(
    100 * RANDOM.lognormal([0.06, 0, -0.02], 0.06, (140, 3)).cumprod(axis=0),  # so wild that the points move
    pd.bdate_range("2023-01-02", periods=140, name="date"),
    ASSETS,
).assign(VIX=RANDOM.choice([12.5, 20, 35.25, np.nan], 140), score=RANDOM.choice([-1.5, 0, 2], 140))
DATA.iloc[0, 3] = 35.25
TEXT = "regimes(up(samples=256), signal=VIX, cuts='20 30')"
SETTINGS = {"assets": ASSETS, "signals": SIGNALS, "strategy": TEXT, "max_order": 2}


def expected(data=DATA):
    engine = Engine(3, 2, Regimes(Universal(samples=256), "VIX", [20, 30]), signals={"VIX": data.VIX.iloc[0]})
    closes = data[ASSETS].to_numpy()
    return engine.update(closes[1:] / closes[:-1], signals={"VIX": data.VIX[1:]}).weights[:, -1]


def weights(portfolio):
    return [list(row["weights"].values()) for row in portfolio.items("/history")]


def observation(row):
    day = DATA.iloc[row]
    return {"date": str(day.name.date()), "prices": day[ASSETS].to_dict(), "signals": day[SIGNALS].dropna().to_dict()}


def fill(portfolio, data=DATA, **options):
    return portfolio.backfill(data.to_csv(), "prices", **options)


def test_a_file_posts_a_batch_a_copy_an_export_a_comparison_and_a_backtest_agree(absent):
    whole, pieces, copy, restored = (Remote(absent.server, f"{absent.name}-{way}") for way in "abcd")
    answer = ok(fill(whole, create=True, signals="VIX,score", strategy=TEXT, max_order=2))
    assert (answer["assets"], codes(answer)) == (ASSETS, [])
    pieces.create(**SETTINGS)
    for row in range(10):
        ok(pieces.post(**observation(row)), 201)
    ok(pieces.post(items=[observation(row) for row in range(8, 40)]))
    ok(fill(pieces, DATA[39:]))
    ok(copy.request("PUT", json={"copy_from": whole.name}), 201)
    ok(restored.create(**SETTINGS).backfill(whole.get("/observations", format="csv").content, "relatives"))
    for portfolio in (whole, pieces, copy, restored):
        assert_close(weights(portfolio), expected())
        assert portfolio.items("/observations") == whole.items("/observations")
        assert ok(portfolio.get("/observations/0"))["signals"] == observation(0)["signals"]
    wealth = ok(whole.get())["log_wealth"]
    assert_close(ok(whole.request("POST", "/compare", json={"strategies": [TEXT]}))["items"][0]["log_wealth"], wealth)
    for data, options in (DATA, {}), (DATA.to_numpy(), {"assets": ASSETS, "kind": "prices"}):
        assert_close(
            houp.backtest(data, signals=SIGNALS, strategy=TEXT, max_order=2, **options).weights()[1:], expected()
        )


def test_regimes_agree_every_way_while_assets_change_under_groups(absent):
    data, limits = (
        DATA.assign(NEW=DATA.BBB[::-1].to_numpy()),
        {"groups": {"two": {"assets": ["AAA", "NEW"], "max": 0.5}}},
    )
    data.loc[:"2023-02-15", "NEW"] = data.loc["2023-05-15":, "CCC"] = np.nan
    settings = SETTINGS | {"assets": [*ASSETS, "NEW"], "limits": limits}
    ok(fill(absent.create(**settings), data[:-3], listings="follow"))
    for date, day in data[-3:].iterrows():
        values = {"prices": day[["AAA", "BBB", "NEW"]].to_dict(), "signals": day[SIGNALS].dropna().to_dict()}
        ok(absent.post(date=str(date.date()), **values), 201)
    data.loc["2023-04-20", "VIX"] = -1
    ok(absent.correct("2023-04-20", signals={"VIX": -1}))
    found = pd.DataFrame([row["weights"] for row in absent.items("/history")]).fillna(0)
    assert_close(found, houp.backtest(data, listings="follow", **settings).weights()[1:][found.columns])


def test_a_restart_goes_on_from_the_snapshots_and_the_log(tmp_path):
    with Server(tmp_path / "houp.db") as server:
        ok(fill(Remote(server.wait_until_ready(), "one").create(**SETTINGS), DATA[:70]))
    with Server(tmp_path / "houp.db") as server:
        ok(fill(portfolio := Remote(server.wait_until_ready(), "one"), DATA[69:]))
        assert_close(weights(portfolio), expected())


@pytest.mark.parametrize("row", [0, 1, 100, 139])
def test_a_corrected_signal_changes_what_follows_and_nothing_before(absent, row):
    ok(fill(absent.create(**SETTINGS)))
    changed, date = DATA.copy(), observation(row)["date"]
    changed.iloc[row, 3] = 25 if DATA.VIX.ffill().iloc[row] != 20 else -3
    before = weights(absent)
    ok(absent.correct(date, signals={"vix": changed.VIX.iloc[row]}))
    assert_close(weights(absent), expected(changed))
    assert weights(absent)[: max(row - 1, 0)] == before[: max(row - 1, 0)]
    assert weights(absent) != before
    listed = absent.items("/corrections")[0]
    assert listed["after"]["signals"] == changed.iloc[row][SIGNALS].to_dict() != listed["before"]["signals"]
    ok(absent.correct(date, prices=observation(row)["prices"]))
    assert len(absent.items("/corrections")) == 1
    ok(absent.correct(date, signals={"VIX": None}))
    changed.iloc[row, 3] = np.nan
    assert_close(weights(absent), expected(changed))


def test_days_are_removed_and_inserted_with_their_signals(absent):
    ok(fill(absent.create(**SETTINGS)))
    ok(absent.remove(observation(50)["date"]))
    assert_close(weights(absent), expected(DATA.drop(DATA.index[50])))
    refused(absent.correct(observation(50)["date"], signals={"VIX": 1}), "not_found")
    ok(absent.correct(observation(50)["date"], **observation(50)))
    assert_close(weights(absent), expected())


@pytest.mark.parametrize("row", [0, 20])
def test_stored_signals_are_checked_kept_or_replaced(absent, row):
    ok(fill(absent.create(**SETTINGS), DATA[:30]))
    changed = DATA.copy()
    changed.iloc[row, 3] = -7
    ok(absent.post(**observation(row) | {"signals": {}}))
    refused(absent.post(**observation(row) | {"signals": {"VIX": -7}}), "conflict", "VIX", "-7")
    refused(fill(absent, changed), "conflict", "VIX", "overlap=replace")
    assert "stored_days_kept" in codes(ok(fill(absent, changed, overlap="keep")))
    assert codes(ok(fill(absent, DATA[ASSETS], overlap="replace"))) == ["signals_kept"]
    assert_close(weights(absent), expected())
    assert ok(fill(absent, changed[row:], overlap="replace"))["replaced"] == 1
    assert [(one["step"], one["after"]["signals"]["VIX"]) for one in absent.items("/corrections")] == [(row, -7)]
    assert_close(weights(absent), expected(changed))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"signals": []}, "among the `signals` (none), but it is VIX"),
        ({"strategy": "blend(up, regimes(signal=VXI))"}, "(VIX and score), but it is VXI"),
        ({"strategy": "regimes(signal=VIX, cuts='30 20')"}, "must rise"),
        ({"strategy": {"kind": "regimes", "signal": "VIX", "cuts": " ".join(map(str, range(16)))}}, "16 states"),
        ({"strategy": "regimes(blend(regimes))"}, "two signals"),
        ({"strategy": "regimes(up, ons)"}, "is written like"),
        ({"signals": ["VIX", "aaa"]}, "AAA and aaa"),
        ({"signals": ["VIX", *map(str, range(100))]}, "at most 100"),
    ],
)
def test_settings_that_make_no_regimes_are_refused(absent, settings, words):
    refused(absent.request("PUT", json=SETTINGS | settings), "invalid_request", words)


def test_what_is_no_signal_is_refused_and_nothing_is_stored(absent):
    created = ok(absent.request("PUT", json=SETTINGS), 201)
    assert created["strategy"] == {"kind": "regimes", "part": "up(samples=256)", "signal": "VIX", "cuts": "20 30"}
    ok(absent.request("PUT", json=SETTINGS | {"strategy": created["strategy"] | {"cuts": "2e1  30.0"}}))
    refused(absent.request("PUT", json=SETTINGS | {"signals": ["VIX"]}), "conflict", "signals")
    refused(fill(absent, DATA[[*ASSETS, "score"]]), "invalid_file", "has none for VIX", "force")
    ok(absent.post(**observation(0)), 201)
    refused(absent.post(**observation(1) | {"signals": {"VXI": 1}}), "invalid_request", "VXI")
    refused(absent.post(**observation(1) | {"signals": {"VIX": 1, "vix": 2}}), "invalid_request", "again")
    refused(absent.post(date="2023-01-03", signals={"VIX": 1}), "invalid_request", "neither")
    joins = observation(1) | {"add": ["VIX"], "prices": observation(1)["prices"] | {"VIX": 9}}
    refused(absent.post(**joins), "invalid_request", "never held")
    refused(absent.post(date="2023-01-03", prices=joins["prices"], ignore_unknown=True), "invalid_request", "`signals`")
    refused(absent.request("PATCH", json={"aliases": {"score": "AAA"}}), "invalid_request", "never held")
    refused(absent.request("POST", "/compare", json={"strategies": ["regimes"]}), "invalid_request", "it is regime")
    assert ok(absent.get())["step"] == 0


def test_a_copy_may_have_other_signals(absent):
    ok(fill(absent.create(**SETTINGS), DATA[:5]))
    copy = Remote(absent.server, f"{absent.name}-copy")
    ok(copy.request("PUT", json={"copy_from": absent.name, "signals": ["new", "score"], "strategy": "up"}), 201)
    assert [day["signals"] for day in copy.items("/observations")] == [{"score": one} for one in DATA.score[1:5]]


def test_compare_sweeps_the_cuts_and_names_a_blend_that_gives_its_figures():
    grid, options = {"cuts": [15, "20 30", (25, 99)]}, {"signals": SIGNALS, "max_order": 2}
    result = houp.compare(DATA, ["regimes(eg, signal=VIX)", "eg"], grid=grid, progress=False, **options)
    assert len({row.log_wealth for row in result.performance.items}) == 4
    for row in (*result.performance.items, result.blend):
        again = houp.backtest(DATA, strategy=row.strategy, **options).performance.orders[-1]
        assert_close(again.log_wealth, row.log_wealth)


def test_a_plug_in_follows_a_score_for_each_asset_while_they_change(tmp_path):
    scores = pd.DataFrame(RANDOM.normal(size=(140, 3)), DATA.index, ASSETS)
    data = DATA[["CCC", "AAA", "BBB"]].join(scores.add_prefix("score_"))
    data.iloc[:30, 1] = np.nan
    shares = np.exp(scores).where(data[ASSETS].notna(), 0)
    wanted, signals = shares.div(shares.sum(axis=1), axis=0), list(data.columns[3:])
    found = houp.backtest(data, strategy=Scores(), signals=signals, max_order=2).weights()
    assert_close(found[ASSETS].drop(DATA.index[[0, 30]]), wanted.drop(DATA.index[[0, 30]]))
    with Server(tmp_path / "houp.db", "--strategy", "scores=examples.scores:Scores") as server:
        portfolio = Remote(server.wait_until_ready(), "one")
        ok(fill(portfolio, data[:-1], create=True, strategy="scores", signals=",".join(signals)))
        last = data.iloc[-1]
        day = {"date": str(last.name.date()), "prices": last[ASSETS].to_dict(), "signals": last[signals].to_dict()}
        assert ok(portfolio.post(**day), 201)["weights"] == pytest.approx(wanted.iloc[-1].to_dict())


def test_an_export_restores_closes_shut_assets_and_changes(absent):
    absent.create(assets=["Nestlé", "=B", "USD"], cash_asset="USD", strategy="olmar", signals=["+flag"])
    ok(absent.post(1, prices={"Nestlé": 100, "=B": 50}, signals={"+flag": 0}), 201)
    ok(absent.post(2, prices={"Nestlé": 51, "=B": None}, splits={"Nestlé": 2}), 201)
    ok(absent.post(3, relatives={"Nestlé": None, "=B": 1.02}), 201)
    ok(
        absent.post(
            4, prices={"Nestlé": 52, "=B": 55, "NEW": 7}, previous_prices={"Nestlé": 51, "=B": 51}, add=["NEW"]
        ),
        201,
    )
    ok(absent.post(5, prices={"Nestlé": 26, "=B": 56, "NEW": 7.5}, remove=["=B"], force=True), 201)
    export, restored = absent.get("/observations", format="csv").content, Remote(absent.server, f"{absent.name}-new")
    assert list(pd.read_csv(io.BytesIO(export), encoding="utf-8-sig"))[6:10] == [
        "add",
        "remove",
        "untraded",
        "close:Nestlé",
    ]
    options = {"create": True, "cash_asset": "USD", "strategy": "olmar", "max_order": 3, "signals": "+flag"}
    ok(restored.request("POST", "/backfill", content=export, params=options))
    assert restored.get("/observations", format="csv").content == export
    assert ok(absent.request("POST", "/backfill", content=export))["added"] == 0
    for portfolio in (absent, restored):
        ok(portfolio.post(6, prices={"Nestlé": 27, "NEW": 7.4}), 201)
    assert restored.items("/history") == absent.items("/history")
