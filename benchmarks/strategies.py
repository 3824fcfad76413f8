"""Each strategy against its namesake in `universal-portfolios`, on NYSE-O: `python -m benchmarks.strategies`."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from universal import algos  # type: ignore[import-untyped]

from benchmarks._measuring import best_seconds, timed
from houp.research.studies import load_nyse
from houp_engine import STRATEGIES, Engine
from houp_engine.base import Floats, strategy_from

# The peer's defaults are ours, but for `bnn`, where it takes the 10 nearest days.
PEERS = {
    "eg": algos.EG,
    "ons": algos.ONS,
    "olmar": algos.OLMAR,
    "pamr": algos.PAMR,
    "wmamr": algos.WMAMR,
    "cwmr": algos.CWMR,
    "rmr": algos.RMR,
    "rprt": algos.RPRT,
    "tco(variant=1)": algos.TCO1,
    "tco": algos.TCO2,
    "anticor": algos.Anticor,
    "corn": algos.CORN,
    "bnn": algos.BNN,
}
_SLOW = ("corn", "bnn")
_SLOW_DAYS = 500  # the peer takes many minutes over all days


def main(data: Path | None = None, all_days: bool = False) -> None:
    _, market = load_nyse(data)
    print("| Strategy | Days | The peer, order 1 | houp, order 1 | Faster by | Orders 1 to 10 | Faster by |")
    print("|---|---|---|---|---|---|---|")
    for text, peer in PEERS.items():
        relatives = market[:_SLOW_DAYS] if text in _SLOW and not all_days else market
        theirs, one, ten = _peer_seconds(peer, relatives), _seconds(text, relatives, 1), _seconds(text, relatives, 10)
        ours = " | ".join(f"{seconds * 1000:,.0f} ms | {theirs / seconds:,.0f}×" for seconds in (one, ten))
        print(f"| `{text}` | {len(relatives):,} | {theirs * 1000:,.0f} ms | {ours} |", flush=True)


def _peer_seconds(peer: type, relatives: Floats) -> float:
    prices = pd.DataFrame(np.vstack([np.ones(relatives.shape[1]), relatives]).cumprod(axis=0))
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        seconds, _ = timed(lambda: peer().run(prices))
        return min(seconds, timed(lambda: peer().run(prices))[0]) if seconds < 10 else seconds


def _seconds(text: str, relatives: Floats, max_order: int) -> float:
    """Daily weights and accounts. The rule is compiled beforehand."""
    strategy = strategy_from(text, STRATEGIES)
    Engine(2, 1, strategy).update([1.0, 1.0])
    return best_seconds(lambda: Engine(relatives.shape[1], max_order, strategy).update(relatives), 5)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="NYSE-O; by default that of the universal-portfolios package")
    parser.add_argument("--all-days", action="store_true", help=f"also for {' and '.join(_SLOW)}")
    main(**vars(parser.parse_args()))
