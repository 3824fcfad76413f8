"""A signal may stand in a file wherever an asset may, and also as one more column of any table."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from houp import backtest
from houp.core import Exemptions, Universe, Upload
from houp.errors import InvalidFile
from houp.prices import read_market
from houp.schemas import FileOptions

WIDE = """date,AAA,NAME,BBB
2024-03-11,100.0,-1.5,50.0
2024-03-12,101.0,,49.0
2024-03-13,102.0,0,51.0
2024-03-14,103.0,2.5,52.0
"""
TABLE = pd.read_csv(io.StringIO(WIDE), index_col=0, parse_dates=True)
SIGNAL = [[-1.5], [np.nan], [0], [2.5]]
LONG = TABLE[["AAA", "BBB"]].rename_axis(columns="ticker").stack().to_frame("close")


def bars(column):
    return pd.DataFrame(dict.fromkeys(("Open", "High", "Low", "Close"), TABLE[column])).assign(Volume=1000)


FORMS = {
    "a column": {"all.csv": WIDE},
    "newest first, in German": {"all.csv": TABLE[::-1].to_csv(sep=";", decimal=",", date_format="%d.%m.%Y")},
    "beside a long table": {"all.csv": LONG.join(TABLE.NAME).to_csv()},
    "beside bars": {"AAA.csv": bars("AAA").join(TABLE.NAME).to_csv(), "BBB.csv": bars("BBB").to_csv()},
    "a table of its own": {"all.csv": TABLE[["AAA", "BBB"]].to_csv(), "more.csv": TABLE.NAME.to_csv()},
    "a symbol": {"all.csv": TABLE.rename_axis(columns="ticker").stack().to_frame("close").to_csv()},
    "a file of bars": {f"{name}.csv": bars(name).dropna().to_csv() for name in TABLE},
    "two header rows": {"all.csv": pd.concat({name: bars(name) for name in TABLE}, axis=1).swaplevel(axis=1).to_csv()},
}


def read(files, signal="VIX", universe=None, exempt=None, **options):
    uploads = [
        Upload(name.replace("NAME", signal), text.replace("NAME", signal).encode()) for name, text in files.items()
    ]
    return read_market(uploads, FileOptions(**options), universe, signals=[signal], exempt=exempt)


@pytest.mark.parametrize("universe", [None, Universe(["AAA", "BBB"])], ids=["new", "stored"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same(form, universe):
    market = read(FORMS[form], universe=universe)
    assert market.assets == ("AAA", "BBB")
    assert_allclose(market.prices, TABLE[["AAA", "BBB"]])
    assert_array_equal(market.signals, SIGNAL)


@pytest.mark.parametrize("name", ["volume", "return", "month", "AAA score", "AAA Close", "name", "^VIX", "10Y"])
def test_a_signal_may_have_a_name_that_is_also_a_word_of_files(name):
    frame = TABLE.rename(columns={"NAME": name})
    for market in (read(FORMS["a column"], name), read_market(frame, FileOptions(), None, signals=[name])):
        assert market.assets == ("AAA", "BBB")
        assert_array_equal(market.signals, SIGNAL)


@pytest.mark.parametrize("dtype", [bool, int, "Int64", "float32"])
def test_a_flag_is_0_or_1(dtype):
    frame = TABLE.assign(NAME=(TABLE.NAME >= 0).astype(dtype))
    assert_array_equal(read_market(frame, FileOptions(), None, signals=["NAME"]).signals.T, [[0, 0, 1, 1]])


def test_a_value_counts_from_the_next_close_and_never_earlier():
    own = "date,VIX\n2024-03-09,1\n2024-03-10,2\n2024-03-13,3\n2024-03-15,4\n"
    files = {"all.csv": TABLE[["AAA", "BBB"]].drop(TABLE.index[2]).to_csv(), "more.csv": own}
    assert_array_equal(read(files).signals.T, [[2, np.nan, 3]])
    later = Exemptions(since=np.datetime64("2024-01-01"))
    assert_array_equal(read(files, exempt=later).signals.T, [[np.nan, np.nan, 3]])


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"all.csv": LONG.assign(VIX=range(8)).to_csv()}, "for 2024-03-11 it has 0 and 1"),
        ({"all.csv": WIDE.replace("2.5", "calm")}, "must be a number"),
        ({"all.csv": WIDE.replace("NAME", "VXI")}, "has none for VIX"),
        ({"all.csv": TABLE.assign(NAME=np.nan).to_csv()}, "has none for VIX"),
        ({"all.csv": WIDE, "more.csv": "time,VIX\n2024-03-11 09:30,1\n2024-03-11 10:30,2\n"}, "labelled alike"),
    ],
)
def test_a_doubtful_signal_is_refused(files, words):
    with pytest.raises(InvalidFile, match=words):
        read(files, universe=Universe(["AAA", "BBB"]))


def test_a_later_file_may_lack_a_signal_unless_it_has_another_name():
    later = {"universe": Universe(["AAA", "BBB"]), "exempt": Exemptions(since=np.datetime64("2024-01-01"))}
    assert [one.code for one in read({"a.csv": TABLE[["AAA", "BBB"]].to_csv()}, kind="prices", **later).warnings] == [
        "signals_kept"
    ]
    with pytest.raises(InvalidFile, match="has none for VIX"):
        read({"a.csv": WIDE.replace("NAME", "VXI")}, **later)


@pytest.mark.parametrize(("start", "end"), [("W-MON", "W-FRI"), ("MS", "ME")])
def test_longer_bars_that_are_dated_by_their_start_would_look_ahead(start, end):
    closes = pd.DataFrame(100.0 + np.arange(200).reshape(100, 2), pd.bdate_range("2024-01-01", periods=100), ["A", "B"])

    def files(frequency):
        signal = pd.Series(range(4), pd.date_range("2024-01-01", periods=4, freq=frequency), name="VIX")
        return {"all.csv": closes.to_csv(index_label="date"), "more.csv": signal.to_csv(index_label="date")}

    with pytest.raises(InvalidFile, match="dated by their start"):
        read(files(start))
    for market in (read(files(start), force=True), read(files(end))):
        assert market.signals[~np.isnan(market.signals)].tolist() == [0, 1, 2, 3]


def test_an_infinite_signal_in_an_array_is_refused():
    with pytest.raises(InvalidFile, match="VIX is not at row 2"):
        backtest([[1.0, 1.1, 0], [1.1, 1.0, np.inf]], kind="relatives", signals=["VIX"])
