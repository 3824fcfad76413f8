"""What the values are: prices, relatives, returns or percent."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from houp.core import TIMES
from houp.errors import AmbiguousFile, InvalidFile, Remedy, force_to
from houp.prices._notes import Notes, column_remedy
from houp.prices._series import Series
from houp.prices._words import GAP_CODES
from houp.schemas import FileOptions, Kind
from houp_engine.base import Floats

_EXAMPLES: dict[Kind, float] = {"prices": 101.2, "relatives": 1.012, "returns": 0.012, "percent": 1.2}
_SAMPLE = 2000
_HUGE = 1e100  # values are clipped to this, so that their sums cannot overflow

# How many values it takes to trust a plain sign, a subtle one, and a faint one.
_FEW, _MANY, _VERY_MANY = 5, 20, 200

# How large the values of each kind are.
_SURELY_A_PRICE = 2  # a median above this would double the wealth at most steps, were it a relative
_LARGEST_USUAL_RETURN = 0.2  # moves that are usually larger are in percent
_LARGEST_WILD_RETURN = 0.5  # not even the monthly moves of coins are usually larger
_SMALLEST_USUAL_RELATIVE = 0.1  # values that are usually smaller are returns
_SMALLEST_USUAL_PERCENT = 0.05  # daily moves that are usually smaller are returns
_NEAR_ONE = 0.25  # how far from 1 most relatives lie, at the most
_MOST = 0.9  # the share that counts as most

# One value in this many may be a bad tick, without casting doubt on the kind.
_ONE_NEGATIVE_IN = 10
_ONE_IMPOSSIBLE_IN = 100

# Near 1, prices and relatives differ in how they move. A relative starts afresh at each step, so it moves by about 1.4
# times its distance from 1. A price stays near where it was, so it moves by much less.
_CALM_MOVE, _WILD_MOVE = 0.1, 0.2  # of a price, as shares of its level
_SMOOTH, _VERY_SMOOTH = 0.6, 0.2  # moves of a price, as shares of its distance from 1
_AWAY_FROM_ONE = 0.02  # values must be this far from 1 on average to be called prices
_PEGGED = 0.002  # values this close to 1 on average may be the prices of a pegged currency
_NOISE = 1e-9  # smaller moves come from floating point alone
_SMOOTH_IN_ALL, _SMOOTH_IN_ONE = 3, 8  # rows that cast doubt on a log, if every column is that smooth or only one
_CENTRED_ON_ONE = 0.1  # how far from 1 the median of relatives lies, at the most


def settle_kind(series: Sequence[Series], options: FileOptions, cash: str | None, notes: Notes) -> Kind:
    """Return the kind that was stated or is plain to see, and refuse values that contradict it."""
    stated = options.kind
    marked = next((one for one in series if one.is_percent), None)
    if (marked or stated == "percent") and (fractions := _may_be_fractions(series)):
        if stated == "returns" and len(fractions) == len(series):
            marked = None
        elif not options.force:
            raise AmbiguousFile(
                f"A workbook holds a cell that shows 1.2% as 0.012, and these are small for percent: "
                f"{_example(fractions)}.",
                remedies=[_read_as("returns"), force_to("read them as percent")],
            )
    if marked:
        _check_percent_signs(series, marked, stated)
        if stated != "percent":
            notes.add("kind_inferred", "percent, since they carry %")
        return "percent"
    if stated in (None, "relatives") and all(one.is_export for one in series):
        if stated is None:
            _refuse_unlike_a_log(series)
        return "relatives"
    risky = [one for one in series if one.asset != cash] or series
    samples = [sample for one in risky if len(sample := _sample(one.values))]
    kind = stated or _inferred(series, notes)
    if samples and (likely := _contradiction(kind, samples, risky)):
        raise InvalidFile(
            f"The values must be {kind}, but they look like {likely}: {_example(risky)}.", remedies=[_read_as(likely)]
        )
    if kind == "prices" and max(map(len, samples), default=0) >= _FEW and not options.force:
        _refuse_jitter(risky, samples, is_stated=bool(stated))
    return kind


def _may_be_fractions(series: Sequence[Series]) -> list[Series]:
    """A workbook's series, if all are as small as returns. Their cells may be formatted to show as percent."""
    own = [one for one in series if one.is_of_cells]
    samples = [sample for one in own if len(sample := _sample(one.values))]
    are_small = all(sample.min() >= -1 and np.median(np.abs(sample)) < _LARGEST_WILD_RETURN for sample in samples)
    return own if are_small else []


