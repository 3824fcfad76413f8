"""Under default options a day is stored right, or it is refused with a remedy that makes it right."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from houp import Client, ImplausibleMove, InvalidRequest, backtest, compare
from houp_engine import Engine, Strategy
from tests.remote import Remote, assert_close, codes, ok, refused, remedies

DAYS = pd.bdate_range("2024-01-01", periods=60, name="Date")
DATES = DAYS.strftime("%F").tolist()
MOVES = np.random.default_rng(1).lognormal(sigma=0.01, size=(60, 2))
CLOSES = pd.DataFrame([50, 12] * MOVES.cumprod(axis=0), DAYS, ["AAA", "BBB"])
TODAY = datetime.now(UTC).date()


def scaled(factor, rows, asset="AAA", closes=CLOSES):
    changed = closes.copy()
    changed.loc[changed.index[rows], asset] *= factor
    return changed


SPLIT = scaled(2, slice(30))  # as traded, when AAA splits 2:1 at the start of row 30


def load(portfolio, frame, **query):
    return portfolio.request("POST", "/backfill", content=frame.to_csv(), params=query)


def post(portfolio, row, closes=CLOSES, **body):
    return portfolio.post(date=DATES[row], prices=closes.iloc[row].to_dict(), **body)


def first_remedy(problem):
    return {problem["parameter"]: problem["remedies"][0]["value"]}


def bars(**fields):
    """Each asset's fields, under two rows of headers."""
    return pd.concat({field.replace("_", " "): frame for field, frame in fields.items()}, axis=1)


def assert_has_moves(portfolio, closes):
    assert_close(portfolio.relatives(), (closes / closes.shift()).to_numpy()[1:], 1e-12)


# Large moves


def test_a_split_in_a_post_is_refused_until_it_is_named(portfolio):
    ok(load(portfolio, SPLIT[:30]))
    problem = refused(post(portfolio, 30, SPLIT), "implausible_move", "AAA's on 2024-02-12", 'splits={"AAA": 2.0}')
    assert (problem["parameter"], remedies(problem)[-1]) == ("splits", "force=true")
    for status in (201, 200):
        ok(post(portfolio, 30, SPLIT, **first_remedy(problem)), status)
    ok(post(portfolio, 31, SPLIT), 201)
    assert_has_moves(portfolio, CLOSES[:32])


def test_a_mistyped_close_is_refused_and_no_split_is_guessed(portfolio):
    ok(portfolio.post(1, prices=[31.2, 12.2]), 201)
    problem = refused(portfolio.post(2, prices=[31.5, 21.1]), "implausible_move", "BBB's", "1.72951")
    assert remedies(problem) == ["splits", "force", "force=true"]
    ok(portfolio.post(2, prices=[31.5, 12.1]), 201)
    refused(portfolio.correct("2020-01-02", prices=[31.5, 21.1]), "implausible_move", "force=true")
    portfolio.assert_holds([[31.5 / 31.2, 12.1 / 12.2]])


def test_a_real_crash_needs_one_flag(portfolio):
    crash = scaled(0.6, slice(30, None))
    refused(load(portfolio, crash[:31]), "implausible_move", "line 32", "force_moves=true")
    ok(load(portfolio, crash[:30]))
    refused(load(portfolio, crash[29:]), "implausible_move", "force_moves=true")
    assert [move["needs_force"] for move in ok(load(portfolio, crash[29:], force_moves=True))["large_moves"]] == [True]
    assert ok(load(portfolio, crash))["skipped"] == 59
    assert_has_moves(portfolio, crash)


def test_dividends_and_splits_enter_the_relative_and_a_missed_one_can_be_corrected(portfolio):
    for number, prices in enumerate([[100, 60], [102, 59]]):
        ok(portfolio.post(number, prices=prices), 201)
    ok(portfolio.post(2, prices=[25, 58], splits={"aaa": 4}, dividends={"AAA": 0.25, "BBB": 0.485}), 201)
    ok(portfolio.correct("2020-01-01", prices=[101, 59], dividends={"AAA": 1}, force=True))
    portfolio.assert_holds([[1.02, 59 / 60], [25.25 * 4 / 101, 58.485 / 59]])
    refused(portfolio.post(3, prices=[None, 58], splits={"AAA": 2}), "invalid_request", "did not trade")
    refused(portfolio.post(3, relatives=[1, 1], dividends={"AAA": 2}), "invalid_request", "goes with `prices`")


