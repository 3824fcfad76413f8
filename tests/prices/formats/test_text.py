import pytest

from tests.prices.samples import UNIVERSE, a_file_each, assert_is_the_market, read, refusal, wide, zipped


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_endings(encoding, ending):
    assert_is_the_market(read(wide(row="{day},€{a},{b}\xa0€").replace("\n", ending).encode(encoding)))


@pytest.mark.parametrize("universe", [UNIVERSE, None])
@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("gbk", "日期,开盘价,收盘价"),
        ("cp1251", "Дата,Открытие,Закрытие"),
        ("shift_jis", "日付,始値,終値"),
        ("euc_kr", "날짜,시가,종가"),
    ],
)
def test_another_code_page_is_refused_until_it_is_named(encoding, header, universe):
    files = {name: text.encode(encoding) for name, text in a_file_each(header, "{day},{o},{c}").items()}
    assert refusal(files, universe=universe).parameter == "encoding"
    assert_is_the_market(read(files, universe, encoding=encoding))
    assert_is_the_market(read(zipped(files), universe, encoding=encoding))


def test_garbled_text_that_is_not_read_does_no_harm():
    assert_is_the_market(read(wide("每日收盘价\n日期,AAA,BBB").encode("gbk"), None))
    assert read(wide("date,Été,Öl").encode("cp1252"), None).assets == ("Été", "Öl")


@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "utf-16", "utf-32"])
def test_text_that_is_not_in_the_stated_encoding_is_refused(encoding):
    assert refusal(wide("日期,AAA,BBB").encode("gbk"), encoding=encoding).parameter == "encoding"


def test_a_byte_order_mark_goes_before_the_stated_encoding():
    assert read(wide("date,Été,Öl").encode("utf-8-sig"), None, encoding="gbk").assets == ("Été", "Öl")
