"""Long writes go through segments. Here every write is made to, and is compared with one that does not."""

import random
from contextlib import closing, suppress
from datetime import date
from types import SimpleNamespace

import pytest
import sqlalchemy as sa

from houp.core import Upload
from houp.errors import Conflict, HoupError, Unavailable
from houp.portfolios import Portfolios, verify
from houp.schemas import AssetChange, BackfillOptions, Observation, Patch, Settings
from houp.store import Database, _encoding, _sqlite, _writes, migrate
from houp.store._tables import corrections, observations, results, segments, snapshots
from houp_engine import Engine
from tests.remote import SMALL, day, random_relatives, table

SETTINGS = Settings(**SMALL, live_from=day(9), fee=0.001)


@pytest.fixture(autouse=True)
def frequent_snapshots(monkeypatch):
    monkeypatch.setattr(_encoding, "SNAPSHOT_EVERY", 4)
    monkeypatch.setattr(_encoding, "KEPT_EVERY", 16)


def backfill(portfolios, days, seed=0, **options):
    upload = Upload(None, table(100 * random_relatives(len(days), seed=seed), days).encode())
    return portfolios.backfill("p", [upload], BackfillOptions(kind="prices", force=True, **options), None)


def post(portfolios, number, **more):
    return portfolios.append(
        "p", Observation(date=day(number), prices={"AAA": 100 + number % 7, "BBB": 99}, **more), None
    )


def random_write(rng, latest):
    """A write to a portfolio whose latest day has this number, and the number of the latest day after it."""
    number, seed = rng.randint(1, latest), rng.getrandbits(32)
    observation = Observation(prices=[rng.uniform(95, 105), 100], force=True)
    when = date.fromisoformat(day(number))
    return rng.choice(
        [
            (lambda each: post(each, latest + 2), latest + 2),
            (lambda each: backfill(each, range(number, latest + 9, 2), seed, overlap="replace"), latest + 9),
            (lambda each: each.correct("p", when, observation, None), latest),
            (lambda each: each.remove("p", when, None, True, None), latest),
            (lambda each: each.patch("p", Patch(fee=seed % 9 / 1000)), latest),
        ]
    )


def everything(portfolios):
    view = portfolios.view("p")
    steps = view.steps_between(None, None)
    dated = [view.allocation_at(row.date, None).step for row in view.observations(steps)[::5]]
    amended = [each.model_dump(exclude={"time"}) for each in view.corrections(0, 10_000)]
    return view.allocation(), view.history(3, steps), view.observations(steps), amended, dated


def swept_rows(portfolios, database):
    while portfolios.upkeep.sweep():
        pass
    with database.reading() as connection:
        tables = (observations, results, snapshots, corrections, segments)
        counts = {each.name: connection.scalar(sa.select(sa.func.count()).select_from(each)) for each in tables}
        # The segments on both sides of an amended day may each have the snapshot before it.
        return counts | {"snapshots": connection.scalar(sa.select(sa.func.count(snapshots.c.step.distinct())))}


@pytest.mark.slow
def test_segments_change_no_answer_and_leave_nothing_behind(opened, tmp_path, monkeypatch):
    rng, latest = random.Random(0), 40
    with closing(Database(str(tmp_path / "plain.db"))) as other:
        migrate(other)
        plain, segmented = Portfolios(other), Portfolios(opened)
        for each in (plain, segmented):
            each.create("p", SETTINGS)
            backfill(each, range(1, latest + 1, 2))
        for _ in range(30):
            write, latest = random_write(rng, latest)
            for each, n_bytes in ((plain, 2**30), (segmented, rng.choice([2000, 8000, 2**30]))):
                monkeypatch.setattr(_writes, "_BYTES_AT_ONCE", n_bytes)
                with suppress(HoupError):
                    write(each)
            segmented.upkeep.sweep()
            assert everything(Portfolios(opened)) == everything(plain)
        left, needed = swept_rows(segmented, opened), swept_rows(plain, other)
    assert 1 == needed.pop("segments") < left.pop("segments")
    assert left == needed
    assert [difference for _, difference in verify(opened)] == [None]
    segmented.delete("p")
    assert not any(swept_rows(segmented, opened).values())


