"""Archives, and the limits, each of which is enforced before the memory is spent."""

import tracemalloc
import zipfile
from contextlib import contextmanager

import numpy as np
import pytest

from houp.core import MAX_STEPS, MAX_UNPACKED_BYTES
from houp.errors import InvalidFile, TooLarge
from tests.prices.samples import PRICES, a_file_each, assert_is_the_market, gzipped, read, refusal, wide, zipped

MEGABYTE = 2**20


@contextmanager
def memory_below(limit):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < limit
    finally:
        tracemalloc.stop()


def stating_size(archive, size):
    """A zip of one member, with another size in its directory."""
    at = archive.rindex(b"PK\x01\x02") + 24
    return archive[:at] + size.to_bytes(4, "little") + archive[at + 4 :]


def test_a_gzip_bomb():
    bomb = gzipped(bytes(MEGABYTE)) * (MAX_UNPACKED_BYTES // MEGABYTE + 1)
    with memory_below(5 * MEGABYTE):
        assert "256 MB" in refusal(bomb, TooLarge).detail


def test_a_zip_is_judged_by_its_stated_size_and_held_to_it():
    archive = zipped({"a.csv": bytes(30 * MEGABYTE)})
    with memory_below(5 * MEGABYTE):
        assert "256 MB" in refusal(stating_size(archive, MAX_UNPACKED_BYTES + 1), TooLarge).detail
        assert "damaged" in refusal(stating_size(archive, 100)).detail


def test_files_share_one_allowance():
    half = stating_size(zipped({"xl/workbook.xml": ""}), MAX_UNPACKED_BYTES // 2 + 1)
    assert "with b.xlsx" in refusal({"a.xlsx": half, "b.xlsx": half}, TooLarge).detail


def test_nested_archives():
    content = zipped({"a.zip": zipped({"b.csv.gz": gzipped(wide())})})
    assert_is_the_market(read(content))
    assert "nested" in refusal(gzipped(content), TooLarge).detail


def test_many_members():
    archive = zipped(dict.fromkeys(map(str, range(20_001)), ""), zipfile.ZIP_STORED)
    with memory_below(MEGABYTE):
        assert "20,000 files" in refusal(archive, TooLarge).detail


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzipped(wide())[:-9], "damaged"),
        (zipped({"a.csv": wide()})[:-9], "damaged"),
        (zipped({"a.csv": wide()}, zipfile.ZIP_BZIP2), "ordinary compression"),
        (zipped({".DS_Store": ""}), "holds none"),
    ],
    ids=["gzip", "zip", "bzip2", "empty"],
)
def test_archives_that_cannot_be_read(content, cause):
    assert cause in refusal(content).detail


@pytest.mark.parametrize(
    ("start", "repeated", "times", "error", "cause"),
    [
        ("AAA,BBB\n", "1.5,0.5\n", MAX_STEPS + 1, TooLarge, "1,000,000 steps"),
        ("AAA,BBB\n1,", "1", 30 * MEGABYTE, TooLarge, "A line may have"),
        ("AAA,BBB\n", "1,", 20_000, TooLarge, "16,384 cells"),
        ('AAA,BBB\n1,"', "x\n", 100_000, InvalidFile, "never closed"),
        ("AAA,BBB\n1", f',"{"x" * 1000}\n"', 30_000, TooLarge, "run on"),
        ("AAA,BBB\n1,1\n", "note\n", 100_000, TooLarge, "empty or text"),
    ],
    ids=["steps", "line", "row", "cell", "quotes", "notes"],
)
def test_text_beyond_a_limit(start, repeated, times, error, cause):
    content = (start + repeated * times).encode()
    with memory_below(8 * MEGABYTE):
        assert cause in refusal(content, error, kind="relatives").detail


def test_too_many_assets():
    text = ",".join(f"A{number}" for number in range(1001)) + "\n" + ",".join(["5.5"] * 1001)
    assert "1,000 assets" in refusal(text, TooLarge, universe=None).detail


def test_assets_that_share_no_dates_are_not_carried_into_a_huge_table():
    rows = [f"{1_700_000_000 + 60 * row},A{row % 500},5.5" for row in range(10_000)]
    assert "share" in refusal("\n".join(["time,symbol,close", *rows]), TooLarge, universe=None, missing="carry").detail


def test_memory_keeps_in_step_with_the_file():
    prices = np.random.default_rng(0).uniform(100, 101, (3000, 100))
    lines = [",".join(f"A{number}" for number in range(100)), *(",".join(f"{p:.4f}" for p in row) for row in prices)]
    content = "\n".join(lines).encode()
    with memory_below(5 * len(content)):
        assert read(content, None).prices.shape == prices.shape


@pytest.mark.parametrize(("header", "row"), [("time,symbol,close", "{},AAA,5\n{},BBB,6"), ("time,AAA,BBB", "{},5,6")])
def test_too_many_rows_over_several_files_are_refused(header, row, monkeypatch):
    monkeypatch.setattr("houp.prices._gaps.MAX_STEPS", 10)
    times = range(1_700_000_000, 1_700_000_012)
    files = {
        f"{part}.csv": "\n".join([header, *(row.format(time, time) for time in times[part::2])]) for part in (0, 1)
    }
    assert "steps" in str(refusal(files, TooLarge))


def test_json_is_read_a_row_at_a_time():
    rows = (f"[{1_700_000_000 + 60 * row}000, 100.25, 101.25, 99.25, 100.75, 1200.5]" for row in range(30_000))
    content = f"[{', '.join(rows)}]".encode()
    with memory_below(5 * len(content)):
        assert len(read({"AAA.json": content, "BBB.json": content}).dates) == 30_000


TEXTS = list(a_file_each("Date,Close", "{day},{c}").values())


def test_a_ticker_may_start_with_a_point():
    hidden = dict.fromkeys(["._.SPX.csv", "a/.cache/X.csv", ".~lock.AAA.csv#", ".gitignore"], "junk")
    market = read(zipped({".SPX.csv": TEXTS[0], "./indices/.N225.csv": TEXTS[1]} | hidden), None)
    assert (market.assets, market.prices.tolist()) == ((".SPX", ".N225"), PRICES.tolist())


@pytest.mark.parametrize(("codec", "stated"), [("utf-8", None), ("cp437", "cp437"), ("cp1250", "cp1250")])
def test_a_name_whose_encoding_is_not_flagged(codec, stated):
    name = "Nestlé".encode(codec)
    stand_in = "x" * len(name)
    archive = zipped({f"{stand_in}.csv": TEXTS[0], "BBB.csv": TEXTS[1]}).replace(stand_in.encode(), name)
    assert read(archive, None, encoding=stated).assets == ("Nestlé", "BBB")
