"""What weights earn and cost: accounts, trading rules, risk, and trades in whole lots."""

from houp_engine.trading._accounting import growth_and_turnover, log_fee_factor, turnover_from
from houp_engine.trading._edge import edge
from houp_engine.trading._limits import Bounds, Limits, bounds_of, starting_weights
from houp_engine.trading._risk import annual_return, calmar, drawdown, sharpe, sharpe_simple, sortino, volatility
from houp_engine.trading._rule import Trading, TradingRule, buy_and_hold
from houp_engine.trading._trades import Account, Insolvent, Plan, Position, plan_trades

__all__ = [
    "Account",
    "Bounds",
    "Insolvent",
    "Limits",
    "Plan",
    "Position",
    "Trading",
    "TradingRule",
    "annual_return",
    "bounds_of",
    "buy_and_hold",
    "calmar",
    "drawdown",
    "edge",
    "growth_and_turnover",
    "log_fee_factor",
    "plan_trades",
    "sharpe",
    "sharpe_simple",
    "sortino",
    "starting_weights",
    "turnover_from",
    "volatility",
]