@pytest.mark.parametrize(
    ("dates", "halted", "bound"),
    [
        (["2024-03-08", "2024-03-11"], 0, 1.4),
        (["2024-03-28", "2024-04-01"], 0, 1.4),  # over a holiday
        (["2024-03-01", "2024-03-08"], 0, 1.4**5**0.5),
        (["2024-03-04", "2024-03-05", "2024-03-06", "2024-03-07", "2024-03-08"], 3, 1.4**2),
        (["2024-01-31", "2024-02-29"], 0, 3),
        (["2024-03-08T14:00Z", "2024-03-08T15:00Z"], 0, 1.4),
        ([None] * 5, 3, 1.4**2),
    ],
)
def test_the_bound_grows_with_the_trading_days_since_the_last_close(portfolio, dates, halted, bound):
    for date, close in zip(dates, [100, *[None] * halted], strict=False):
        ok(portfolio.post(date=date, prices=[close, 10]), 201)
    for move, status in ((bound * 0.99, 200), (1 / bound * 1.01, 200), (bound * 1.01, 422), (1 / bound * 0.99, 422)):
        day = {"date": dates[-1], "prices": [100 * move, 10]}
        assert portfolio.request("POST", "/preview", json=day).status_code == status, move


def test_relatives_and_a_raised_max_move_are_the_users_own_word(portfolio):
    ok(portfolio.backfill("AAA,BBB\n1,2\n1,0.5\n"))
    ok(portfolio.post(relatives=[1, 2]), 201)
    ok(portfolio.request("PATCH", json={"max_move": 3.5}))
    ok(portfolio.post(prices=[10, 20], previous_prices=[10, 10]), 201)
    portfolio.assert_holds([[1, 2], [1, 0.5], [1, 2], [1, 2]])


TICK = scaled(21.1 / 12.1, [30], "BBB")
CRASH = scaled(0.5, slice(30, None))


def traded(closes, opens):
    return bars(Open=opens, High=np.fmax(opens, closes), Low=np.fmin(opens, closes), Close=closes)


@pytest.mark.parametrize(
    ("frame", "remedy"),
    [
        (SPLIT, "splits=AAA:2024-02-12:2"),
        (scaled(1 / 2.95, slice(30)), "splits=AAA:2024-02-12:1/3"),
        (TICK, "force_moves=true"),
        (traded(SPLIT, SPLIT * 1.01), "splits=AAA:2024-02-12:2"),
        (
            bars(Open=CLOSES.shift().bfill(), High=CLOSES * 1.03, Low=CLOSES * 0.97, Close=TICK),
            "force_moves=true",
        ),
        (scaled(0.6, slice(30, None)), None),
        (bars(Adj_Close=CRASH), None),
        (traded(CRASH, CRASH.shift().bfill()), None),
        (bars(Open=CRASH.shift().bfill(), Close=CRASH), None),
    ],
    ids=["split", "reverse", "tick", "gap", "outside its bar", "other", "adjusted", "traded", "opened"],
)
def test_earlier_in_a_first_file_only_what_looks_like_a_split_or_a_bad_tick_is_refused(portfolio, frame, remedy):
    if remedy is None:
        assert "large_move" in codes(ok(load(portfolio, frame)))
        assert backtest(frame, strategy="ucrp").steps[-1] == 59
    else:
        refused(load(portfolio, frame), "implausible_move", remedy)
        with pytest.raises(ImplausibleMove):
            backtest(frame, strategy="ucrp")


# Named splits


def test_a_split_in_the_next_file_applies_to_the_remembered_close(portfolio):
    ok(load(portfolio, SPLIT[:20]))
    refused(load(portfolio, SPLIT[20:], splits="AAA:2024-02-12:2"), "out_of_sequence", "follows_on=true")
    ok(load(portfolio, SPLIT[20:], splits="AAA:2024-02-12:2", follows_on=True))
    assert_has_moves(portfolio, CLOSES)


