"""Files in which assets list late, are delisted, or come and go."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from houp import InvalidRequest, backtest
from tests.kinds import every_kind
from tests.remote import Remote, assert_close, codes, day, ok, random_relatives, refused

NAMES = ["OLD", "GONE", "LATE", "STAY", "LAST"]
FULL = pd.DataFrame(
    50 * random_relatives(40, 5).cumprod(axis=0), [day(number) for number in range(40)], NAMES
).rename_axis("date")
PRICES = FULL.copy()
PRICES.iloc[21:, 1] = PRICES.iloc[:10, 2] = PRICES.iloc[:39, 4] = np.nan
SPELLS = [("OLD", 0, None), ("GONE", 0, 20), ("STAY", 0, None), ("LATE", 10, None), ("LAST", 39, None)]


def spells(portfolio):
    return [
        (one["asset"], one["joined"]["step"], one["left"] and one["left"]["step"]) for one in portfolio.items("/assets")
    ]


def weights(portfolio):
    return pd.DataFrame([row["weights"] for row in portfolio.items("/history")], columns=NAMES).fillna(0)


@every_kind
def test_a_file_its_parts_daily_posts_a_copy_and_a_backtest_agree(sqlite_server, name, kind):
    settings = {
        "strategy": {"kind": kind},
        "fee": 0.002,
        "limits": {"max": 0.45},
        "prior": dict(zip(NAMES, [3, 2, 2, 1, 1], strict=True)),
    }
    whole, parts, posted = (Remote(sqlite_server, f"{name}-{way}") for way in ("whole", "parts", "posted"))
    answer = ok(whole.create(assets=NAMES, **settings).backfill(PRICES.to_csv(), "prices", listings="follow"))
    assert (answer["added"], codes(answer), spells(whole)) == (39, ["assets_changed"], SPELLS)

    parts.create(assets=NAMES[::-1], **settings)
    for rows in (slice(0, 8), slice(5, 21), slice(20, 39), slice(0, 40)):
        ok(parts.backfill(PRICES[rows].to_csv(), "prices", listings="follow"))
    posted.create(assets=NAMES, **settings)
    changes = {0: {"remove": ["LATE", "LAST"]}, 10: {"add": ["LATE"]}, 20: {"remove": ["GONE"]}, 39: {"add": ["LAST"]}}
    for number, (_, closes) in enumerate(PRICES.iterrows()):
        ok(posted.post(number, prices=closes.dropna().to_dict(), **changes.get(number, {})), 201)
    copy = Remote(sqlite_server, f"{name}-copy")
    ok(copy.request("PUT", json={"copy_from": posted.name, "max_order": 3, **settings}), 201)

    for other in (parts, posted, copy):
        assert_close(weights(other), weights(whole))
    result = backtest(PRICES, kind="prices", listings="follow", max_order=3, band=0.1, lag=1, **settings)
    assert_close(result.weights()[NAMES][1:], weights(whole))
    served = ok(whole.get("/performance", band=0.1, lag=1))
    for part in ("orders", "benchmarks"):
        found, expected = (pd.json_normalize(each[part]) for each in (result.performance.model_dump(), served))
        assert_close(found.astype(float), expected.astype(float))


def test_without_the_option_the_warning_or_refusal_names_it(absent):
    ended = PRICES[["OLD", "GONE"]].to_csv()
    refused(absent.backfill(ended, "prices", create=True), "invalid_file", "listings=follow")
    for missing in ("carry", "drop"):
        assert "values_end" in codes(ok(absent.backfill(ended, "prices", create=True, dry_run=True, missing=missing)))


def test_values_that_stop_within_the_last_five_rows_are_a_gap(absent):
    refused(
        absent.backfill(PRICES[:25].to_csv(), "prices", create=True, listings="follow"),
        "invalid_file",
        "GONE",
        "halted",
    )
    answer = ok(absent.backfill(PRICES[:25].to_csv(), "prices", create=True, listings="follow", missing="carry"))
    assert "GONE" in answer["allocation"]["weights"]
    answer = ok(absent.backfill(PRICES[:26].to_csv(), "prices", listings="follow"))
    assert "GONE" not in answer["allocation"]["weights"]


def test_in_a_file_of_returns_an_asset_is_held_from_the_close_before_its_first_value(absent):
    returns = (PRICES / PRICES.shift() - 1)[1:]
    returns.iloc[19, 1] = -1
    refusal = absent.backfill(returns.to_csv(), "returns", create=True, listings="follow")
    refused(refusal, "implausible_move", "is a total loss", "force_moves=true")
    answer = ok(absent.backfill(returns.to_csv(), "returns", create=True, listings="follow", force=True))
    (warning,) = [each["detail"] for each in answer["warnings"] if each["code"] == "large_move"]
    assert "is a total loss" in warning
    assert "split" not in warning
    assert spells(absent) == SPELLS[:-1]
    assert absent.items("/observations")[19]["relatives"]["GONE"] == 1e-30


def test_an_asset_is_not_held_during_a_gap_with_missing_leave(absent):
    members = FULL[NAMES[:3]].copy()
    members.iloc[5:12, 0] = members.iloc[38:, 1] = np.nan
    assert "gaps_left" in codes(ok(absent.backfill(members[:20].to_csv(), "prices", create=True, missing="leave")))
    assert ok(absent.backfill(members.to_csv(), "prices", missing="leave"))["added"] == 20
    assert spells(absent) == [("OLD", 0, 4), ("GONE", 0, 37), ("LATE", 0, None), ("OLD", 12, None)]
    members.iloc[7, 2] = np.nan
    refused(
        absent.backfill(members.to_csv(), "prices", missing="leave", overlap="replace"),
        "invalid_request",
        "1 asset",
        day(6),
    )


def test_add_lets_a_column_join_at_its_first_close_after_the_stored_days(absent):
    absent.create(assets=["OLD", "STAY"])
    assert "columns_ignored" in codes(ok(absent.backfill(PRICES[:15].to_csv(), "prices")))
    assert "Not added" in str(ok(absent.backfill(PRICES[:15].to_csv(), "prices", add="LATE"))["warnings"])
    refused(absent.backfill(PRICES.to_csv(), "prices", add="TYPO"), "invalid_file", "TYPO")
    for _ in range(2):
        ok(absent.backfill(PRICES[:30].to_csv(), "prices", add="LATE"))
    ok(absent.backfill(PRICES.to_csv(), "prices"))
    assert spells(absent) == [("OLD", 0, None), ("STAY", 0, None), ("LATE", 15, None)]


def test_a_former_asset_need_not_be_in_a_file_and_does_not_come_back_by_being_there(absent):
    ok(absent.create(assets=NAMES).backfill(FULL[:10].to_csv(), "prices"))
    ok(absent.request("POST", "/assets", json={"remove": ["GONE"], "at": 5}))
    ok(absent.backfill(FULL[:20].drop(columns="GONE").to_csv(), "prices"))
    ok(absent.backfill(FULL[:30].assign(GONE=FULL.GONE.where(FULL.index < day(8), 0)).to_csv(), "prices"))
    ok(absent.backfill(FULL.to_csv(), "prices", listings="follow"))
    log = absent.items("/observations")
    assert ok(absent.backfill(FULL.drop(columns="GONE").to_csv(), "prices", overlap="replace"))["replaced"] == 0
    assert absent.items("/observations") == log
    assert [spell for spell in spells(absent) if spell[0] == "GONE"] == [("GONE", 0, 5)]
    refused(
        absent.backfill(FULL.drop(columns="GONE").drop(day(3)).to_csv(), "prices", overlap="replace"),
        "invalid_file",
        "GONE",
    )


def test_replacing_with_listings_brings_back_the_rows_that_were_skipped(absent):
    file = PRICES[["OLD", "LATE", "STAY"]].to_csv()
    assert ok(absent.backfill(file, "prices", create=True, listings="common"))["added"] == 29
    assert ok(absent.backfill(file, "prices"))["skipped"] == 29
    assert ok(absent.backfill(file, "prices", listings="follow", overlap="replace"))["allocation"]["step"] == 39
    assert spells(absent) == [("OLD", 0, None), ("STAY", 0, None), ("LATE", 10, None)]


def test_a_step_with_too_few_assets_for_max_holds_them_equally(absent):
    absent.create(assets=NAMES, limits={"max": 0.3})
    assert "limits_not_met" in codes(ok(absent.backfill(PRICES.to_csv(), "prices", listings="follow")))
    assert_close(weights(absent).max(axis=1)[[*range(9), *range(19, 38)]], 1 / 3)
    assert weights(absent).max(axis=1)[[*range(9, 19), 38]].max() <= 0.3
    assert (codes(ok(absent.get(at=3))), codes(ok(absent.get()))) == (["limits_not_met"], [])
    assert "limits_not_met" in [one.code for one in backtest(PRICES, listings="follow", limits={"max": 0.3}).warnings]
    with pytest.raises(InvalidRequest, match="Raise `max`"):
        backtest(PRICES, listings="follow", limits={"max": 0.1})


def test_an_export_backfills_to_the_same_log_and_must_be_whole(server, absent):
    ok(absent.backfill(PRICES.rename(columns={"LAST": '=a,"b'}).to_csv(), "prices", create=True, listings="follow"))
    export = absent.get("/observations", format="csv").text
    created, named = Remote(server, f"{absent.name}-1"), Remote(server, f"{absent.name}-2").create(assets=NAMES[:2])
    ok(created.request("POST", "/backfill", content=export, params={"create": True}))
    ok(named.request("POST", "/backfill", content="".join(export.splitlines(keepends=True)[:15])))
    ok(named.request("POST", "/backfill", content=export))
    assert created.items("/observations") == named.items("/observations") == absent.items("/observations")
    refused(named.backfill(export.replace('"[""GONE""]"', "")), "invalid_file", "GONE", "`remove`")
    refused(named.backfill(export.replace('"[""GONE""]"', "GONE")), "invalid_file", "`remove` lists")
    ok(named.request("POST", "/assets", json={"remove": ["OLD"], "at": 30}))
    refused(named.backfill(export), "conflict", "OLD")
    ok(named.backfill(export, overlap="replace"))
    assert named.items("/observations") == absent.items("/observations")


def test_more_assets_than_can_be_held_at_once_may_pass_through(sqlite_server, name):
    values = np.full((12, 1200), np.nan)
    for row in range(12):
        values[row, 100 * row : 100 * row + 100] = 1.01
    file = pd.DataFrame(values, FULL.index[:12], [f"A{number}" for number in range(1200)]).to_csv()
    portfolio = Remote(sqlite_server, name)
    refused(portfolio.backfill(file, create=True), "too_large", "1,000")
    answer = ok(portfolio.backfill(file, create=True, missing="leave", strategy="ucrp"))["allocation"]
    assert (len(answer["weights"]), answer["wealth"]) == (100, pytest.approx(1.01**12))


def test_the_benchmarks_follow_the_assets_held():
    result = backtest(PRICES, listings="follow", strategy="bah", max_order=1, fee=0.01)
    assert_close(result.net_log_wealth["buy_and_hold"], result.net_log_wealth[1])
    assert_close(
        result.net_log_wealth["uniform_crp"],
        backtest(PRICES, listings="follow", strategy="ucrp", fee=0.01).net_log_wealth[1],
    )
    relatives = (PRICES / PRICES.shift())[1:].drop(columns="LAST")
    filled = relatives.T.fillna(relatives.mean(axis=1)).T
    assert result.benchmarks.wealth["best_asset"] == pytest.approx(filled.prod().max())
    assert result.benchmarks.wealth["best_crp"] == pytest.approx(
        backtest(filled, kind="relatives").benchmarks.wealth["best_crp"]
    )


def test_a_rule_sells_a_leaver_whatever_its_band():
    result = backtest(PRICES, listings="follow", strategy="ucrp", max_order=1, band="200%")
    grown = (PRICES.iloc[20] / PRICES.iloc[0]).dropna()
    assert result.turnover[1].iloc[20] == result.turnover[1].sum() == pytest.approx(2 * grown["GONE"] / grown.sum())
    stayers = (PRICES.iloc[-1] / PRICES.iloc[0])[["OLD", "STAY"]].sum() / grown[["OLD", "STAY"]].sum()
    assert result.wealth[1].iloc[-1] == pytest.approx(grown.mean() * stayers)


def closes(*rows):
    """A file of prices. Each row is a day's number, and its closes of A, B, C and N."""
    return "date,A,B,C,N\n" + "".join(f"{day(number)},{cells}\n" for number, cells in rows)


