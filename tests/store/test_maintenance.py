"""Damage, backups and `houp verify`."""

from contextlib import closing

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
