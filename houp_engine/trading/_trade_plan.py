"""From target weights to trades that an account can pay for.

Money is counted in exact decimals, as a broker counts it. Floats only steer the search for the nearest lots.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext

import numpy as np

from houp_engine.base import Floats
from houp_engine.solvers import project
from houp_engine.trading._lots import Choices, nearest_lots, negligible

_EXACT_DIGITS = 1000  # holds a sum of products of floats, from the smallest to the largest that an account may have
_FLOAT_DIGITS = 15  # a decimal this short prints as itself after a trip through a float
_NOISE = 1e-14  # the rounding error of floats, as a fraction of the account
_MOST_TURNOVER = 2  # unless there is a debt
_ZERO = Decimal(0)


class Insolvent(ValueError):
    """Selling all that may be sold would not pay off the account's debt."""


@dataclass(frozen=True)
class Position:
    """One asset of an account. Only the ratios of the weights matter, and a weight of 0 sells out."""

    weight: float
    quantity: Decimal
    price: Decimal
    lot: Decimal
    min_notional: Decimal = _ZERO
    frozen: bool = False
    is_leaving: bool = False  # it has no weight, and is sold whatever the band


@dataclass(frozen=True)
class Account:
    """`cash_weight` is the weight of a cash asset. `cash_buffer` is a fraction of the value that is not invested."""

    positions: Sequence[Position]
    cash: Decimal
    fee: Decimal = _ZERO
    cash_buffer: Decimal = _ZERO
    cash_weight: float = 0.0

    @property
    def value(self) -> Decimal:
        return self.cash + sum(position.quantity * position.price for position in self.positions)


@dataclass(frozen=True)
class Plan:
    """Trades, and where they leave the account. The lists follow its positions."""

    quantities: list[Decimal]  # below zero for a sale
    turnover: float
    cash_after: Decimal
    weights_after: list[float]
    cash_weight_after: float
    keeps_buffer: bool


def plan_trades(account: Account, band: float = 0.0, *, cash_flow: bool = False) -> Plan:
    """The whole lots that land nearest the target, if their turnover exceeds `band` or nothing is held yet.

    Otherwise only what is leaving is sold. With `cash_flow`, or if a debt remains, all that has no weight is
    then sold, and cash that is spare or missing is invested or raised, but nothing is rebalanced.

    >>> held = Position(weight=0.5, quantity=Decimal(10), price=Decimal(100), lot=Decimal(1))
    >>> wanted = Position(weight=0.5, quantity=Decimal(0), price=Decimal(30), lot=Decimal("0.5"))
    >>> plan = plan_trades(Account([held, wanted], cash=Decimal(0)))
    >>> print(*plan.quantities, plan.cash_after)
    -5 16.5 5.0
    """
    with localcontext(prec=_EXACT_DIGITS):
        # If the debt takes all of the holdings but a rounding error, weights cannot be worked out.
        if account.value < -account.cash * Decimal(_NOISE):
            raise Insolvent
        no_trades = _settle(account, [_ZERO] * len(account.positions))
        if account.value == 0:
            return no_trades
        plan = _nearest_plan(account, no_trades)
        is_first_purchase = not any(position.quantity for position in account.positions)
        if is_first_purchase or (plan.turnover > band and not (cash_flow and band >= _MOST_TURNOVER)):
            return plan
        pairs = zip(account.positions, _steps(account, _rescaled_weights(account)), strict=True)
        held = _settle(account, [_largest_sale(each, step) if each.is_leaving else _ZERO for each, step in pairs])
        return _nearest_plan(account, no_trades, only_cash_flow=True) if cash_flow or held.cash_after < 0 else held


def _nearest_plan(account: Account, no_trades: Plan, *, only_cash_flow: bool = False) -> Plan:
    weights = _rescaled_weights(account)
    steps = _steps(account, weights)
    sales = [_largest_sale(position, step) for position, step in zip(account.positions, steps, strict=True)]
    sold_out = _settle(account, sales)
    if sold_out.cash_after < 0:
        raise Insolvent
    if not weights.any() or not sold_out.keeps_buffer:
        return sold_out

    # From here on, values are fractions of all that the account owns and owes.
    unit = account.value - account.cash + abs(account.cash)
    spare = account.cash - account.cash_buffer * account.value
    quantities = [_ZERO if weight else sale for weight, sale in zip(weights, sales, strict=True)]
    budget = float((spare + _settle(account, quantities).cash_after - account.cash) / unit)
    wanted = np.flatnonzero(weights).tolist()
    choices = _choices(account, [(k, steps[k], sales[k]) for k in wanted], weights[wanted], budget, unit)
    if only_cash_flow and _settle(account, quantities).keeps_buffer:
        # Of the budget, what the cash asset is to have is not spare.
        investable = budget + float(
            sum(account.positions[k].quantity * account.positions[k].price for k in wanted) / unit
        )
        choices = replace(choices, lowest=np.zeros(len(wanted)))
        budget = max(budget - (1 - float(weights.sum())) * investable, 0)
    elif only_cash_flow:
        # Cut the most overweight positions down to one level, just far enough to raise the cash.
        missing = max(-budget, _NOISE) / (1 - choices.fee)
        choices = replace(choices, gap=-missing * project(-choices.gap / missing))
    # A little slack lets cash be spent to the last cent. The loop below checks the result in exact decimals.
    budget += _NOISE
    lots = nearest_lots(choices, budget)
    may_rest = no_trades.keeps_buffer and not any(quantities)
    if may_rest and not _is_worth_trading(choices, lots, budget, weights, float(account.cash_buffer)):
        return no_trades
    margin = _NOISE
    while True:
        for k, count in zip(wanted, lots.tolist(), strict=True):
            quantities[k] = int(count) * steps[k]
        if (plan := _settle(account, quantities)).keeps_buffer:
            return plan
        margin *= 4
        lots = nearest_lots(choices, budget - margin)


