import re

from houp.prices._notes import DETAILS
from tests.needs import ROOT
from tests.prices.samples import bars, read


def test_the_docs_list_every_warning():
    section = (ROOT / "docs" / "files.md").read_text(encoding="utf-8").split("## Warnings")[1].split("\n## ")[0]
    assert re.findall(r"^\| `(\w+)`", section, re.MULTILINE) == list(DETAILS)


def test_many_files_give_few_warnings():
    text = bars("AAA", "Date,Close,Adj Close", "{day},{o},{c}") + "Total,1,2\n"
    market = read({f"T{number}.csv": text for number in range(30)}, None)
    assert [warning.code for warning in market.warnings] == ["kind_inferred", "column_used", "lines_ignored"]
    assert market.warnings[1].detail == "The values came from column Adj Close."
    assert market.warnings[2].detail.endswith("and 22 more.")
