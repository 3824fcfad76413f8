"""What a sequence of weights earns, and how much it trades."""

import numpy as np

from houp_engine._arrays import Floats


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
    grown = np.concatenate([held[None], targets])[:-1] * relatives[:, None, :]
    growth = grown.sum(axis=2)
    traded = np.abs(targets - grown / growth[:, :, None])
    if cash_asset is not None:
        traded[:, :, cash_asset] = 0
    return growth, traded.sum(axis=2)
