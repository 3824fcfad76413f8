"""The page of results is what its command makes."""

import pytest

from benchmarks.markets import PAGE, with_table


@pytest.mark.slow
def test_the_table_of_the_smallest_market_is_up_to_date():
    page = PAGE.read_text(encoding="utf-8")
    assert with_table(page, "DJIA") == page