def test_a_split_on_the_first_day_of_the_next_file(portfolio):
    ok(load(portfolio, SPLIT[:30]))
    problem = refused(load(portfolio, SPLIT[30:], follows_on=True), "implausible_move", "splits=AAA:2024-02-12:2")
    ok(load(portfolio, SPLIT[30:], follows_on=True, **first_remedy(problem)))
    assert_has_moves(portfolio, CLOSES)


def test_a_split_after_the_last_row_leaves_the_remembered_close(portfolio):
    ok(load(portfolio, SPLIT, to=DATES[19], splits="AAA:2024-02-12:2"))
    ok(post(portfolio, 20, SPLIT), 201)
    assert_has_moves(portfolio, CLOSES[:21])


def test_a_split_for_adjusted_closes_is_refused(portfolio):
    named = {"splits": "AAA:2024-02-12:5/4"}
    refused(load(portfolio, bars(Adj_Close=CLOSES), **named), "implausible_move", "headed as adjusted", "force=true")
    problem = refused(load(portfolio, CLOSES, force_moves=True, **named), "implausible_move", "makes its move 1.2")
    ok(load(portfolio, CLOSES[:30], **first_remedy(problem)))
    refused(load(portfolio, CLOSES[30:], follows_on=True, **named), "implausible_move", "makes its first move")
    problem = refused(post(portfolio, 30, splits={"AAA": 1.25}), "implausible_move", "makes its move 1.2")
    ok(post(portfolio, 30, **first_remedy(problem)), 201)
    assert_has_moves(portfolio, CLOSES[:31])
    ok(post(portfolio, 31, splits={"AAA": 1.25}, force=True), 201)


# The next download

RAW = scaled(1 / 0.98, slice(40))  # AAA goes ex-dividend at row 40, so a later download has CLOSES


def test_the_next_adjusted_download_needs_a_day_of_overlap(portfolio):
    ok(load(portfolio, RAW[:30]))
    refused(load(portfolio, CLOSES[30:]), "out_of_sequence", f"from {DATES[29]} on", "follows_on=true")
    ok(load(portfolio, CLOSES[29:]))
    assert_has_moves(portfolio, CLOSES)


@pytest.mark.parametrize("first_download", [RAW, CLOSES], ids=["in time", "after the dividend"])
def test_raw_closes_beside_adjusted_ones_join_two_downloads(server, portfolio, first_download):
    ok(load(portfolio, bars(Close=RAW, Adj_Close=first_download)[:30]))
    ok(portfolio.request("PATCH", json={"fee": 0.001}))
    following = bars(Close=RAW, Adj_Close=CLOSES)
    refused(load(portfolio, following[31:]), "out_of_sequence", "follows_on=true")
    ok(load(portfolio, following[30:]))
    assert_has_moves(portfolio, CLOSES)


@pytest.mark.parametrize("bar", ["D", "h"])
def test_a_market_that_never_closes_follows_on(portfolio, bar):
    coins = CLOSES.set_axis(pd.date_range("2024-01-01", periods=60, freq=bar, tz="UTC", name="Date"))
    ok(load(portfolio, coins[:30]))
    refused(load(portfolio, coins[31:]), "out_of_sequence", "follows_on=true")
    ok(load(portfolio, coins[30:32]))
    assert_has_moves(portfolio, CLOSES[:32])


def test_previous_prices_after_a_skipped_day(portfolio):
    ok(load(portfolio, CLOSES[:31]))
    for fallen in (CLOSES * 0.9, scaled(0.9, slice(None))):
        skipping = {"closes": fallen, "previous_prices": fallen.iloc[31].to_dict()}
        refused(post(portfolio, 32, **skipping), "out_of_sequence", "would be lost", f"after={DATES[30]}")
    # After a holiday one asset may have paid a dividend, and all may have, if `after` says so.
    ok(post(portfolio, 32, previous_prices=scaled(0.99, [30]).iloc[30].to_dict()), 201)
    ok(post(portfolio, 34, previous_prices=(CLOSES * 0.99).iloc[32].to_dict(), after=DATES[32]), 201)
    assert portfolio.dates()[-3:] == [DATES[30], DATES[32], DATES[34]]


