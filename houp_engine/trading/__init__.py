"""What weights earn and cost: accounts, trading rules, risk, and trades in whole lots."""

from houp_engine.trading._accounting import growth_and_turnover, log_fee_factor
from houp_engine.trading._risk import annual_return, drawdown, sharpe, volatility
from houp_engine.trading._rule import Trading, TradingRule, buy_and_hold
from houp_engine.trading._trades import Account, Insolvent, Plan, Position, plan_trades

__all__ = [
    "Account",
    "Insolvent",
    "Plan",
    "Position",
    "Trading",
    "TradingRule",
    "annual_return",
    "buy_and_hold",
    "drawdown",
    "growth_and_turnover",
    "log_fee_factor",
    "plan_trades",
    "sharpe",
    "volatility",
]
