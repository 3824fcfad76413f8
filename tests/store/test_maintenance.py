"""Damage, backups, restores and `houp verify`."""

import shutil
import stat
from contextlib import closing

import pytest
import sqlalchemy as sa

from houp.store._database import Database
from houp.store._tables import portfolios, results, snapshots
from tests.remote import Remote, ok, random_relatives, table
from tests.servers import Server, houp

RELATIVES = random_relatives(80)


def damage(database, column, name, spoil, step):
    owner = sa.select(portfolios.c.id).where(portfolios.c.name == name).scalar_subquery()
    row = (column.table.c.segment_id == owner) & (column.table.c.step == step)
    with closing(Database(database)) as opened, opened.writing() as connection:
        spoilt = spoil(connection.scalar(sa.select(column).where(row)))
        connection.execute(column.table.update().where(row).values({column: spoilt}))


def flip_a_byte(data):
    return data[:-3] + bytes([data[-3] ^ 1]) + data[-2:]


def test_damaged_snapshots_are_rebuilt_and_verify_finds_wrong_results(database):
    spoilers = {"flipped": flip_a_byte, "cut": lambda data: data[:100], "emptied": lambda _: b""}
    with Server(database) as server:
        for name in [*spoilers, "wrong"]:
            ok(Remote(server, name).create().backfill(table(RELATIVES[:-1])))
        server.kill()
        for name, spoil in spoilers.items():
            damage(database, snapshots.c.state, name, spoil, 64)
        damage(database, results.c.figures, "wrong", flip_a_byte, 40)

        server.start()
        for name in ("flipped", "cut"):
            ok(Remote(server, name).post(relatives=RELATIVES[-1].tolist()), 201)
            Remote(server, name).assert_holds(RELATIVES)
        assert server.log.count("rebuilding it from the log") == 2
        result = houp("verify", "--database", database)

    assert result.returncode == 1
    cut, emptied, flipped, wrong, total = result.stdout.splitlines()
    assert (cut, flipped) == ("cut: ok, 80 steps", "flipped: ok, 80 steps")
    assert "snapshot" in emptied
    assert "step 40, order 3 has weights" in wrong
    assert total == "4 portfolios checked, 2 with a difference."


@pytest.mark.slow
def test_a_backup_of_a_live_database_serves_the_same(sqlite_server, name, tmp_path):
    original = Remote(sqlite_server, name).create()
    ok(original.backfill(table(RELATIVES[:-1])))
    command = ["backup", tmp_path / "copy.db", "--database", sqlite_server.database]
    assert houp(*command).returncode == 0
    assert [file.name for file in tmp_path.iterdir()] == ["copy.db"]
    assert "exists" in houp(*command).stderr

    with Server(tmp_path / "copy.db") as server:
        restored = Remote(server, name)
        assert ok(restored.get()) == ok(original.get())
        ok(original.post(relatives=[2, 1]), 201)
        ok(restored.post(relatives=RELATIVES[-1].tolist()), 201)
        restored.assert_holds(RELATIVES)
        # The same revision with other weights, which a bot must not take for the ones that it has.
        assert restored.get().headers["etag"] != original.get().headers["etag"]


def test_a_misspelt_database_is_not_created(tmp_path):
    for command in (["verify"], ["backup", "copy.db"]):
        result = houp(*command, cwd=tmp_path, env={"HOUP_DATABASE_URL": "huop.db"})
        assert (result.returncode, "no database at huop.db" in result.stderr) == (1, True)
    assert not list(tmp_path.iterdir())


def mode_of(file):
    return stat.S_IMODE(file.stat().st_mode)


@pytest.fixture(scope="module")
def crashed(tmp_path_factory):
    """A folder with `copy.db`, a backup at step 40, and `live.db`, whose server was killed at step 80."""
    folder = tmp_path_factory.mktemp("crashed")
    with Server(folder / "live.db", umask=0) as server:
        portfolio = Remote(server, "p").create()
        ok(portfolio.backfill(table(RELATIVES[:40])))
        houp("backup", "copy.db", "--database", "live.db", cwd=folder).check_returncode()
        for relatives in RELATIVES[40:]:
            ok(portfolio.post(relatives=relatives.tolist()), 201)
    return folder


@pytest.fixture
def folder(crashed, tmp_path):
    return shutil.copytree(crashed, tmp_path / "folder")


def test_a_new_database_and_a_backup_are_private(crashed):
    assert {mode_of(crashed / name) for name in ("live.db", "live.db-wal", "live.db-shm", "copy.db")} == {0o600}


def test_a_restore_serves_the_backup_and_keeps_what_it_replaces(crashed, folder):
    (live := folder / "live.db").chmod(0o640)
    result = houp("restore", folder / "copy.db", "--database", live)
    [kept] = folder.glob("live-until-*.db")
    assert (result.returncode, str(kept) in result.stdout) == (0, True)
    for file, steps in [(kept, 80), (live, 40)]:
        with Server(file) as server:
            assert "is using" in houp("restore", folder / "copy.db", "--database", file).stderr
            Remote(server, "p").assert_holds(RELATIVES[:steps])
    assert mode_of(live) == 0o640
    houp("restore", "copy.db", "--database", "new.db", cwd=folder).check_returncode()
    assert mode_of(folder / "new.db") == 0o600
    assert (folder / "copy.db").read_bytes() == (crashed / "copy.db").read_bytes()


@pytest.mark.parametrize("size", [None, 0])
@pytest.mark.slow
def test_a_backup_that_was_copied_over_a_database_is_refused_until_it_is_restored(folder, size):
    (folder / "live.db").write_bytes(copied := (folder / "copy.db").read_bytes()[:size])
    result = houp("serve", "--port", 0, "--database", "live.db", cwd=folder)
    assert (result.returncode, "live.db-wal is left from another" in result.stderr) == (1, True)
    assert (folder / "live.db").read_bytes() == copied
    houp("restore", "copy.db", "--database", "live.db", cwd=folder).check_returncode()
    assert "p: ok, 40 steps" in houp("verify", "--database", "live.db", cwd=folder).stdout


@pytest.mark.parametrize(
    "spoil",
    [lambda data: data[: -(2**14)], lambda data: data[: -(2**16)] + b"\xff" * 2**16, lambda _: b"date,AAA\n" * 99],
    ids=["cut", "overwritten", "text"],
)
def test_a_damaged_file_is_neither_served_nor_backed_up_nor_restored(folder, spoil):
    (damaged := folder / "damaged.db").write_bytes(spoil((folder / "copy.db").read_bytes()))
    before = {file: file.read_bytes() for file in folder.iterdir()}
    for command in (["serve", "--port", 0], ["backup", "other.db"], ["restore", damaged, "--database", "live.db"]):
        result = houp(*command, cwd=folder, env={"HOUP_DATABASE_URL": damaged})
        assert (result.returncode, "damaged.db is no sound database" in result.stderr) == (1, True), result.stderr
    assert {file: file.read_bytes() for file in before} == before


def test_only_a_database_of_houp_is_restored(folder):
    (folder / "empty.db").touch()
    for backup, words in [("empty.db", "none of houp's tables"), ("missing.db", "no backup at")]:
        assert words in houp("restore", backup, "--database", "live.db", cwd=folder).stderr
    assert not list(folder.glob("live-until-*"))
