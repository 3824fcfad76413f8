import numpy as np
import pytest

from houp.errors import AmbiguousFile
from tests.prices.samples import PRICES, read, refusal, wide


def column(*cells, other="7"):
    return "AAA\tBBB\n" + "".join(f"{cell}\t{other}\n" for cell in cells)


@pytest.mark.parametrize(
    "written",
    [
        *[
            "1234567.5",
            "1,234,567.5",
            "1.234.567,5",
            "1 234 567,5",
            "1\xa0234\u202f567,5",
            "1'234'567.5",
            "12,34,567.5",
        ],
        *["$1,234,567.50", "1.234.567,50 €", "CHF 1’234’567.50", "R$ 1234567,5", "+1.2345675E+06", "1,2345675e6"],
    ],
)
def test_ways_to_write_a_number(written):
    assert read(column(written)).prices[0, 0] == 1234567.5


@pytest.mark.parametrize("written", ["-1.5%", "−1.5 %", "(1.5%)", "(1,5)%", "–1,50%", "1.5-%"])
def test_ways_to_write_a_loss(written):
    assert read(column(written, other="0")).relatives.tolist() == [[0.985, 1]]


@pytest.mark.parametrize(
    "written",
    ["1_0", "inf", "1e999", "0x10", "1.2.3", "12,34.5", "1 2", "1.5M", "5²", "--5", "(5", "TRUE", "#DIV/0!", "5%5"],
)
def test_what_is_no_number_is_refused(written):
    detail = refusal(column("5", written, "6"), kind="prices", missing="carry").detail
    assert f"line 3, column AAA is {written!r}" in detail


@pytest.mark.parametrize("places", range(15))
def test_numbers_are_read_as_float_reads_them(places):
    cells = [f"{value:.{places}f}" for value in np.random.default_rng(places).uniform(3, 1000, 200)]
    assert read(column(*cells), decimal="point").prices[:, 0].tolist() == list(map(float, cells))


def test_one_cell_decides_the_mark_for_the_column():
    assert read(column("1,234", "1,235", "999.5")).prices[:, 0].tolist() == [1234, 1235, 999.5]
    assert read(column("1,234", "1,235", "0,999")).prices[:, 0].tolist() == [1.234, 1.235, 0.999]
    assert read(column("1.234", "999", other="7,5")).prices[:, 0].tolist() == [1234, 999]
    assert read(column(*["1.234"] * 20_000, "999,5")).prices[0, 0] == 1234
    assert "one decimal mark" in refusal(column("1.5", "1,5")).detail


def test_decimal_settles_it_unless_the_file_disagrees():
    assert refusal(column("1,234"), AmbiguousFile).parameter == "decimal"
    assert [read(column("1,234"), decimal=mark).prices[0, 0] for mark in ("point", "comma")] == [1234, 1.234]
    assert refusal(column("1,5"), decimal="point").parameter == "decimal"
    assert read("AAA,BBB\n1.012,1.003\n", kind="relatives").relatives.tolist() == [[1.012, 1.003]]


def test_a_column_keeps_to_one_unit():
    assert "line 3" in refusal(column("1.5%", "0.015", other="0")).detail
    assert "line 3" in refusal(column("$15", "€14")).detail
    assert "one kind" in refusal(column("1.5%", other="0.015")).detail


def test_digits_may_be_full_width():
    full_width = {ord(character): ord(character) + 0xFEE0 for character in "0123456789.-"}
    assert read(wide().translate(full_width)).prices.tolist() == PRICES.tolist()