def total_move(portfolio, asset):
    return np.prod([one["relatives"].get(asset, 1) for one in portfolio.items("/observations")])


@pytest.fixture
def abc(absent):
    """A, B and C, with closes on days 0 to 2."""
    absent.create(assets=["A", "B", "C"])
    for number in range(3):
        ok(absent.post(number, prices=[10 + number, 20 + number, 30 + number]), 201)
    return absent


def test_a_stored_move_stands_in_for_a_missing_one_unless_the_close_beside_it_changed(abc):
    ok(abc.post(3, prices={"A": 12, "B": 30, "C": 32}, remove=["B"]), 201)
    ends_early = closes((1, "11,21,31,"), (2, "12,25,32,"), (3, "12,,32,"))
    has_a_gap = closes((0, "10,20,30,"), (1, "11,,31,"), (2, "12,25,32,"), (3, "12,30,32,"))
    for file in (ends_early, has_a_gap):
        refused(abc.backfill(file, "prices", overlap="replace"), "invalid_file", f"changes B's of {day(2)}")
    wrong_earlier = closes((0, "10,20,30,"), (1, "11,20.5,31,"), (2, "12,22,32,"), (3, "12,,32,"))
    halved = closes((0, "10,10,30,"), (1, "11,10.25,31,"), (2, "12,11,32,"), (3, "12,,32,"))
    for file in (wrong_earlier, halved):
        ok(abc.backfill(file, "prices", overlap="replace"))
        assert total_move(abc, "B") == pytest.approx(1.5)