MEANWHILE = {
    "posts": lambda each: [post(each, number) for number in range(51, 61)],
    "a correction": lambda each: each.correct("p", 20, Observation(prices=[97, 98]), None),
    "a joiner": lambda each: each.change_assets("p", AssetChange(add=["C"], prices={"C": 5}), None),
}
LONG_WRITES = {
    "correct": lambda each: each.correct("p", 3, Observation(prices=[103, 98]), None),
    "insert": lambda each: each.correct("p", date.fromisoformat(day(5)), Observation(prices=[99, 98]), None),
    "remove": lambda each: each.remove("p", date.fromisoformat(day(6)), None, False, None),
    "fee": lambda each: each.patch("p", Patch(fee=0.01)),
    "replace": lambda each: backfill(each, range(2, 31, 2), seed=5, overlap="replace"),
    "the latest close": lambda each: each.correct("p", 25, Observation(prices=[103, 98]), None),
}


@pytest.mark.parametrize(
    ("write", "meanwhile"), [*((write, "posts") for write in LONG_WRITES), ("fee", "a correction"), ("fee", "a joiner")]
)
def test_a_write_that_is_overtaken_ends_as_if_it_had_come_last(opened, tmp_path, monkeypatch, write, meanwhile):
    with closing(Database(str(tmp_path / "in-turn.db"))) as other:
        migrate(other)
        in_turn, racing, update, first_days = Portfolios(other), Portfolios(opened), Engine.update, []
        for each in (in_turn, racing):
            each.create("p", SETTINGS)
            backfill(each, range(0, 51, 2))
        MEANWHILE[meanwhile](in_turn)
        LONG_WRITES[write](in_turn)

        def counted(engine, days, *more):
            first_days.append(engine.step + 1)
            return update(engine, days, *more)

        def overtaken(engine, days, *more):
            monkeypatch.setattr(Engine, "update", update)
            MEANWHILE[meanwhile](Portfolios(opened))
            monkeypatch.setattr(Engine, "update", counted)
            return counted(engine, days, *more)

        monkeypatch.setattr(_writes, "_BYTES_AT_ONCE", 4000)
        monkeypatch.setattr(Engine, "update", overtaken)
        LONG_WRITES[write](racing)
        started_over = first_days != sorted(set(first_days))
        assert started_over == (meanwhile != "posts" or write == "the latest close")
        assert everything(racing) == everything(in_turn)
        assert swept_rows(racing, opened)["results"] == swept_rows(in_turn, other)["results"]
    assert [difference for _, difference in verify(opened)] == [None]


