import pytest

from tests.prices.samples import assert_is_the_market, read, wide


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_endings(encoding, ending):
    assert_is_the_market(read(wide(row="{day},£{a},{b}\xa0€").replace("\n", ending).encode(encoding)))