# Bars that have not ended


def recent(*rows, last=0):
    """Closes of the days up to today, or up to `last` days later."""
    days = [TODAY + timedelta(last - back) for back in reversed(range(len(rows)))]
    return pd.DataFrame(rows, pd.Index(days, name="Date"), ["AAA", "BBB"], float)


FINAL = recent([100, 20], [101, 21], [104, 20.5], [105, 20.6], last=1)


@pytest.fixture
def unfinished(portfolio):
    assert "unfinished_bar" in codes(ok(load(portfolio, recent([100, 20], [101, 21], [102, 21.5]))))
    ok(portfolio.request("PATCH", json={"fee": 0.001}))
    return portfolio


@pytest.mark.parametrize("way", ["file", "kept file", "overlap", "row", "post", "batch", "previous_prices"])
def test_later_values_replace_a_provisional_bar(unfinished, way):
    items = [{"date": str(day), "prices": row.to_dict()} for day, row in FINAL.iterrows()]
    writes = {
        "file": lambda: load(unfinished, FINAL),
        "kept file": lambda: load(unfinished, FINAL, overlap="keep"),
        "overlap": lambda: load(unfinished, FINAL[2:]),
        "row": lambda: load(unfinished, FINAL[2:3]),
        "post": lambda: unfinished.post(**items[2]),
        "batch": lambda: unfinished.post(items=items),
        "previous_prices": lambda: unfinished.post(**items[3], previous_prices=items[2]["prices"]),
    }
    ok(writes[way](), 201 if way == "previous_prices" else 200)
    assert unfinished.post(**items[3]).is_success
    assert_has_moves(unfinished, FINAL)
    [correction] = unfinished.items("/corrections")
    assert (correction["date"], correction["before"]["prices"]["AAA"]) == (str(TODAY), 102)
    refused(unfinished.post(date=str(TODAY), prices=[103, 20.5]), "conflict")  # it is no longer the latest


def test_a_dividend_does_not_replace_a_provisional_bar_and_a_doubt_is_refused(unfinished):
    refused(load(unfinished, recent([101, 21], [100, 21], last=1)), "out_of_sequence", "follows_on=true")
    ok(load(unfinished, recent([101, 21.5], [100, 21], last=1)))
    assert_close(unfinished.relatives()[1:], [[102 / 101, 21.5 / 21], [100 / 101, 21 / 21.5]])


def test_a_bar_that_had_ended_is_not_provisional(portfolio):
    ok(load(portfolio, recent([100, 20], [101, 21], last=-1)))
    refused(load(portfolio, recent([100, 20], [102, 21], last=-1)), "conflict", "overlap=replace")


# What a file shows


def test_an_asset_that_lists_late_joins_at_its_first_close(absent):
    late = CLOSES.assign(NEW=CLOSES.AAA[-4:] / 2)
    assert ok(load(absent, late, create=True, dry_run=True, listings="common"))["added"] == 3
    assert ok(load(absent, late[:-1], create=True, max_order=3))["added"] == 58
    assert ok(load(absent, late))["added"] == 1
    assert [spell["joined"]["step"] for spell in absent.items("/assets")] == [0, 0, 56]
    assert_close(ok(absent.get())["log_wealth"], backtest(late, max_order=3).log_wealth[3].iloc[-1])
    refused(load(absent, CLOSES.assign(NEW=late.NEW[:-2])), "invalid_file", "listings=follow")


def test_weekends_that_were_filled_forward_are_not_traded(absent):
    week = CLOSES.reindex(pd.date_range(DAYS[0], periods=35, name="Date")).ffill()
    mixed = week.assign(BTC=1000 * MOVES[:35, 0].cumprod(), USD=1.0)
    ok(load(absent, mixed, create=True, cash_asset="USD", max_order=1))
    for day, shut in (("2024-01-05", False), ("2024-01-06", True), ("2024-01-07", True)):
        details = [warning["detail"] for warning in ok(absent.get(at=day))["warnings"]]
        assert details == [f"AAA and BBB did not trade on {day}, and counted as unchanged."] * shut
    assert [one.code for one in backtest(mixed[:26], strategy="ucrp").warnings] == ["kind_inferred"]


