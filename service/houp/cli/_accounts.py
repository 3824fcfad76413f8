"""The commands about money: the trades for some holdings."""

import argparse
from decimal import Decimal

from houp.cli._connection import (
    add_server_flags,
    client_for,
    options_in,
    show,
)
from houp.cli._flags import add_model_flags
from houp.cli._output import (
    held_from,
    print_table,
    print_warnings,
)
from houp.core import NONE
from houp.schemas import (
    Trade,
    TradePlan,
    TradeRequest,
)


def add_trades_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser, order=True)
    changes = {
        "holdings": {"help": f"the quantity held of each asset, or {NONE}"},
        "prices": {"help": "what each asset trades at now, but for those in --frozen or --exclude that are not held"},
        "min_as_of": {"help": "fail unless the weights are as of this date or later; stale ones need it"},
        "observation": {"help": "a day to apply first without storing it, to trade just before the close"},
    }
    add_model_flags(parser, TradeRequest, but=["order"], changes=changes)


def run_trades(arguments: argparse.Namespace) -> None:
    with client_for(arguments) as client:
        plan = client.trades(arguments.name, **options_in(arguments))
    show(arguments, plan, lambda plan: _print_plan(arguments.name, plan))


def _print_plan(name: str, plan: TradePlan) -> None:
    weights = f"the weights {held_from(plan.as_of, plan.step)}"
    print(f"{name}, order {plan.order}: {'trade to' if plan.trades else 'no trades for'} {weights}.")
    if plan.trades:
        numbers = ["Quantity", "Value", "Weight after"]
        print_table(["Side", "Asset", *numbers], [_trade_row(trade, plan) for trade in plan.trades], numbers)
    print(f"Cash afterwards {_money(plan.cash_after)}. Turnover {plan.turnover:.2%}. Nothing was sent to a broker.")
    print_warnings(plan.warnings)


def _trade_row(trade: Trade, plan: TradePlan) -> list[str]:
    quantity = f"{Decimal(repr(trade.quantity)).normalize():f}"  # every digit, since it may be typed at a broker
    weight = plan.weights_after.get(trade.asset)  # not there for a trade that is named by an alias
    return [trade.side, trade.asset, quantity, _money(trade.notional), "" if weight is None else f"{weight:.2%}"]


def _money(amount: float) -> str:
    """Two decimals, or more for an account that counts in a large unit.

    >>> _money(2500), _money(0.00123456), _money(0)
    ('2,500.00', '0.001235', '0.00')
    """
    return f"{amount:.4g}" if 0 < abs(amount) < 1 else f"{amount:z,.2f}"
