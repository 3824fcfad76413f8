"""Keeps each point's wealth within a float's range, however far it falls behind: it may lead again later.

Relatives are divided by the day's largest, so wealth only falls, and by no more than the day's largest ratio of
relatives. Days are cut into spans in which it can fall by 2³⁰⁰ at most, and before each all wealth is scaled
by a power of two, which is exact. A point that is more than 2⁷⁰⁰ behind is lifted to there, and the bits it was
lent are noted as its debt. It stays too small to change any sum, and repays them as it recovers.
"""

from collections.abc import Iterator

import numpy as np

from houp_engine.base import Floats, State

_TOP = 300
_FLOOR = -400


def start_wealth(mass: Floats) -> State:
    """Each point starts with its mass [L, M]. `debt` has a layer only while it is needed, which is rare."""
    return {"wealth": mass.copy(), "total": mass.sum(axis=1), "debt": np.zeros((0, *mass.shape))}


def start_wealth_from_logs(log_mass: Floats, max_order: int) -> State:
    """The same for masses [M] that all orders share, and that may span more than a float's range."""
    bits = np.tile((log_mass - log_mass.max()) / np.log(2), (max_order, 1))
    debt = np.ceil(_FLOOR - bits).clip(0)
    return start_wealth(np.exp2(bits + debt)) | ({"debt": debt[None]} if debt.any() else {})


def spans_between_rescalings(relatives: Floats) -> Iterator[tuple[int, int]]:
    """The ranges of days between rescalings, for relatives [T, K] whose largest is 1 on each day.

    >>> list(spans_between_rescalings(np.tile([1, 2.0**-100], (7, 1))))
    [(0, 3), (3, 6), (6, 7)]
    """
    fallen = np.concatenate([[0], -np.log2(relatives.min(axis=1))]).cumsum()
    start = 0
    while start < len(relatives):
        end = int(np.searchsorted(fallen, fallen[start] + _TOP, side="right")) - 1
        yield start, end
        start = end


def rescale(state: State) -> None:
    """Bring each order's total to about 2³⁰⁰, and no point's wealth below 2⁻⁴⁰⁰."""
    wealth, total = state["wealth"], state["total"]
    factor = np.ldexp(1.0, _TOP - np.frexp(total)[1])
    total *= factor
    wealth *= factor[:, None]
    if len(state["debt"]) or wealth.min() < 2.0**_FLOOR:
        mantissa, exponent = np.frexp(wealth)
        true_exponent = exponent - state["debt"].sum(axis=0)
        lifted = np.maximum(true_exponent, _FLOOR)
        np.ldexp(mantissa, lifted.astype(np.intc), out=wealth)
        debt = (lifted - true_exponent)[None]
        state["debt"] = debt if debt.any() else debt[:0].copy()