@pytest.mark.parametrize("row", [0, 30, 59])
@pytest.mark.parametrize("year", ["2014", "2023", "2025"])
@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_a_mistyped_year_is_refused(sqlite_server, name, row, year, step):
    portfolio, mistyped = Remote(sqlite_server, name).create(), year + DATES[row][4:]
    frame = CLOSES.set_axis(pd.Index([*DATES[:row], mistyped, *DATES[row + 1 :]], name="Date"))[::step]
    refused(load(portfolio, frame), "ambiguous_file", mistyped, "force=true")


def test_a_mistyped_day_is_refused_and_rows_that_were_only_moved_are_sorted(portfolio):
    mistyped = CLOSES.set_axis(pd.Index([*DATES[:30], "2024-02-18", *DATES[31:]], name="Date"))
    refused(load(portfolio, mistyped), "ambiguous_file", "line 32")
    for rows in ([*range(30), 31, 30, *range(32, 60)], [*range(30, 60), *range(30)], [*range(60), 3]):
        ok(load(portfolio, CLOSES.iloc[rows]))
    ok(load(portfolio, CLOSES.sample(frac=1, random_state=0)))
    assert_has_moves(portfolio, CLOSES)


def test_relatives_under_the_heading_close_are_refused(portfolio):
    relatives = pd.DataFrame(MOVES, DAYS, CLOSES.columns)
    refused(load(portfolio, bars(Close=100 * relatives)), "ambiguous_file", "around 100", "kind=prices")
    problem = refused(load(portfolio, bars(Close=relatives)), "ambiguous_file", "kind=relatives", "kind=prices")
    ok(load(portfolio, bars(Close=relatives), **first_remedy(problem)))
    portfolio.assert_holds(MOVES)


@pytest.mark.parametrize(
    ("header", "row", "is_mixed"),
    [
        ("AAA,BBB", "€{},${}", True),
        ("AAA,BBB", "{} GBP,{} zł", True),
        ("AAA (USD),BBB (EUR)", "{},{}", True),
        ("AAA,BBB", "C${},US${}", True),
        ("AAA (USD),BBB", "{},${}", False),
        ("AAA,BBB", "£{},{} GBX", False),
        ("AAA,BBB", "€{},{}", False),
    ],
)
def test_columns_in_different_currencies_need_force(portfolio, header, row, is_mixed):
    file = f"date,{header}\n2024-03-18,{row.format(50, 20)}\n2024-03-19,{row.format(51, 19)}\n"
    if is_mixed:
        refused(portfolio.backfill(file, "prices", force_moves=True), "invalid_file", "one currency", "force=true")
    ok(portfolio.backfill(file, "prices", force=is_mixed))
    portfolio.assert_holds([[1.02, 0.95]])


# Settings and windows


def test_a_fee_that_may_be_a_percentage_needs_its_sign(absent):
    for write in (
        lambda fee: absent.request("PUT", json={"assets": ["AAA", "BBB"], "fee": fee}),
        lambda fee: load(absent, CLOSES, create=True, fee=fee),
        lambda fee: absent.request("PATCH", json={"fee": fee}),
        lambda fee: absent.get("/performance", fee=fee),
    ):
        problem = refused(write(0.1), "invalid_request", "fee=0.1%", "fee=10%")
        assert write(problem["remedies"][0]["value"]).is_success
        assert ok(absent.get(""))["fee"] == 0.001
    assert ok(absent.get("/performance", fee="10%", band="200%"))["fee"] == 0.1
    refused(absent.get("/performance", band=1), "invalid_request", "band=1%", "band=100%")
    assert ok(absent.request("PATCH", json={"fee": 0.049, "limits": {"max": "60%"}}))["limits"]["max"] == 0.6
    assert compare(CLOSES, "ucrp", grid={"band": [0, "150%"]}, fee="10%").table.fee.tolist() == [0.1, 0.1]
    with pytest.raises(InvalidRequest, match=r'pass `fee="0\.1%"`'):
        backtest(CLOSES, fee=0.1)


