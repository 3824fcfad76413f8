"""Keeps a portfolio's limits when `frozen` and `exclude` make the other assets share more or less of an account."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from houp.core import Notice, Setup, listed, notice, range_of
from houp_engine.base import Floats
from houp_engine.trading import Account, Bounds

_ROUNDING = 1e-9


def within_limits(
    setup: Setup, assets: Sequence[str], account: Account, set_aside: Collection[str]
) -> tuple[Account, list[Notice]]:
    """The account with weights that keep to the limits as far as any can, and a warning where none can.

    `assets` names its positions. What the others may not hold stays in cash.
    """
    term, limits = setup.roster.terms[-1], setup.limits
    investable = float(account.value * (1 - account.cash_buffer))
    if limits is None or not set_aside or investable <= 0 or setup.holds_equally(term):
        return account, []
    positions = dict(zip(assets, account.positions, strict=True))
    fixed = {asset: float(one.quantity * one.price) / investable for asset, one in positions.items() if one.frozen}
    room = 1 - sum(fixed.values())

    ranges = {asset: range_of(limits, asset, setup.cash_asset) for asset in setup.roster.names(term.held)}
    free = [asset for asset in ranges if asset not in set_aside]
    weights = np.array(
        [account.cash_weight if asset == setup.cash_asset else positions[asset].weight for asset in free]
    )
    shares = dict(zip(free, _shared_out(weights, [ranges[asset] for asset in free], room).tolist(), strict=True))
    left_over = max(room - sum(shares.values()), 0)
    cash = shares.get(setup.cash_asset or "", 0) + left_over

    planned = fixed | shares | ({setup.cash_asset: cash} if setup.cash_asset else {})
    broken = [
        f"{asset} at {planned.get(asset, 0):.2%}"
        for asset, (lowest, highest) in ranges.items()
        if not lowest - _ROUNDING <= planned.get(asset, 0) <= highest + _ROUNDING
    ]
    reasons = [f"With `frozen` and `exclude`, these are beyond their limits: {listed(broken)}."] if broken else []
    if left_over > _ROUNDING:
        reasons.append(f"{left_over:.2%} of the account stays in cash, since the other assets are at their `max`.")
    scaled = [replace(one, weight=shares.get(asset, 0.0)) for asset, one in positions.items()]
    warnings = [notice("limits_not_met", " ".join(reasons))] if reasons else []
    return replace(account, positions=scaled, cash_weight=cash), warnings


def _shared_out(weights: Floats, ranges: Sequence[tuple[float, float]], room: float) -> Floats:
    """Share `room` among assets in proportion to their weights, and within their ranges if those allow it."""
    if room <= 0 or not len(weights):
        return np.zeros(len(weights))
    bounds = Bounds(*np.array(ranges).T / room)
    if bounds.ask_too_much:
        return room * bounds.lowest / float(bounds.lowest.sum())
    if bounds.allow_too_little:
        return room * bounds.highest
    shares = weights / (float(weights.sum()) or 1)
    bounds.apply(shares)
    return room * shares
