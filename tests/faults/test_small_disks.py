"""SQLite on a real disk that is nearly full."""

import gzip
import json
import re
import shutil
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.needs import require
from tests.remote import Remote, ok, random_relatives, table
from tests.servers import Server, houp, wait_until
from tests.store.release import RELEASED, answers
from tests.store.test_released import assert_holds, what_stays

pytestmark = pytest.mark.slow

MB = 2**20


@pytest.fixture
def disk(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    mounting = subprocess.run(["mount", "-t", "tmpfs", "-o", "size=100m", "tmpfs", folder], capture_output=True)
    require(mounting.returncode == 0, "only root on Linux can mount a small disk")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


def leave_free(disk, n_bytes):
    (filler := disk / "filler").write_bytes(b"")
    filler.write_bytes(bytes(shutil.disk_usage(disk).free - n_bytes))


def old_database(file):
    """One of the first release, in which the snapshots of the portfolio `up`, which a migration copies, take 20 MB."""
    file.write_bytes(gzip.decompress((RELEASED / "0001.db.gz").read_bytes()))
    with closing(sqlite3.connect(file)) as connection, connection:
        [up] = connection.execute("SELECT id FROM portfolios WHERE name = 'up'").fetchone()
        connection.execute("INSERT OR REPLACE INTO snapshots VALUES (?, 1, randomblob(?))", (up, 20 * MB))
    return file


def test_a_migration_names_the_room_that_it_needs_and_gives_it_back(disk):
    file = old_database(disk / "houp.db")
    leave_free(disk, 24 * MB)
    result = houp("serve", "--port", 0, "--database", file)
    needed = re.search(r"left as it is: to migrate it, houp needs (\d+) MB free", result.stderr)
    assert (result.returncode, bool(needed)) == (1, True), result.stderr
    with closing(sqlite3.connect(file)) as connection:
        assert connection.execute("SELECT * FROM alembic_version").fetchall() == [("0001",)]

    leave_free(disk, int(needed[1]) * MB)
    with Server(file) as server:
        for name, expected in json.loads((RELEASED / "0001.json").read_text()).items():
            if name != "up":
                assert_holds(answers(Remote(server, name)), what_stays(expected))
        wait_until(lambda: file.stat().st_size < 22 * MB, 30)
        Remote(server, "up").request("DELETE").raise_for_status()
        wait_until(lambda: file.stat().st_size < 2 * MB, 40)
        assert "ERROR" not in server.log


def test_a_file_that_an_earlier_release_migrated_shrinks_once_there_is_room(disk):
    file = disk / "houp.db"
    file.write_bytes(gzip.decompress((RELEASED / "0003.db.gz").read_bytes()))
    with closing(sqlite3.connect(file)) as connection:
        connection.executescript(
            f"PRAGMA auto_vacuum=NONE; VACUUM; CREATE TABLE spare AS SELECT randomblob({20 * MB}); DROP TABLE spare"
        )
    leave_free(disk, 4 * MB)
    with Server(file) as server:
        ok(Remote(server, "empty").post(relatives=[1, 1]), 201)
        assert "cannot shrink" in server.log
        leave_free(disk, 20 * MB)
        assert ok(Remote(server.restart(), "empty").get())["step"] == 1
        assert file.stat().st_size < 5 * MB


def test_a_backfill_that_was_killed_can_be_sent_again_at_once(disk):
    file, days = disk / "houp.db", table(random_relatives(100_000))
    leave_free(disk, 64 * MB)
    with Server(file) as server, ThreadPoolExecutor() as pool:
        portfolio = Remote(server, "p").create()
        sending = pool.submit(portfolio.backfill, days)
        wait_until(lambda: file.stat().st_size > 25 * MB)
        server.restart()
        assert sending.exception()
        assert ok(portfolio.backfill(days))["added"] == 100_000
