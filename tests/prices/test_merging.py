import numpy as np
import pytest

from houp.core import Universe
from tests.prices.samples import DAYS, PRICES, RELATIVES, assert_is_the_market, read, refusal, wide


def table(prices, dates=DAYS):
    return "date,AAA,BBB\n" + "".join(f"{day},{a},{b}\n" for day, (a, b) in zip(dates, prices.tolist(), strict=True))


RAW = PRICES * [[6, 0.25], [6, 0.25], [3, 0.25], [1, 0.25], [1, 1]]
SPLITS = "AAA:2023-11-06:2,aaa:2023-11-10:3, BBB:2023-12-01:1/4"


def test_closes_before_a_split_are_divided():
    for universe in ({}, {"universe": None}):
        market = read(table(RAW), splits=SPLITS, **universe)
        assert_is_the_market(market)
        np.testing.assert_allclose(market.prices, PRICES, rtol=1e-15)


def test_a_split_may_name_an_alias():
    market = read(table(RAW), Universe(["AAA", "BBB"], {"OLD": "BBB"}), splits=SPLITS.replace("BBB", "OLD"))
    assert_is_the_market(market)


def test_a_close_carried_across_a_split_is_divided_too():
    market = read(table(RAW).replace(f",{RAW[2, 0]},", ",,"), splits=SPLITS, missing="carry")
    np.testing.assert_allclose(market.relatives[1:4, 0], [RELATIVES[0, 0], 1, PRICES[3, 0] / PRICES[1, 0]])


def test_rounding_is_that_of_the_closes_as_written():
    plain, split = read(table(RAW)), read(table(RAW), splits=SPLITS)
    np.testing.assert_allclose(split.rounding / split.relatives, plain.rounding / plain.relatives)


def test_among_intraday_bars_the_day_starts_in_the_zone():
    times = ["2024-03-13T04:00Z", "2024-03-13T23:00Z", "2024-03-14T00:00Z"]
    text = table(np.array([[60, 5], [30, 5], [33, 5]]), times)
    assert read(text, splits="AAA:2024-03-14:2", timezone="Australia/Sydney").prices[:, 0].tolist() == [30, 30, 33]
    assert read(text, splits="AAA:2024-03-14:2", force=True).prices[:, 0].tolist() == [30, 15, 33]


@pytest.mark.parametrize(
    ("text", "splits", "cause"),
    [
        (wide(), "ZZZ:2023-11-06:2", "ZZZ"),
        (wide(), "AAA:2023-11-06:2,AAA:2023-11-06:2", "twice"),
        (wide("AAA,BBB", "{a},{b}"), SPLITS, "no dates"),
        (wide(row="{day},0.{n}%,1%"), SPLITS, "percent"),
    ],
)
def test_a_split_that_cannot_apply_is_refused(text, splits, cause):
    error = refusal(text, splits=splits)
    assert (error.parameter, cause in error.detail) == ("splits", True)