def _refuse_jitter(series: Sequence[Series], samples: list[Floats], *, is_stated: bool) -> None:
    """Refuse prices that look like relatives, unless both `kind` and a header such as Close call them prices."""
    finding = "Prices stay near where they were, but these jump back and forth around {}, as relatives do: "
    if _jitter_around_one(samples) and not (is_stated and all(one.is_close for one in series)):
        as_prices = force_to("read them as prices") if is_stated else _read_as("prices")
        refusal = InvalidFile if is_stated else AmbiguousFile
        raise refusal(f"{finding.format(1)}{_example(series)}.", remedies=[_read_as("relatives"), as_prices])
    if not is_stated and _jitter_around_one([sample / 100 for sample in samples]):
        raise AmbiguousFile(
            f"{finding.format(100)}{_example(series)}. houp does not read relatives in percent.",
            remedies=[_read_as("prices")],
        )


def _refuse_unlike_a_log(series: Sequence[Series]) -> None:
    """Refuse a file that starts as an exported log does, if its values are negative or move as smoothly as prices."""
    unlike = [one for one in series if (one.values < 0).any()]
    moving = [(one, motion) for one in series for motion in _motions([_sample(one.values)]) if motion.move > _NOISE]
    smooth = [
        (one, motion)
        for one, motion in moving
        if motion.distance > _AWAY_FROM_ONE
        and motion.move < motion.distance * (_SMOOTH if len(motion.values) >= _MANY else _VERY_SMOOTH)
    ]
    enough = _SMOOTH_IN_ALL if len(smooth) == len(moving) else _SMOOTH_IN_ONE
    if unlike := unlike or [one for one, motion in smooth if len(motion.values) >= enough]:
        raise _unknown_kind("The file starts as an exported log does, but its values do not move as relatives", unlike)


def _unknown_kind(finding: str, series: Sequence[Series]) -> AmbiguousFile:
    return AmbiguousFile(f"{finding}: {_example(series)}.", remedies=map(_read_as, _EXAMPLES))


def _read_as(kind: Kind) -> Remedy:
    return Remedy("kind", kind, does=f"read them as {kind}, like {_EXAMPLES[kind]}")


def _check_percent_signs(series: Sequence[Series], marked: Series, stated: Kind | None) -> None:
    if stated in ("prices", "relatives"):
        raise InvalidFile(f"The values must be {stated}, but {_example([marked])}%.", remedies=[_read_as("percent")])
    bare = [one for one in series if not one.is_percent and np.nan_to_num(one.values).any()]
    if bare:
        raise InvalidFile(
            f"All values must be of one kind, but {_example([marked])}% while {_example(bare)}. If only some columns "
            "are wanted, create the portfolio first, with their assets.",
            remedies=[column_remedy("value_column")],
        )


def _inferred(series: Sequence[Series], notes: Notes) -> Kind:
    if all(one.is_close for one in series):
        notes.add("kind_inferred", "prices, since the header names a close")
        return "prices"
    positive = not any((one.values <= 0).any() for one in series)
    if positive and any(np.median(_sample(one.values)) > _SURELY_A_PRICE for one in series if len(_sample(one.values))):
        notes.add("kind_inferred", "prices, since all are positive and some are well above 1")
        return "prices"
    raise _unknown_kind("The data does not show what its values are", series)


