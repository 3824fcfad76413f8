"""What a sequence of weights earns, and how much it trades."""

import numpy as np

from houp_engine.base import Floats

_WEIGHTS_AT_ONCE = 2**15  # keeps the work in cache, and needs little memory beside the result


def growth_and_turnover(
    held: Floats, relatives: Floats, targets: Floats, cash_asset: int | None = None
) -> tuple[Floats, Floats]:
    """Each day's wealth ratio ⟨u, f⟩, and its turnover Σ_k |target_k − d_k|, where d = u·f / ⟨u, f⟩.

    held [L, K] before the first day, relatives [T, K], targets [T, L, K] -> [T, L], [T, L].

    >>> even = np.array([[0.5, 0.5]])
    >>> growth, turnover = growth_and_turnover(even, np.array([[1.0, 3.0]]), even[None])
    >>> growth.item(), turnover.item()  # drifts to (1/4, 3/4), then trades back
    (2.0, 0.5)
    """
    growth, turnover = np.empty(targets.shape[:2]), np.empty(targets.shape[:2])
    stride = max(1, _WEIGHTS_AT_ONCE // held.size)
    for start in range(0, len(targets), stride):
        days = slice(start, start + stride)
        drifted = np.concatenate([held[None], targets[days][:-1]])
        drifted *= relatives[days, None]
        growth[days] = drifted.sum(axis=2)
        drifted /= growth[days, :, None]
        traded = np.abs(targets[days] - drifted)
        if cash_asset is not None:
            traded[:, :, cash_asset] = 0
        turnover[days] = traded.sum(axis=2)
        held = targets[days][-1]
    return growth, turnover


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
