from ._backtesting import backtest
from ._outcome import Backtest
from ._summary import HEADINGS, HINDSIGHT, benchmark_rows, description, label, order_rows

__all__ = ["HEADINGS", "HINDSIGHT", "Backtest", "backtest", "benchmark_rows", "description", "label", "order_rows"]
