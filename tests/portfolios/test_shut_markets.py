"""Nobody can trade an asset at an old close, and no figure of the service or of a backtest does."""

import numpy as np
import pandas as pd
import pytest

import houp
from tests.engine.shut import same_prices
from tests.remote import assert_close, ok

RELATIVES, TRADED, LOG_PRICES = same_prices(120, 3)
TRADED_ON = np.vstack([[True] * 3, TRADED]) | [True, False, False]
CLOSES = pd.DataFrame(
    np.where(TRADED_ON, 100 * np.exp(np.append(0, LOG_PRICES))[:, None], np.nan),
    pd.bdate_range("2023-01-02", periods=121, name="date"),
    ["AAA", "BBB", "CCC"],
)
RULES = [{}, {"band": 0.05}, {"every": 4}, {"lag": 2}]


def assert_all_earn_what_the_assets_do(answer):
    rows = [*answer.get("orders", []), *answer.get("items", []), *answer["benchmarks"].values()]
    assert_close(
        [row["log_wealth"] for row in [*rows, answer.get("blend", rows[0])]], [LOG_PRICES[-1]] * (len(rows) + 1)
    )


@pytest.mark.parametrize("rule", RULES)
def test_a_backtest_and_a_comparison(rule):
    result = houp.backtest(CLOSES, strategy="olmar", missing="carry", max_order=2, **rule)
    assert_all_earn_what_the_assets_do(result.performance.model_dump())
    assert_close(result.regret.iloc[-1], [0] * result.regret.shape[1])
    compared = houp.compare(CLOSES, ["olmar", "blend(pamr, up)"], missing="carry", order=2, progress=False, **rule)
    assert_all_earn_what_the_assets_do(compared.performance.model_dump())


def test_a_stored_portfolio_its_reports_and_its_posts(absent):
    absent.create(assets=list(CLOSES), strategy="olmar")
    ok(absent.backfill(CLOSES[:100].to_csv(), "prices", missing="carry"))
    for date, closes in CLOSES[100:].iterrows():
        prices = closes.astype(object).where(closes.notna(), None).to_dict()
        latest = ok(absent.post(date=str(date.date()), prices=prices), 201)
    assert_close(latest["log_wealth"], LOG_PRICES[-1])
    for rule in RULES:
        assert_all_earn_what_the_assets_do(ok(absent.get("/performance", **rule)))
    assert_all_earn_what_the_assets_do(ok(absent.request("POST", "/compare", json={"strategies": ["pamr", "ucrp"]})))


def test_cash_needs_no_close_to_be_traded(absent):
    absent.create(assets=["USD", "AAA", "BBB"], cash_asset="USD", strategy="ucrp")
    ok(absent.post(1, prices={"AAA": 100, "BBB": 100}), 201)
    latest = ok(absent.post(2, prices={"AAA": 120, "BBB": None}), 201)
    assert_close(list(latest["weights"].values()), [1.1 / 3.2, 1.1 / 3.2, 1 / 3.2])


@pytest.mark.parametrize(
    ("relative", "limits", "weights", "beyond"),
    [
        (2.5, {"max": 0.35}, [7 / 18, 7 / 18, 2 / 9], "AAA at 38.89% and BBB at 38.89%"),
        (2.5, {"min": 0.3}, [7 / 18, 7 / 18, 2 / 9], "CCC at 22.22%"),
        (2.5, {"max": 0.4}, [7 / 18, 7 / 18, 2 / 9], None),
        (1.0, {"max": 1 / 3}, [1 / 3] * 3, None),
    ],
)
def test_weights_that_a_shut_asset_takes_beyond_the_limits_are_named(absent, relative, limits, weights, beyond):
    absent.create(assets=list(CLOSES), strategy="ucrp", limits=limits)
    for answer in ok(absent.post(1, relatives=[relative, 1, None]), 201), ok(absent.get()):
        assert_close(list(answer["weights"].values()), weights)
        details = [one["detail"] for one in answer["warnings"] if one["code"] == "limits_not_met"]
        assert details == (
            [f"Since CCC could not be traded, these are beyond their limits: {beyond}."] if beyond else []
        )