@pytest.mark.parametrize("overlap", ["check", "replace"])
def test_a_halt_in_short_files_is_a_gap_and_the_stored_close_is_carried(abc, overlap):
    options = {"listings": "follow", "overlap": overlap, "follows_on": True}
    refused(abc.backfill(closes((3, "13,,33,")), "prices", **options), "invalid_file", "B", "missing=carry")
    for rows in (
        [(3, "13,,33,")],
        [(3, "13,,33,"), (4, "13,,33,")],
        [(4, "13,,33,"), (5, "13,,33,"), (6, "13,24,33,")],
    ):
        answer = ok(abc.backfill(closes(*rows), "prices", missing="carry", **options))
        assert "gaps_carried" in codes(answer)
    assert [one["relatives"]["B"] for one in abc.items("/observations")[2:]] == pytest.approx([1, 1, 1, 24 / 22])
    assert [spell[1:] for spell in spells(abc)] == [(0, None)] * 3


def test_a_joiner_may_be_halted_on_the_first_row_of_a_file(abc):
    ok(abc.request("POST", "/assets", json={"add": ["N"], "prices": {"N": 6}}))
    ok(abc.backfill(closes((3, "13,23,33,"), (4, "14,24,34,7")), "prices", missing="carry", follows_on=True))
    assert [one["relatives"]["N"] for one in abc.items("/observations")[2:]] == pytest.approx([1, 7 / 6])