def _rescaled_weights(account: Account) -> Floats:
    """Each position's share of what is free to invest. The cash asset has the rest."""
    weights: Floats = np.array([0.0 if position.frozen else position.weight for position in account.positions])
    return weights / (float(weights.sum()) + account.cash_weight or 1)


def _steps(account: Account, weights: Floats) -> list[Decimal]:
    """The unit in which each position is traded: its lot, times ten until any quantity fits in a float's digits."""
    value, steps = account.value, []
    for position, weight in zip(account.positions, weights.tolist(), strict=True):
        largest = max(position.quantity, 2 * Decimal(weight) * value // position.price + 1)
        digits = largest.adjusted() + 1 - int(position.lot.normalize().as_tuple().exponent)
        steps.append(position.lot.scaleb(max(digits - _FLOAT_DIGITS, 0)))
    return steps


def _largest_sale(position: Position, step: Decimal) -> Decimal:
    quantity = position.quantity // step * step
    return _ZERO if position.frozen or quantity * position.price < position.min_notional else -quantity


def _choices(
    account: Account, wanted: list[tuple[int, Decimal, Decimal]], weights: Floats, budget: float, unit: Decimal
) -> Choices:
    rows = []
    for k, step, sale in wanted:
        position = account.positions[k]
        # Whatever costs several times the whole account is out of reach, and how far does not matter.
        size, minimum = min(step * position.price, 4 * unit), min(position.min_notional, 4 * unit)
        fewest = minimum // size + (minimum % size > 0)
        rows.append([position.quantity * position.price / unit, size / unit, max(fewest, 1), sale // step])
    held, sizes, fewest_lots, lowest = np.array(rows, dtype=np.float64).T.copy()
    fee = float(account.fee)
    return Choices(_gaps(held, weights, budget, fee), sizes, fewest_lots, lowest, fee)


def _gaps(held: Floats, weights: Floats, cash: float, fee: float) -> Floats:
    """target − held, where the target is weights × (held + cash − the fees on reaching that target)."""
    total, fees = held.sum() + cash, 0.0
    for _ in range(60):  # each round shrinks the error by the fee, which is below a half
        gaps: Floats = weights * (total - fees) - held
        fees = fee * np.abs(gaps).sum()
    return gaps


def _is_worth_trading(choices: Choices, lots: Floats, budget: float, weights: Floats, cash_buffer: float) -> bool:
    """Whether the trades gain more than their fees move the target. If not, every fill would call for another."""
    freed = 2 * choices.fee * cash_buffer  # the most that fees can take off the buffer
    if choices.cost(lots).sum() > budget - freed:
        lots = nearest_lots(choices, budget - freed)
    loss, move = choices.loss(lots), np.linalg.norm(lots * choices.size)
    target_shift = 2 * choices.fee * np.sqrt(loss).sum() * np.linalg.norm(weights) + freed + 100 * _NOISE
    doubt = 2 * target_shift * move + 2 * negligible(loss.sum())
    return bool(move > 100 * _NOISE and choices.gain(np.zeros_like(lots), lots).sum() > doubt)


def _settle(account: Account, quantities: Sequence[Decimal]) -> Plan:
    trades = list(zip(account.positions, quantities, strict=True))
    traded = sum(abs(quantity) * position.price for position, quantity in trades)
    cash = account.cash - sum(quantity * position.price for position, quantity in trades) - account.fee * traded
    values = [(position.quantity + quantity) * position.price for position, quantity in trades]
    before, after = account.value, cash + sum(values)
    return Plan(
        quantities=list(quantities),
        turnover=_share(traded, before),
        cash_after=cash,
        weights_after=[_share(value, after) for value in values],
        cash_weight_after=_share(cash, after),
        keeps_buffer=cash >= account.cash_buffer * before,
    )


def _share(part: Decimal | int, whole: Decimal) -> float:
    return float(part) / float(whole) if float(whole) else 0.0
