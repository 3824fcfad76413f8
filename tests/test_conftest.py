"""A test that is renamed must not bring its repeats back into `make test` unseen."""

from tests.conftest import REPEATING_IN
from tests.needs import ROOT


def test_each_test_with_repeating_cases_exists():
    source = "".join(file.read_text() for file in (ROOT / "tests").rglob("test_*.py"))
    assert [start for start in REPEATING_IN if f"def {start}" not in source] == []