def test_replacing_with_listings_lets_an_asset_leave_that_was_carried(absent):
    file = PRICES[["OLD", "GONE", "STAY"]].to_csv()
    ok(absent.backfill(file, "prices", create=True, missing="carry"))
    ok(absent.backfill(PRICES[:30].to_csv(), "prices", listings="follow", overlap="replace"))
    assert [left for _, _, left in spells(absent)] == [None] * 3
    ok(absent.backfill(file, "prices", listings="follow", overlap="replace"))
    assert spells(absent) == SPELLS[:3]


def test_replacing_only_the_first_close_of_a_joiner_warns_about_the_next_day(abc):
    ok(abc.post(3, prices={"A": 12, "B": 22, "C": 32, "N": 50}, add=["N"]), 201)
    ok(abc.post(4, prices={"A": 12, "B": 22, "C": 32, "N": 40}), 201)
    for close, warnings in ((50, []), (40, ["next_day_unchanged"])):
        file = closes((2, "12,22,32,"), (3, f"12,22,32,{close}"))
        assert codes(ok(abc.backfill(file, "prices", overlap="replace", force=bool(warnings)))) == warnings


def test_an_asset_that_has_not_begun_is_named_until_it_joins(absent):
    absent.create(assets=["OLD", "STAY", "LATE"])
    assert "Not held yet: LATE" in str(ok(absent.backfill(PRICES[:8].to_csv(), "prices", listings="follow")))
    assert "Not held yet: LATE" in str(ok(absent.backfill(PRICES[:15].to_csv(), "prices")))
    assert "Joined: LATE" in str(ok(absent.backfill(PRICES[:20].to_csv(), "prices", add="LATE")))


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("overlap", ["check", "keep", "replace"])
def test_a_row_that_was_dropped_for_a_leaver_is_dropped_again(absent, dated, overlap):
    file = PRICES[["OLD", "GONE", "STAY"]].assign(GONE=PRICES.GONE.mask(PRICES.index == day(19))).to_csv(index=dated)
    ok(absent.backfill(file, "prices", create=True, listings="follow", missing="drop"))
    again = ok(absent.backfill(file, "prices", listings="follow", missing="drop", overlap=overlap))
    assert (again["added"], again["replaced"], again["allocation"]["step"]) == (0, 0, 38)


