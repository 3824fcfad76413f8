"""What weights earn and cost: accounts, trading rules, risk, and trades in whole lots."""

from houp_engine.trading._accounting import log_fee_factor, publish, publish_again, turnover_from
from houp_engine.trading._limits import Bounds, Group, Limits, bounds_of, fill, starting_weights
from houp_engine.trading._risk import annual_return, calmar, drawdown, edge, sharpe, sharpe_simple, sortino, volatility
from houp_engine.trading._trade_plan import Account, Insolvent, Plan, Position, plan_trades
from houp_engine.trading._trading_rule import Leg, Trading, bought_and_held

__all__ = [
    "Account",
    "Bounds",
    "Group",
    "Insolvent",
    "Leg",
    "Limits",
    "Plan",
    "Position",
    "Trading",
    "annual_return",
    "bought_and_held",
    "bounds_of",
    "calmar",
    "drawdown",
    "edge",
    "fill",
    "log_fee_factor",
    "plan_trades",
    "publish",
    "publish_again",
    "sharpe",
    "sharpe_simple",
    "sortino",
    "starting_weights",
    "turnover_from",
    "volatility",
]