def _sample(values: Floats) -> Floats:
    """Take the last values. They must be neighbours, since prices are known by how little they move."""
    return values[~np.isnan(values) & ~np.isin(values, GAP_CODES)][-_SAMPLE:].clip(-_HUGE, _HUGE)


def _example(series: Sequence[Series]) -> str:
    row = int(np.isnan(series[0].values).argmin())
    return f"{series[0].cell(row)} is {series[0].values[row]:.10g}"


def _contradiction(kind: Kind, samples: list[Floats], series: Sequence[Series]) -> Kind | None:
    """Name the likely kind, if the values are plainly not of this one. A short or wild file is taken as stated."""
    pooled = np.concatenate(samples)
    are_enough = max(map(len, samples)) >= _FEW
    size = max(float(np.abs(sample).mean()) for sample in samples)
    positive = bool((pooled > 0).all())
    is_close = all(one.is_close for one in series)
    if kind in ("prices", "relatives") and np.count_nonzero(pooled < 0) > max(1, len(pooled) // _ONE_NEGATIVE_IN):
        return "percent" if size > _LARGEST_USUAL_RETURN else "returns"
    if kind == "prices":
        return None
    if positive and (_move_like_prices(samples) or (is_close and np.median(pooled) > _SURELY_A_PRICE)):
        return "prices"
    if kind == "relatives":
        return "returns" if size < _SMALLEST_USUAL_RELATIVE and are_enough else None
    if positive and len(pooled) >= _FEW and (np.abs(pooled - 1) < _NEAR_ONE).mean() > _MOST and np.ptp(pooled):
        return "relatives" if pooled.min() < 1 < pooled.max() else None
    if kind == "returns":
        are_impossible = np.count_nonzero(pooled < -1) > len(pooled) // _ONE_IMPOSSIBLE_IN
        are_large = np.median(np.abs(pooled)) > _LARGEST_USUAL_RETURN and len(np.unique(pooled)) >= _MANY
        return "percent" if are_impossible or are_large else None
    intraday = any(one.index.dates is not None and one.index.dates.dtype == TIMES for one in series)
    return "returns" if 0 < size < _SMALLEST_USUAL_PERCENT and are_enough and not intraday else None


class _Motion(NamedTuple):
    """How the values of one column move."""

    values: Floats
    level: float  # their median
    move: float  # the mean size of the step from one to the next
    distance: float  # their mean distance from 1


def _motions(samples: list[Floats]) -> list[_Motion]:
    """Measure the samples whose values are not all the same."""
    return [
        _Motion(values, float(np.median(values)), np.abs(np.diff(values)).mean(), np.abs(values - 1).mean())
        for values in samples
        if len(values) and np.ptp(values)
    ]


def _move_like_prices(samples: list[Floats]) -> bool:
    """Whether the values stay near where they were, as prices do and relatives and returns do not."""
    motions = _motions(samples)
    if any(one.level > _SURELY_A_PRICE and one.move < _CALM_MOVE * one.level for one in motions):
        return True
    # A short run may be smooth by chance, so it must be smoother, unless it starts at 1 as scaled prices do.
    share = _SMOOTH if all(one.values[0] == 1 or len(one.values) >= _VERY_MANY for one in motions) else _VERY_SMOOTH
    return any(one.distance > _AWAY_FROM_ONE for one in motions) and all(
        len(one.values) >= _MANY and one.move < min(share * one.distance, _WILD_MOVE * one.level) for one in motions
    )


def _jitter_around_one(samples: list[Floats]) -> bool:
    """Whether the values jump back and forth across 1, as relatives do."""
    motions = _motions(samples)
    are_scaled_to_one = all(1 in (one.values[0], one.values[-1]) for one in motions)
    if not motions or (are_scaled_to_one and max(map(len, samples)) < _MANY):
        return False
    if not all(one.values.min() < 1 < one.values.max() and abs(one.level - 1) < _CENTRED_ON_ONE for one in motions):
        return False
    return _PEGGED < fmean(one.distance for one in motions) < fmean(one.move for one in motions)
