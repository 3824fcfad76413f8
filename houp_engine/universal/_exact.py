"""The universal portfolio of a tiny market, in fractions: no sampling and no rounding."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import comb, prod

from houp_engine.base import MAX_ORDER, require_between

_Number = Fraction | float | str
_Powers = tuple[int, ...]  # of each weight, in one term of a polynomial

_MOST_TERMS = 5000


@dataclass(frozen=True)
class Exact:
    """Each order after the last day."""

    wealth: tuple[Fraction, ...]  # [L]
    weights: tuple[tuple[Fraction, ...], ...]  # [L][K], flattened


def exact_universal(relatives: Iterable[Iterable[_Number]], max_order: int = 2, alpha: _Number = 1) -> Exact:
    """UP¹ to UP^L on relatives [T][K]. A number counts as it is written, so 1.1 and "11/10" are the same.

    A constant rebalanced portfolio's wealth is a polynomial in its weights, and the prior's moments are
    E[Π w_k^p_k] = Π (α)_p_k / (N·α)_Σp, in rising factorials. Twenty days at order 3 already take seconds.

    >>> exact = exact_universal([[1, 2], [2, 1], [2, 1]])
    >>> [str(wealth) for wealth in exact.wealth], [str(weight) for weight in exact.weights[0]]
    (['13/4', '3533/1080'], ['36/65', '29/65'])
    """
    require_between("max_order", max_order, 1, MAX_ORDER, whole=True)
    concentration = _positive("`alpha`", alpha)
    days = [[_positive("A relative", relative) for relative in day] for day in relatives]
    n_assets = _checked_width(days, max_order)

    wealth = []
    flat = [tuple(Fraction(asset == other) for other in range(n_assets)) for asset in range(n_assets)]
    for _ in range(max_order):
        ratios, own = _universal(days, concentration)
        wealth.append(prod(ratios, start=Fraction(1)))
        flat.append(tuple(_dot(own, column) for column in zip(*flat, strict=True)))
        days = [[*day, ratio] for day, ratio in zip(days, ratios, strict=True)]
    return Exact(tuple(wealth), tuple(flat[n_assets:]))


def _universal(days: list[list[Fraction]], alpha: Fraction) -> tuple[list[Fraction], list[Fraction]]:
    """Each day's wealth ratio [T], and the last weights [N].

    The prior times the polynomial is a mixture of Dirichlets, one for each term; `mixture` has their probabilities.
    """
    width = len(days[0])
    mixture = {(0,) * width: Fraction(1)}
    ratios = []
    for day in days:
        grown: defaultdict[_Powers, Fraction] = defaultdict(Fraction)
        for powers, probability in mixture.items():
            for asset, (weight, relative) in enumerate(zip(_mean(powers, alpha), day, strict=True)):
                grown[*powers[:asset], powers[asset] + 1, *powers[asset + 1 :]] += probability * weight * relative
        ratios.append(sum(grown.values(), Fraction(0)))
        mixture = {powers: part / ratios[-1] for powers, part in grown.items()}
    means = [_mean(powers, alpha) for powers in mixture]
    return ratios, [_dot(mixture.values(), column) for column in zip(*means, strict=True)]


def _mean(powers: _Powers, alpha: Fraction) -> list[Fraction]:
    """The mean of Dirichlet(α + p)."""
    total = len(powers) * alpha + sum(powers)
    return [(alpha + power) / total for power in powers]


def _dot(these: Iterable[Fraction], those: Iterable[Fraction]) -> Fraction:
    return sum((this * that for this, that in zip(these, those, strict=True)), Fraction(0))


def _positive(subject: str, number: _Number) -> Fraction:
    try:
        if (fraction := Fraction(str(number))) > 0:
            return fraction
    except (ValueError, ZeroDivisionError):
        pass
    raise ValueError(f'{subject} must be a number above 0, but it is {number!r}. Write it like 2, 1.1 or "11/10".')


def _checked_width(days: Sequence[Sequence[Fraction]], max_order: int) -> int:
    widths = sorted({len(day) for day in days})
    if len(widths) != 1 or widths[0] < 2:
        raise ValueError(
            f"Relatives must be one or more rows of the same length, at least 2, but their lengths are {widths}. "
            "Give one row for each day and one column for each asset."
        )
    terms = comb(len(days) + widths[0] + max_order - 2, len(days))
    if terms > _MOST_TERMS:
        raise ValueError(
            f"An exact wealth may have {_MOST_TERMS:,} terms, but that of {len(days)} days of {widths[0]} assets at "
            f"order {max_order} has more. Take fewer of them, or use `Engine`."
        )
    return widths[0]
