"""What the terminal, a repr and a report say of a result."""

import re

import pytest

from houp import backtest, compare
from houp.research import reports, summary_of
from tests.cli.command import houp
from tests.research.markets import PRICES, Tags


def names_in(text):
    return re.findall(r"^(Order \d|Benchmark \w+|Buy and hold|Equal weights)", text, re.MULTILINE)


def text_of(result):
    """A report without its scripts, which have the charts."""
    return re.sub("<script.*?</script>", "", result._page(), flags=re.DOTALL)


def test_the_other_orders_are_a_flag_or_a_click_away(tmp_path, capsys):
    result = backtest(PRICES, strategy="olmar", max_order=4, benchmark="AAA")
    first = ["Order 4", "Order 1", "Benchmark AAA", "Buy and hold", "Equal weights"]
    assert names_in(repr(result)) == first
    shown, folded = text_of(result).split("<details>")
    assert [re.findall(r"<th>Order (\d)", part) for part in (shown, folded)] == [["4", "1"], ["2", "3"]]
    assert [line.name for line in reports.wealth_chart(result).data if line.visible is not True] == [
        "Order 2",
        "Order 3",
    ]

    PRICES.to_csv(file := tmp_path / "prices.csv")
    for flags, more in [([], []), (["--all-orders"], ["Order 2", "Order 3"])]:
        houp(
            "backtest", file, "--strategy", "olmar", "--max-order", 4, "--benchmark", "AAA", "--every", "month", *flags
        )
        printed = capsys.readouterr().out
        assert names_in(printed) == first + more
        assert "trading once a month" in printed
        assert "The edge is over AAA" in printed


@pytest.mark.parametrize("fee", [0, 0.001])
def test_wealth_is_net_only_with_a_fee(fee):
    for result in (backtest(PRICES, strategy="eg", fee=fee), compare(PRICES, ["eg"], fee=fee, progress=False)):
        for text in (repr(result), text_of(result).replace("Net wealth against the fee", "")):
            assert bool(re.search(r"\bnet\b|after fees", text, re.IGNORECASE)) == bool(fee)


@pytest.mark.parametrize("benchmark", list(PRICES))
def test_the_star_is_on_the_most_wealth_that_could_have_been_held(benchmark):
    result = compare(PRICES, ["olmar", "eg"], fee=0.01, benchmark=benchmark, progress=False)
    lines = [line for group in summary_of(result).groups for line in group if "hindsight" not in line.name]
    assert [line for line in lines if line.is_best] == [max(lines, key=lambda line: float(line.cells[0]))]


def test_a_grid_of_fees_is_headed_with_its_range():
    result = compare(PRICES, ["eg"], grid={"fee": [0.01, 0, 0.002]}, progress=False)
    assert "fees 0% to 1% (the blend and the benchmarks pay 1%)" in repr(result)


def test_a_benchmarks_name_stays_text():
    prices = PRICES.rename(columns={"AAA": (name := "<img src=x>")})
    for result in (backtest(prices, strategy="eg", benchmark=name), compare(prices, "eg", benchmark=name)):
        assert "img" not in [tag for tag, _ in Tags(result._page()).found]
        assert "Benchmark &lt;img src=x&gt;" in [line.name for line in result.plot().data]
