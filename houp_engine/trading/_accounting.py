"""What a strategy's weights become once they must be traded, what they earn, and how much they trade."""

from typing import NamedTuple

import numpy as np

from houp_engine.base import Floats, Mask, compiled_on_first_call
from houp_engine.trading._limits import Bounds, fit, keep_shut, scale


class Accounts(NamedTuple):
    """Of N portfolios through T days."""

    growth: Floats  # [T, N]: the wealth ratio ⟨u, f⟩
    turnover: Floats  # [T, N]: Σ_k |target_k − d_k|, where d = u·f / ⟨u, f⟩ is where the weights drifted
    holdings: Floats  # [N, K]: d of the last day


def publish(
    held: Floats, relatives: Floats, traded: Mask, targets: Floats, bounds: Bounds, cash_asset: int | None
) -> Accounts:
    """Turn each day's `targets` [T, N, K], in place, into weights that can be traded to, and keep their accounts.

    An asset that did not trade keeps the weight that it drifted to. The others share the rest, within the bounds as far
    as they can. held [N, K] before the first day, relatives [T, K], traded [T, K].

    >>> even, day, targets = np.array([[0.5, 0.5]]), np.array([[1.0, 3.0]]), np.full((1, 1, 2), 0.5)
    >>> accounts = publish(even, day, np.array([[True, True]]), targets, Bounds.none(2), None)
    >>> accounts.growth.item(), accounts.turnover.item()  # drifts to (1/4, 3/4), then trades back
    (2.0, 0.5)
    >>> publish(even, day, np.array([[False, True]]), targets, Bounds.none(2), None).turnover.item(), targets.tolist()
    (0.0, [[[0.25, 0.75]]])
    """
    accounts = Accounts(np.empty(targets.shape[:2]), np.empty(targets.shape[:2]), held.copy())
    counted = (np.arange(held.shape[1]) != cash_asset).astype(np.float64)
    relatives = np.require(relatives, requirements=["C", "W"])
    _publish(relatives, ~traded, traded, targets, bounds, bounds.bind, counted, *accounts)
    return accounts


def publish_again(holdings: Floats, traded: Mask, targets: Floats, bounds: Bounds) -> None:
    """The same for new `targets` [N, K] at the latest close. What `holdings` [N, K] lack of 1 was sold."""
    if bounds.bind or not traded.all():
        proceeds = (1 - holdings.sum(axis=1)).clip(min=0)
        _publish_again(np.ascontiguousarray(holdings), ~traded, traded, proceeds, targets, bounds, bounds.bind)


@compiled_on_first_call
def _publish(
    relatives: Floats,
    is_shut: Mask,
    is_free: Mask,
    targets: Floats,
    bounds: Bounds,
    has_limits: bool,
    counted: Floats,
    growth: Floats,
    turnover: Floats,
    holdings: Floats,
) -> None:
    n_days, n_portfolios, n_assets = targets.shape
    for day in range(n_days):
        is_bound = has_limits
        for asset in range(n_assets):
            is_bound |= is_shut[day, asset]
        for one in range(n_portfolios):
            earned = distance = 0.0
            for asset in range(n_assets):
                held = targets[day - 1, one, asset] if day else holdings[one, asset]
                holdings[one, asset] = held * relatives[day, asset]
                earned += holdings[one, asset]
            for asset in range(n_assets):
                holdings[one, asset] /= earned
            if is_bound:
                _settle(targets[day, one], holdings[one], is_shut[day], is_free[day], 0.0, bounds, has_limits)
            for asset in range(n_assets):
                distance += counted[asset] * abs(targets[day, one, asset] - holdings[one, asset])
            growth[day, one], turnover[day, one] = earned, distance


@compiled_on_first_call
def _publish_again(
    holdings: Floats,
    is_shut: Mask,
    is_free: Mask,
    proceeds: Floats,
    targets: Floats,
    bounds: Bounds,
    has_limits: bool,
) -> None:
    for one in range(len(targets)):
        _settle(targets[one], holdings[one], is_shut, is_free, proceeds[one], bounds, has_limits)


def _settle(
    target: Floats,
    holdings: Floats,
    is_shut: Mask,
    is_free: Mask,
    proceeds: float,
    bounds: Bounds,
    has_limits: bool,
) -> None:
    """Make a target [K] one that leaves the shut assets alone, and keeps the free ones within the bounds."""
    room = keep_shut(target, holdings, is_shut, is_free, proceeds)
    if has_limits:
        fit(target, is_free, room, bounds)
    else:
        scale(target, is_free, room)


def turnover_from(holdings: Floats, targets: Floats, cash_asset: int | None) -> Floats:
    """The turnover [L] of trading holdings [L, K] to targets [L, K]. What they lack of 1 is in assets that are sold.

    >>> turnover_from(np.array([[0.75, 0.0]]), np.array([[0.5, 0.5]]), None).tolist()
    [1.0]
    """
    traded = np.abs(targets - holdings)
    if cash_asset is not None:
        traded[:, cash_asset] = 0
    return np.asarray(traded.sum(axis=1) + (1 - holdings.sum(axis=1)).clip(min=0))


def log_fee_factor(fee: float, turnover: Floats) -> Floats:
    """log(1 − fee·turnover): what paying the fee adds to a step's log-return.

    >>> np.exp(log_fee_factor(0.01, np.array([0.5]))).round(9).tolist()
    [0.995]
    """
    return np.asarray(np.log1p(-fee * turnover.clip(max=2)))  # no turnover is above 2, but rounding can take it there
