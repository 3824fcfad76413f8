"""What always holds. The faults and the store have tests of their own."""

import io
import logging
import zipfile
from collections import Counter

import numpy as np
import pytest
import sqlalchemy as sa

from houp import prices
from houp.core import Upload
from houp.errors import Conflict
from houp.performance import performance
from houp.portfolios._service import Portfolios
from houp.prices import read_market
from houp.schemas import BackfillOptions, Observation, Patch, PerformanceOptions, Settings
from houp.store import Reads
from houp.store._encoding import _FORMAT, KEPT_EVERY, SNAPSHOT_EVERY, _checksum
from houp.store._tables import snapshots
from houp_engine import Engine
from tests.kinds import every_kind
from tests.remote import SMALL, Remote, assert_close, ok, random_relatives, table

ASSETS = ["b", "C", "a"]


def figures(portfolio, order):
    history = portfolio.items("/history", order=order)
    return [[*map(row["weights"].get, ASSETS), row["log_wealth"], row["turnover"]] for row in history]


@every_kind
def test_there_is_one_answer_however_the_days_arrive(server, name, kind):
    relatives = random_relatives(30, 3)
    settings = {"strategy": {"kind": kind}, "cash_asset": "C"}
    whole = Remote(server, name).create(assets=ASSETS, **settings)
    ok(whole.backfill(table(relatives, assets=ASSETS)))

    pieces = Remote(server, f"{name}-pieces").create(assets=ASSETS[::-1], max_order=2, **settings)
    ok(pieces.backfill(table(relatives[:7], assets=ASSETS)))
    for row in relatives[7:12].tolist():
        ok(pieces.post(relatives=row[::-1]), 201)
    ok(pieces.backfill(table(relatives, assets=ASSETS)))
    assert_close(figures(pieces, 2), figures(whole, 2))


def test_wealth_is_what_the_published_weights_earn(absent):
    relatives = random_relatives(50, 3)
    ok(absent.create(assets=ASSETS).backfill(table(relatives, assets=ASSETS)))
    rows = np.array(figures(absent, 3))
    held = np.vstack([np.full(3, 1 / 3), rows[:-1, :3]])
    assert_close(np.exp(np.diff(rows[:, 3], prepend=0)), (held * relatives).sum(axis=1), 1e-12)
    assert_close(held.sum(axis=1), 1, 1e-12)
    assert held.min() >= 0


def filled(opened, name, steps):
    portfolios = Portfolios(opened)
    portfolios.create(name, Settings(**SMALL))
    upload = Upload(None, table(random_relatives(steps)).encode())
    portfolios.backfill(name, [upload], BackfillOptions(kind="relatives"), None)
    return portfolios


@pytest.fixture
def days_computed(monkeypatch):
    counts, update = [], Engine.update
    monkeypatch.setattr(Engine, "update", lambda own, *days: counts.append(len(days[0])) or update(own, *days))
    return counts


def test_a_post_after_a_restart_replays_a_bounded_number_of_days(opened, days_computed):
    portfolios = filled(opened, "old", 1000)
    for _ in range(2 * SNAPSHOT_EVERY):
        days_computed.clear()
        portfolios.append("old", Observation(relatives=[1.01, 1]), None)
        assert days_computed == [1]
    days_computed.clear()
    Portfolios(opened).append("old", Observation(relatives=[1.01, 1]), None)
    assert 1 < sum(days_computed) <= SNAPSHOT_EVERY


def test_a_correction_costs_the_steps_after_it_and_a_bounded_number(opened, days_computed):
    portfolios = filled(opened, "old", 9000)
    for step, most_before in [(9000, 64), (9000, 0), (8950, 64), (8940, 64), (8500, KEPT_EVERY), (8000, KEPT_EVERY)]:
        days_computed.clear()
        portfolios.correct("old", step, Observation(relatives=[1 + step / 1e5, 1 + most_before / 1e5]), None)
        assert 0 <= sum(days_computed) - (9001 - step) <= most_before