def test_a_year_is_not_taken_for_a_step(server, absent):
    days = pd.bdate_range("2010-01-01", "2024-12-31", name="Date")
    ok(load(absent, pd.DataFrame(1.0, days, CLOSES.columns), create=True, kind="relatives", strategy="ucrp"))
    for route in ("/performance", "/curves", "/history", "/observations"):
        problem = refused(absent.get(route, from_=2020, to=2024), "invalid_request", "from=2020-01-01")
        refused(absent.get(route, **first_remedy(problem), to=2024), "invalid_request", "to=2024-12-31")
    window = ok(absent.get("/performance", from_="2020-01-01", to="2024-12-31"))
    assert (window["from_step"], window["to_step"]) == (days.get_loc("2020-01-01") + 1, len(days))
    refused(absent.request("PATCH", json={"live_from": 2024}), "invalid_request", "live_from=step:2024")
    assert ok(absent.get(at="step:2024"))["step"] == 2024
    with Client(server.url) as client:
        assert client.set(absent.name, live_from=2020).live_from == 2020
        assert [row.step for row in client.history(absent.name, from_="live", to=np.int64(2021))] == [2020, 2021]
    empty = Remote(server, f"{absent.name}-empty")
    refused(empty.request("PUT", json={"assets": ["A", "B"], "live_from": 2024}), "invalid_request", "may be meant")


def test_a_copy_has_the_settings_of_its_source(server, absent):
    settings = {"fee": "5%", "cash_asset": "USD", "aliases": {"OLD": "AAA"}, "max_move": 4, "stale_after": 60}
    settings |= {"prior": {"AAA": 3, "BBB": 2, "USD": 1}, "live_from": DATES[9], "strategy": "olmar"}
    source = absent.create(assets=["AAA", "BBB", "USD"], **settings)
    ok(load(source, CLOSES[:30]))
    ok(source.request("PATCH", json={"limits": {"max": 0.4, "assets": {"BBB": {"min": 0.1}}}}))
    ok(load(source, CLOSES))

    def copy(suffix, **given):
        made = Remote(server, f"{source.name}-{suffix}")
        for status in (201, 200):
            answer = ok(made.request("PUT", json={"copy_from": source.name, **given}), status)
        return made, answer

    same, answer = copy("same")
    own = ("name", "revision", "changed_at")
    assert answer | dict.fromkeys(own) == ok(source.get("")) | dict.fromkeys(own)
    assert same.items("/history") == source.items("/history")
    assert max(weight for asset, weight in ok(same.get())["weights"].items() if asset != "USD") <= 0.4

    _, other = copy("other", strategy="eg", limits=None, fee=0)
    assert (other["strategy"]["kind"], other["limits"], other["fee"], other["max_order"]) == ("eg", None, 0, 3)
    _, fewer = copy("fewer", assets=["old", "USD"])
    assert (fewer["limits"], fewer["aliases"]) == ({"min": 0, "max": 0.4, "assets": {}}, {})
    assert fewer["prior"] == pytest.approx({"old": 0.75, "USD": 0.25})


class Even(Strategy):
    def start(self, n_assets):
        return {}

    def step(self, weights, relatives, memory):
        return np.full(len(weights), 1 / len(weights))


def test_a_users_own_strategy_runs_as_it_was_written():
    assert (Engine(2, strategy=Even()).max_order, Engine(2).max_order) == (1, 10)
    assert [len(backtest(CLOSES, strategy=Even(), **given).orders) for given in ({}, {"max_order": 3})] == [1, 3]
    assert compare(CLOSES, [Even(), "ucrp"]).table.order.tolist() == [1, 10]


def test_undated_returns_keep_the_frames_index():
    returns = pd.DataFrame(MOVES - 1, columns=CLOSES.columns)
    result = backtest(returns, kind="returns", strategy="ucrp", max_order=1)
    assert_close((result.returns[1] - returns.mean(axis=1)).to_numpy(), np.zeros(60))


def test_a_window_of_under_four_weeks_has_no_yearly_return():
    short, long = (backtest(CLOSES[:rows], strategy="ucrp").performance.orders[0] for rows in (20, 21))
    assert (short.annual_return, short.calmar) == (None, None)
    assert long.annual_return == pytest.approx(long.net_wealth ** (252 / 20) - 1)
