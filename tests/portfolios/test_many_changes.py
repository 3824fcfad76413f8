"""A portfolio whose assets keep changing. Pieces change no answer, and a write stores only its own changes."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from houp.core import Upload
from houp.errors import HoupError
from houp.performance import _simulation, performance
from houp.portfolios import Portfolios, verify
from houp.portfolios._change import Change
from houp.schemas import AssetChange, BackfillOptions, Observation, Patch, PerformanceOptions, Settings
from houp.store import _encoding, _reads, _writes
from tests.remote import SMALL, Remote, assert_close, day, random_relatives, refused, table
from tests.store.test_released import assert_holds

STEPS = 40
IN_THE_FILE = ["AAA", "BBB", "CCC", "N1", "N1twin", "N37", "N37twin"]


def filled(portfolios, name):
    """AAA is halted from step 6 to 19, BBB is away from step 24 to 30, and others come and go, some as twins."""
    portfolios.create(name, Settings(**SMALL | {"assets": ["AAA", "BBB", "USD", "CCC"], "cash_asset": "USD"}))
    held, prices = ["AAA", "BBB", "CCC"], 50 * random_relatives(STEPS + 1, STEPS + 3).cumprod(axis=0)
    for step in range(STEPS + 1):
        add = {30: ["BBB"]}.get(step, [f"N{step}", f"N{step}twin"] if step % 4 == 1 else [])
        remove = {24: ["BBB"]}.get(step, [asset for asset in held if asset.removesuffix("twin") == f"N{step - 6}"])
        columns = {"AAA": -1, "BBB": -2, "CCC": -3}
        values = {asset: prices[step, columns.get(asset) or int(asset.strip("Ntwin"))] for asset in held + add}
        values |= {"AAA": None} if 6 <= step < 20 else {}
        observation = Observation(date=day(2 * step), prices=values, add=add, remove=remove, force=True)
        portfolios.append(name, observation, None)
        held = [asset for asset in held + add if asset not in remove]
    portfolios.patch(name, Patch(limits={"max": 0.3}))


def all_of(portfolios, name):
    view = portfolios.view(name)
    steps = view.steps_between(None, None)
    lists = [
        view.history(3, steps),
        view.holding_periods(0, 99),
        [view.day(step) for step in steps],
        view.corrections(0, 99),
    ]
    return [[item.model_dump(exclude={"time"}) for item in items] for items in lists]


def stored_prices(portfolios, name, step):
    return {asset: price for asset, price in portfolios.view(name).day(step).prices.items() if asset != "USD"}


def with_prices(each, name, step, **changed):
    return Observation(prices=stored_prices(each, name, step) | changed, force=True)


WRITES = {
    "a close before a halt": lambda each, name: each.correct(name, 5, with_prices(each, name, 5, AAA=45), None),
    "a first close": lambda each, name: each.correct(name, 0, with_prices(each, name, 0, CCC=45), None),
    "an inserted day": lambda each, name: each.correct(
        name, pd.Timestamp(day(5)).date(), with_prices(each, name, 2, CCC=45), None
    ),
    "a removed day": lambda each, name: each.remove(name, pd.Timestamp(day(6)).date(), None, True, None),
    "a leaver that comes back": lambda each, name: each.change_assets(name, AssetChange(at=2, remove=["BBB"]), None),
    "a file": lambda each, name: each.backfill(
        name,
        [Upload("p.csv", table(random_relatives(3, 7), [2, 3, 4], IN_THE_FILE).encode())],
        BackfillOptions(kind="relatives", overlap="replace", force=True),
        None,
    ),
    "a fee": lambda each, name: each.patch(name, Patch(fee=0.01, limits={"max": 0.4})),
    "a copy": lambda each, name: each.create(f"{name}-copy", Settings(copy_from=name, fee=0.01)),
}


@pytest.mark.parametrize("write", WRITES)
def test_a_write_in_pieces_stores_the_same_as_one_in_a_whole(opened, monkeypatch, write):
    portfolios, stored = Portfolios(opened), []
    for name, cells in [("whole", 2**20), ("pieces", 1)]:
        filled(portfolios, name)
        before = all_of(portfolios, name)
        monkeypatch.setattr(_reads, "_CELLS_A_PIECE", cells)
        WRITES[write](portfolios, name)
        stored.append(all_of(Portfolios(opened), f"{name}-copy" if write == "a copy" else name))
        assert stored[-1] != before
    assert_holds(*stored)
    assert {difference for _, difference in verify(opened)} == {None}


@pytest.mark.parametrize("write", ["file", "correction"])
def test_an_early_write_lays_out_few_days_even_while_another_asset_is_halted(opened, monkeypatch, write):
    filled(portfolios := Portfolios(opened), "p")
    observation, lengths, between = with_prices(portfolios, "p", 7, AAA=None, CCC=45), [], Change.between
    monkeypatch.setattr(_reads, "_CELLS_A_PIECE", 1)
    monkeypatch.setattr(
        Change, "between", lambda head, stored, *more: lengths.append(len(stored)) or between(head, stored, *more)
    )
    WRITES["a file"](portfolios, "p") if write == "file" else portfolios.correct("p", 7, observation, None)
    assert lengths == [6 if write == "file" else 3]


def test_a_leaver_is_refused_if_a_much_later_piece_could_not_meet_its_limits(opened, monkeypatch):
    filled(portfolios := Portfolios(opened), "p")
    portfolios.patch("p", Patch(limits={"max": 0.2, "assets": {"USD": {"max": 0}}}))
    monkeypatch.setattr(_reads, "_CELLS_A_PIECE", 1)
    with pytest.raises(HoupError, match=f"held from {day(2 * STEPS)} on may have only 0.8"):
        portfolios.change_assets("p", AssetChange(at=2, remove=["CCC"]), None)


@pytest.mark.parametrize(
    "options", [{}, {"band": 0.05, "every": 3, "lag": 2, "from": 7, "to": 33}, {"band": 0.5, "lag": 11}, {"lag": 99}]
)
def test_a_report_in_pieces_gives_the_same_as_one_in_a_whole(opened, monkeypatch, options):
    filled(portfolios := Portfolios(opened), "p")

    def report():
        return performance(portfolios.view("p").past, PerformanceOptions(fee=0.01, **options)).model_dump()

    whole = report()
    for numbers in (1, 1500):
        monkeypatch.setattr(_simulation, "NUMBERS_AT_ONCE", numbers)
        assert_holds(report(), whole)


def rotating(steps, width=2, twins=False):
    """A file of relatives in which AAA stays, and `width` others give way to new ones every day."""
    values = np.full((steps, 1 + steps * width), np.nan)
    for row, relatives in enumerate(random_relatives(steps, width + 1) ** 9):
        values[row, 0], values[row, 1 + row * width :][:width] = relatives[0], relatives[1 if twins else slice(1, None)]
    return pd.DataFrame(values, map(day, range(steps))).add_prefix("A").to_csv(index_label="date")


@pytest.mark.parametrize("twins", [False, True])
def test_the_best_crp_is_the_same_when_it_is_found_a_few_assets_at_a_time(opened, monkeypatch, twins):
    options = BackfillOptions(kind="relatives", create=True, missing="leave", strategy="ucrp", force=True)
    (portfolios := Portfolios(opened)).backfill("p", [Upload("p.csv", rotating(150, twins=twins).encode())], options, 1)
    at_once = performance(portfolios.view("p").past, PerformanceOptions()).benchmarks.best_crp
    monkeypatch.setattr(_simulation, "NUMBERS_AT_ONCE", 0)
    monkeypatch.setattr(_simulation, "_FEWEST_IN_PLAY", 1)
    in_turn = performance(portfolios.view("p").past, PerformanceOptions()).benchmarks.best_crp
    assert np.count_nonzero(list(at_once.weights.values())) > 2
    assert_close(list(in_turn.weights.values()), list(at_once.weights.values()))
    assert_close(in_turn.log_wealth, at_once.log_wealth)


def test_a_write_stores_only_its_own_terms_and_a_replica_reads_them_only_if_they_have_changed(opened, monkeypatch):
    filled(here := Portfolios(opened), "p")
    (there := Portfolios(opened)).view("p")
    counts, insert, decode = Counter(), _writes._insert, _encoding.decode_terms
    monkeypatch.setattr(
        _writes, "_insert", lambda *given: counts.update({given[1].name: len(given[3])}) or insert(*given)
    )
    monkeypatch.setattr(_encoding, "decode_terms", lambda text: counts.update(["read"]) or decode(text))

    here.append("p", Observation(date=day(99), prices=stored_prices(here, "p", STEPS), force=True), None)
    assert (there.view("p").head.step, counts["terms"], counts["read"]) == (STEPS + 1, 0, 0)
    here.change_assets("p", AssetChange(add=["NEW"], prices={"NEW": 1}), None)
    assert ("NEW" in there.view("p").portfolio().assets, counts["terms"], counts["read"]) == (True, 1, 1)


def test_changes_of_assets_and_moves_of_points_count_as_work(sqlite_server, name):
    """Here the steps alone are a hundredth of the limit, and with the changes half of it."""
    values = np.ones((1000, 1000))
    values[::2, 0] = values[1::2, 1] = np.nan
    file = pd.DataFrame(values, map(day, range(1000))).add_prefix("A").to_csv(index_label="date")
    answer = Remote(sqlite_server, name).backfill(file, create=True, missing="leave", max_order=1)
    refused(answer, "too_large", "999 changes", "2e+12")
