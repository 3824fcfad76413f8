"""What every strategy earned on three real markets: `python -m benchmarks.markets` rewrites docs/markets.md."""

import importlib.util
import re
from pathlib import Path

import numpy as np

from houp_engine import STRATEGIES, Blend, Engine
from houp_engine.base import Floats, Method, strategy_from, with_fee
from houp_engine.trading import log_fee_factor

PAGE = Path(__file__).parent.parent / "docs" / "markets.md"
MARKETS = {"NYSE-O": "nyse_o.csv", "DJIA": "djia.csv", "MSCI": "msci.csv"}

_FEES = (0.0, 0.001, 0.01)
_HIGH_ORDER, _ITS_FEE = 10, 0.001
_HEADER = "| Strategy | Turnover | No fee | Fee 0.1% | Fee 1% | Order 10, fee 0.1% |\n|---|--:|--:|--:|--:|--:|\n"
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def load(file: str) -> Floats:
    """A market of `universal-portfolios`, which keeps the running products of its relatives."""
    package = importlib.util.find_spec("universal")  # importing it takes seconds
    if not (package and package.origin):
        raise SystemExit("The markets come with universal-portfolios. Run `pip install -e '.[research]'`.")
    prices = np.loadtxt(Path(package.origin).parent / "data" / file, delimiter=",", skiprows=1)
    return np.vstack([prices[:1], prices[1:] / prices[:-1]])


def table(relatives: Floats) -> str:
    kinds = [kind for kind in STRATEGIES if kind not in ("blend", "regimes")]
    strategies = {f"`{text}`": strategy_from(text, STRATEGIES) for text in [*kinds, "blend(up, ons, olmar)"]}
    strategies[f"`blend` of all {len(kinds)}"] = Blend(kinds)
    return _HEADER + "".join(_row(label, strategy, relatives) for label, strategy in strategies.items())


def _row(label: str, strategy: Method, relatives: Floats) -> str:
    n_assets = relatives.shape[1]
    days = Engine(n_assets, _HIGH_ORDER, with_fee(strategy, _ITS_FEE), fee=_ITS_FEE).update(relatives)
    logs = []
    for fee in _FEES:
        # Only a blend's weights depend on the fee.
        run = Engine(n_assets, 1, with_fee(strategy, fee)).update(relatives) if isinstance(strategy, Blend) else days
        logs.append(run.log_wealth[-1, 0] + log_fee_factor(fee, run.turnover[:, 0]).sum())
    wealth = [_figure(float(np.exp(log))) for log in [*logs, days.net_log_wealth[-1, -1]]]
    return f"| {label} | {days.mean_turnover[-1, 0]:.1%} | {' | '.join(wealth)} |\n"


def _figure(wealth: float) -> str:
    if wealth < 1e5:
        return "0" if wealth < 5e-4 else f"{wealth:,.{3 if wealth < 1 else max(0, 2 - int(np.log10(wealth)))}f}"
    digits, power = f"{wealth:.0e}".split("e")
    return f"{digits}·10{str(int(power)).translate(_SUPERSCRIPTS)}"


def with_table(page: str, market: str) -> str:
    """The page, with the first table under a market's heading made anew."""
    place = re.compile(rf"(^## {market}\n(?:(?!\|).*\n)*)(?:\|.*\n)+", re.MULTILINE)
    made = table(load(MARKETS[market]))
    page, count = place.subn(lambda found: found[1] + made, page)
    assert count == 1, f"The page has no table under the heading {market}."
    return page


if __name__ == "__main__":
    for name in MARKETS:
        PAGE.write_text(with_table(PAGE.read_text(encoding="utf-8"), name), encoding="utf-8")
        print(f"Wrote the table of {name} into {PAGE}")