def test_the_rows_of_a_server_that_died_are_swept_once_their_lease_is_over(opened, monkeypatch):
    portfolios = Portfolios(opened)
    portfolios.create("p", SETTINGS)
    before = swept_rows(portfolios, opened)
    monkeypatch.setattr(_writes, "_BYTES_AT_ONCE", 2000)
    monkeypatch.setattr(_writes.Draft, "__exit__", lambda *_: None)
    monkeypatch.setattr(_writes.Draft, "commit", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        backfill(portfolios, range(1, 30))
    assert portfolios.view("p").head.step == 0
    assert swept_rows(portfolios, opened)["results"] > 20
    with opened.writing() as connection:
        connection.execute(segments.update().values(sweep_after=segments.c.sweep_after - 601 * 10**6))
    assert swept_rows(portfolios, opened) == before


def test_a_draft_that_the_sweeper_took_is_never_committed(opened, monkeypatch):
    portfolios, commit = Portfolios(opened), _writes.Draft.commit
    portfolios.create("p", SETTINGS)

    def too_late(draft, *heads):
        monkeypatch.setattr(_writes.Draft, "commit", commit)
        with opened.writing() as connection:
            connection.execute(segments.update().where(segments.c.portfolio_id.is_(None)).values(sweep_after=1))
        portfolios.upkeep.sweep()
        return commit(draft, *heads)

    monkeypatch.setattr(_writes, "_BYTES_AT_ONCE", 2000)
    monkeypatch.setattr(_writes.Draft, "commit", too_late)
    backfill(portfolios, range(1, 30))
    assert swept_rows(portfolios, opened)["results"] == 28
    assert [difference for _, difference in verify(opened)] == [None]


def test_a_long_write_leaves_the_last_of_the_disk_to_posts(tmp_path, monkeypatch):
    with closing(Database(str(tmp_path / "houp.db"))) as database:
        migrate(database)
        portfolios = Portfolios(database)
        portfolios.create("p", SETTINGS)
        monkeypatch.setattr(_writes, "_BYTES_AT_ONCE", 2000)
        monkeypatch.setattr(_sqlite.shutil, "disk_usage", lambda _: SimpleNamespace(free=8 * 2**20))
        with pytest.raises(Unavailable, match="no room"):
            backfill(portfolios, range(1, 30))
        assert post(portfolios, 1)[1]
        assert portfolios.upkeep.failed_writes == 1


@pytest.mark.parametrize(
    "write",
    [
        lambda each: each.remove("p", 5, 2, False, None),
        lambda each: each.backfill(
            "p", [undated(25, seed=1)], BackfillOptions(kind="relatives", overlap="replace"), None
        ),
    ],
)
def test_an_undated_day_that_was_posted_meanwhile_never_gets_another_step(opened, monkeypatch, write):
    portfolios, update, posted = Portfolios(opened), Engine.update, Observation(step=21, relatives=[1.05, 1])
    portfolios.create("p", Settings(**SMALL))
    portfolios.backfill("p", [undated(20)], BackfillOptions(kind="relatives"), None)

    def overtaken(engine, days, *more):
        monkeypatch.setattr(Engine, "update", update)
        Portfolios(opened).append("p", posted, None)
        return update(engine, days, *more)

    monkeypatch.setattr(Engine, "update", overtaken)
    with suppress(Conflict):
        write(portfolios)
    view = portfolios.view("p")
    assert {row.step for row in view.observations(view.steps_between(None, None)) if row.relatives["AAA"] == 1.05} <= {
        21
    }


def undated(count, seed=0):
    return Upload(None, table(random_relatives(count, seed=seed)).encode())


def test_corrections_keep_their_numbers_apart_when_a_long_write_is_overtaken_by_one(opened, monkeypatch):
    portfolios, add = Portfolios(opened), _writes.Draft.add_amendments
    portfolios.create("p", SETTINGS)
    backfill(portfolios, range(0, 51, 2))

    def overtaken(draft, amendments):
        monkeypatch.setattr(_writes.Draft, "add_amendments", add)
        add(draft, amendments)
        Portfolios(opened).correct("p", date.fromisoformat(day(60)), Observation(prices=[99, 98]), None)

    monkeypatch.setattr(_writes, "_BYTES_AT_ONCE", 2000)
    monkeypatch.setattr(_writes.Draft, "add_amendments", overtaken)
    LONG_WRITES["replace"](portfolios)
    assert [each.number for each in portfolios.view("p").corrections(0, 100)] == list(range(1, 16))


def test_scattered_steps_are_looked_up_and_not_scanned_for(tmp_path):
    with closing(Database(str(tmp_path / "houp.db"))) as database:
        migrate(database)
        portfolios, sent = Portfolios(database), []
        portfolios.create("p", SETTINGS)
        backfill(portfolios, range(30))
        sa.event.listen(database._backend._readers, "before_cursor_execute", lambda *details: sent.append(details[2:4]))
        portfolios.view("p").history(1, [3, 9, 20])
        statement, values = next(each for each in sent if " IN " in each[0])
        with database.reading() as connection:
            assert "segment_id=? AND step=?" in str(
                connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {statement}", values).all()
            )