def test_a_report_reads_its_window_and_a_bounded_number_of_dates(opened, monkeypatch):
    view, read, rows = filled(opened, "old", 12_000).view("old"), Counter(), Reads._rows

    def counted(reads, head, table, columns, steps):
        read[table.name, len(columns)] += len(steps)
        return rows(reads, head, table, columns, steps)

    monkeypatch.setattr(Reads, "_rows", counted)
    assert performance(view.past, PerformanceOptions(**{"from": 11_990, "lag": 2})).to_step == 12_000
    assert read.pop(("observations", 1)) < 10_020
    assert read == {("results", 1): 11, ("observations", 5): 10}


def test_a_snapshot_with_a_stray_array_never_fails_a_post(opened, days_computed):
    head = filled(opened, "odd", 70).view("odd").head
    _, state = Reads(opened).snapshot(head, 64)
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as arrays:
        for name, array in (state | {"stray": np.array(False)}).items():
            with arrays.open(f"{name}.npy", "w") as file:
                np.save(file, array)
    snapshot = _FORMAT + _checksum(archive.getvalue(), head.id, 64) + archive.getvalue()
    with opened.writing() as connection:
        connection.execute(snapshots.update().values(state=snapshot))
    for expected in (71, 8):
        days_computed.clear()
        Portfolios(opened).append("odd", Observation(relatives=[1.01, 1]), None)
        assert sum(days_computed) == expected


def test_current_weights_take_one_statement_and_no_engine(opened, days_computed):
    filled(opened, "cold", 100)
    days_computed.clear()
    statements = []
    sa.event.listen(opened._backend._readers, "before_cursor_execute", lambda *details: statements.append(details[2]))
    assert Portfolios(opened).view("cold").allocation().step == 100
    assert (len(statements), days_computed) == (1, [])


def test_a_write_that_loses_a_race_starts_over(opened, monkeypatch, caplog):
    ours, theirs, update = filled(opened, "raced", 2), Portfolios(opened), Engine.update

    def overtaken(engine, days, *more):
        monkeypatch.undo()
        theirs.append("raced", Observation(relatives=[2, 1]), None)
        return update(engine, days, *more)

    monkeypatch.setattr(Engine, "update", overtaken)
    with caplog.at_level(logging.INFO, "houp"):
        assert ours.append("raced", Observation(relatives=[1, 2]), None)[0].step == 4
    assert [list(day.relatives.values()) for day in ours.view("raced").observations(range(3, 5))] == [[2, 1], [1, 2]]
    assert len(caplog.records) == 2


def test_a_correction_for_one_revision_is_refused_if_a_post_overtakes_it(opened, monkeypatch):
    ours, theirs, update = filled(opened, "raced", 2), Portfolios(opened), Engine.update

    def overtaken(engine, days, *more):
        monkeypatch.undo()
        theirs.append("raced", Observation(relatives=[2, 1]), None)
        return update(engine, days, *more)

    monkeypatch.setattr(Engine, "update", overtaken)
    with pytest.raises(Conflict, match="is at revision"):
        ours.correct("raced", 1, Observation(relatives=[1, 2]), None, ours.view("raced").head.revision)


def test_a_backfill_that_loses_a_race_does_not_read_its_files_again(opened, monkeypatch):
    ours, theirs, update, reads = filled(opened, "raced", 2), Portfolios(opened), Engine.update, []

    def overtaken(engine, days, *more):
        monkeypatch.setattr(Engine, "update", update)
        theirs.patch("raced", Patch(aliases={"OLD": "AAA"}))
        return update(engine, days, *more)

    monkeypatch.setattr(Engine, "update", overtaken)
    monkeypatch.setattr(prices, "read_market", lambda *given, **more: reads.append(1) or read_market(*given, **more))
    upload = Upload(None, table(random_relatives(5)).encode())
    assert ours.backfill("raced", [upload], BackfillOptions(kind="relatives"), None).allocation.revision == 4
    assert len(reads) == 1