def test_a_last_move_that_goes_with_its_day_is_named(abc):
    ok(abc.post(3, prices={"A": 12, "B": 33, "C": 32}, remove=["B"], force=True), 201)
    ok(abc.post(4, prices={"A": 12, "C": 32}), 201)
    file = closes((1, "11,21,31,"), (2, "12,22,32,"), (4, "12,,32,"))
    for write in (partial(abc.backfill, file, "prices", overlap="replace", dry_run=True), partial(abc.remove, day(3))):
        refused(write(), "conflict", "B's 1.5", "force=true")
        assert "B's 1.5" in str(ok(write(force=True))["warnings"])


def test_a_total_loss_stays_one_through_corrections_and_an_export(server, abc):
    ok(abc.post(3, prices={"A": 12, "B": 0, "C": 32}, remove=["B"], force=True), 201)
    for close in (22.5, 21):
        assert codes(ok(abc.correct(day(2), prices={"A": 12.5, "B": close, "C": 32}))) == []
        assert abc.items("/observations")[-1]["relatives"] == {"A": pytest.approx(12 / 12.5), "B": 1e-30, "C": 1}
    copy = Remote(server, f"{abc.name}-copy")
    ok(copy.request("POST", "/backfill", content=abc.get("/observations", format="csv").text, params={"create": True}))
    assert copy.items("/observations") == abc.items("/observations")
    ok(abc.correct(day(3), prices={"A": 12, "B": 20, "C": 32}))
    assert total_move(abc, "B") == pytest.approx(1)


def test_an_asset_that_joins_in_a_later_file_may_be_halted_at_its_end(absent):
    absent.create(assets=["A", "B", "C", "N"])
    ok(absent.backfill(closes((0, "10,20,30,"), (1, "10,20,30,")), "prices", listings="follow"))
    file = closes((1, "10,20,30,"), (2, "10,20,30,5"), (3, "10,20,30,6"), (4, "10,20,30,"))
    refused(absent.backfill(file, "prices", listings="follow"), "invalid_file", "N has none", "halted")
    ok(absent.backfill(file, "prices", listings="follow", missing="carry"))
    assert spells(absent)[-1] == ("N", 2, None)
