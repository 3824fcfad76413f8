import pytest

from tests.prices.samples import PRICES, a_file_each, read, zipped

TEXTS = list(a_file_each("Date,Close", "{day},{c}").values())


def test_a_ticker_may_start_with_a_point():
    hidden = dict.fromkeys(["._.SPX.csv", "a/.cache/X.csv", ".~lock.AAA.csv#", ".gitignore"], "junk")
    market = read(zipped({".SPX.csv": TEXTS[0], "./indices/.N225.csv": TEXTS[1]} | hidden), None)
    assert (market.assets, market.prices.tolist()) == ((".SPX", ".N225"), PRICES.tolist())


@pytest.mark.parametrize(
    ("codec", "stated"), [("utf-8", None), ("cp437", None), ("utf-8", "cp1251"), ("cp1250", "cp1250")]
)
def test_a_name_whose_encoding_is_not_flagged(codec, stated):
    name = "Nestlé".encode(codec)
    stand_in = "x" * len(name)
    archive = zipped({f"{stand_in}.csv": TEXTS[0], "BBB.csv": TEXTS[1]}).replace(stand_in.encode(), name)
    assert read(archive, None, encoding=stated).assets == ("Nestlé", "BBB")
