"""What a release stored opens, whole, in this version."""

import gzip
import json

import pytest

from houp.store._schema import SCHEMA_REVISION
from tests.remote import Remote
from tests.servers import Server, houp
from tests.store.release import RELEASED, answers


def assert_holds(actual, expected):
    """Later versions may add fields and reword warnings."""
    if isinstance(expected, dict):
        for key in expected.keys() - {"detail"}:
            assert_holds(actual[key], expected[key])
    elif isinstance(expected, list):
        for pair in zip(actual, expected, strict=True):
            assert_holds(*pair)
    elif isinstance(expected, float):
        assert actual == pytest.approx(expected, rel=1e-10, abs=1e-10)
    else:
        assert actual == expected


@pytest.mark.parametrize("schema", sorted({SCHEMA_REVISION, *(file.stem for file in RELEASED.glob("*.json"))}))
def test_a_released_database_gives_the_same_answers(schema, tmp_path):
    database = tmp_path / "houp.db"
    database.write_bytes(gzip.decompress((RELEASED / f"{schema}.db.gz").read_bytes()))
    with Server(database) as server:
        for name, expected in json.loads((RELEASED / f"{schema}.json").read_text()).items():
            assert_holds(answers(Remote(server, name)), expected)
        assert "rebuilding" not in server.log
    assert houp("verify", "--database", database).returncode == 0
