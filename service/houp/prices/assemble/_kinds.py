"""What the values are: prices, relatives, returns or percent."""

from collections.abc import Sequence

import numpy as np

from houp.core import TIMES
from houp.errors import AmbiguousFile, InvalidFile
from houp.prices.cells import GAP_CODES
from houp.prices.notes import Notes
from houp.prices.records import Series
from houp.schemas import Kind
from houp_engine.base import Floats

_SAMPLE = 2000
_FEW, _MANY = 5, 20  # values that it takes to be sure of a plain sign, and of a subtle one


def settle_kind(series: Sequence[Series], stated: Kind | None, cash: str | None, notes: Notes) -> Kind:
    """The kind that was stated or is plain, unless the values contradict it."""
    if marked := next((one for one in series if one.is_percent), None):
        _check_percent_signs(series, marked, stated)
        if stated != "percent":
            notes.add("kind_inferred", "percent, since they carry %")
        return "percent"
    if stated in (None, "relatives") and all(one.is_export for one in series):
        return "relatives"
    risky = [one for one in series if one.asset != cash] or series
    samples = [sample for one in risky if len(sample := _sample(one.values))]
    kind = stated or _inferred(series, notes)
    if samples and (likely := _contradiction(kind, samples, risky)):
        remedy = " If they are prices, put Close after each asset's name in the header." if kind == "prices" else ""
        raise InvalidFile(
            f"The values must be {kind}, but they look like {likely}: {_example(risky)}. Send `kind={likely}`.{remedy}",
            parameter="kind",
        )
    return kind


def _check_percent_signs(series: Sequence[Series], marked: Series, stated: Kind | None) -> None:
    if stated in ("prices", "relatives"):
        raise InvalidFile(
            f"The values must be {stated}, but {_example([marked])}%. Send `kind=percent`.", parameter="kind"
        )
    bare = [one for one in series if not one.is_percent and np.nan_to_num(one.values).any()]
    if bare:
        raise InvalidFile(
            f"All values must be of one kind, but {_example([marked])}% while {_example(bare)}. Write them alike."
        )


def _inferred(series: Sequence[Series], notes: Notes) -> Kind:
    if all(one.is_close for one in series):
        notes.add("kind_inferred", "prices, since the header names a close")
        return "prices"
    positive = not any((one.values <= 0).any() for one in series)
    if positive and any(np.median(_sample(one.values)) > 2 for one in series if len(_sample(one.values))):
        notes.add("kind_inferred", "prices, since all are positive and some are well above 1")
        return "prices"
    raise AmbiguousFile(
        f"The file does not show what its values are: {_example(series)}. "
        "Send `kind=prices`, `kind=relatives` (1.012), `kind=returns` (0.012) or `kind=percent` (1.2).",
        parameter="kind",
    )


def _sample(values: Floats) -> Floats:
    """The last values: neighbours, since prices show themselves by how little they move."""
    return values[~np.isnan(values) & ~np.isin(values, GAP_CODES)][-_SAMPLE:].clip(-1e100, 1e100)


def _example(series: Sequence[Series]) -> str:
    row = int(np.isnan(series[0].values).argmin())
    return f"{series[0].cell(row)} is {series[0].values[row]:.10g}"


def _contradiction(kind: Kind, samples: list[Floats], series: Sequence[Series]) -> Kind | None:
    """The likely kind, if the values are plainly not of this one. A short or wild file gets the benefit of doubt."""
    pooled = np.concatenate(samples)
    longest = max(map(len, samples))
    size = max(float(np.abs(sample).mean()) for sample in samples)
    positive = bool((pooled > 0).all())
    changes: Kind = "percent" if size > 0.2 else "returns"
    is_close = all(one.is_close for one in series)
    if kind in ("prices", "relatives") and np.count_nonzero(pooled < 0) > max(1, len(pooled) // 10):
        return changes
    if kind == "prices":
        return "relatives" if not is_close and longest >= _FEW and _jitter_around_one(samples) else None
    if positive and (_are_levels(samples) or (is_close and np.median(pooled) > 2)):
        return "prices"
    if kind == "relatives":
        return "returns" if size < 0.1 and longest >= _FEW else None
    if positive and len(pooled) >= _FEW and (np.abs(pooled - 1) < 0.25).mean() > 0.9 and np.ptp(pooled):
        return "relatives" if pooled.min() < 1 < pooled.max() else None
    if kind == "returns":
        impossible = np.count_nonzero(pooled < -1) > len(pooled) // 100
        return (
            "percent" if impossible or (np.median(np.abs(pooled)) > 0.2 and len(np.unique(pooled)) >= _MANY) else None
        )
    intraday = any(one.index.dates is not None and one.index.dates.dtype == TIMES for one in series)
    return "returns" if 0 < size < 0.05 and longest >= _FEW and not intraday else None


def _are_levels(samples: list[Floats]) -> bool:
    """Prices stay near where they were. Relatives and returns start afresh each day."""
    moving = [sample for sample in samples if len(sample) > 1 and np.ptp(sample)]
    levels = [float(np.median(sample)) for sample in moving]
    moves = [float(np.abs(np.diff(sample)).mean()) for sample in moving]
    if any(level > 2 and move < 0.1 * level for level, move in zip(levels, moves, strict=True)):
        return True
    distances = [float(np.abs(sample - 1).mean()) for sample in moving]
    # Relatives move by 1.4 times their distance from 1. A short run needs to be smoother, unless it starts at 1.
    share = 0.6 if all(sample[0] == 1 or len(sample) >= 10 * _MANY for sample in moving) else 0.2
    return max(distances, default=0) > 0.02 and all(
        len(sample) >= _MANY and move < min(share * distance, 0.2 * level)
        for sample, level, move, distance in zip(moving, levels, moves, distances, strict=True)
    )


def _jitter_around_one(samples: list[Floats]) -> bool:
    moving = [sample for sample in samples if len(sample) > 1 and np.ptp(sample)]
    if all(sample[0] == 1 or sample[-1] == 1 for sample in moving) and max(map(len, samples)) < _MANY:
        return False  # prices scaled to start at 1
    around_one = all(sample.min() < 1 < sample.max() and abs(np.median(sample) - 1) < 0.1 for sample in moving)
    distance = sum(float(np.abs(sample - 1).mean()) for sample in moving) / len(moving or [1])
    move = sum(float(np.abs(np.diff(sample)).mean()) for sample in moving) / len(moving or [1])
    return around_one and 0.002 < distance < move
