"""One asset's values become its relatives in each row of the market."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from houp.errors import InvalidFile
from houp.prices.assemble._merging import Merged, locate
from houp.prices.assemble._rounding import Precision
from houp.prices.assemble._spans import Rows
from houp.prices.assemble._timeline import Timeline
from houp.schemas import Kind
from houp_engine.base import LEAST_RELATIVE, Floats, Mask

_UNIT: dict[Kind, int] = {"prices": 1, "relatives": 1, "returns": 1, "percent": 100}
_FLOOR: dict[Kind, int] = {"prices": 0, "relatives": 0, "returns": -1, "percent": -100}  # the value of a total loss


class Moves(NamedTuple):
    """One asset's column of each of a market's arrays, [N]."""

    relatives: Floats
    rounding: Floats
    prices: Floats | None = None


def moves_of(one: Merged, due: Mask, rows: Rows, timeline: Timeline, kind: Kind) -> Moves:
    """Work out an asset's relatives in the rows where it is `due`, and refuse values that cannot give one."""
    # An asset that leaves may end at nothing, which becomes the least relative that there is.
    is_total_loss = due.any() and not due[-1] and one.values[-1] == _FLOOR[kind]
    _refuse_impossible(one, rows.every[0], one.keys[-1] - 1 if is_total_loss else rows.kept[-1], timeline, kind)
    latest = np.searchsorted(one.keys, rows.kept, side="right") - 1  # the place of each row's value, or the one before
    with np.errstate(all="ignore"):
        if kind == "prices":
            relatives, rounding, prices = _from_prices(one, latest, due)
        else:
            relatives, rounding, prices = _compounded(one, latest, rows.every[0], kind)
    if is_total_loss:
        last = np.flatnonzero(due)[-1]
        relatives[last], rounding[last] = LEAST_RELATIVE, 0
        if prices is not None:
            prices[last] = prices[last - 1] * LEAST_RELATIVE
    has_move = due & np.append(True, due[:-1]) if kind == "prices" else due
    if (beyond := has_move & ~(np.isfinite(relatives) & (relatives > 0))).any():
        key = rows.kept[beyond.argmax()]
        raise InvalidFile(
            f"A relative must fit in a float, but {one.asset}'s for {timeline.name(key)} does not "
            f"({locate(one.origins, key, timeline)}). Correct the value."
        )
    relatives[~has_move], rounding[~has_move] = np.nan, 0
    return Moves(relatives, rounding, prices)


def without_impossible(one: Merged, kind: Kind) -> Merged:
    """Drop values such as a price of 0, which vendors give for an asset that no longer trades."""
    possible = one.values > _FLOOR[kind]
    return one._replace(keys=one.keys[possible], values=one.values[possible])


def _from_prices(one: Merged, latest: NDArray[np.intp], due: Mask) -> Moves:
    """Divide each row's price by that of the row before."""
    prices = np.where(due, one.values[latest], np.nan)
    error = Precision.of(one.values, "prices").error(prices) / prices  # of the prices as written, so before any split
    for key, ratio, _ in one.splits:
        prices[: np.searchsorted(latest, np.searchsorted(one.keys, key))] /= ratio
    relatives, rounding = np.ones(len(prices)), np.zeros(len(prices))
    relatives[1:] = prices[1:] / prices[:-1]
    rounding[1:] = relatives[1:] * (error[1:] + error[:-1])
    return Moves(relatives, rounding, prices)


def _compounded(one: Merged, latest: NDArray[np.intp], start: np.int64, kind: Kind) -> Moves:
    """Give each row the product of the asset's moves since the row before: usually one move, but none in a gap."""
    first = int(np.searchsorted(one.keys, start))
    values = one.values[first : latest[-1] + 1]
    ends = (latest + 1 - first).clip(min=0)
    starts = np.concatenate([[0], ends[:-1]])
    traded = ends > starts
    relatives, rounding = np.ones(len(latest)), np.zeros(len(latest))
    if len(values):
        each = values if kind == "relatives" else 1 + values / _UNIT[kind]
        error = Precision.of(values, kind).error(values) / _UNIT[kind] / each
        relatives[traded] = np.multiply.reduceat(each, starts[traded])
        rounding[traded] = relatives[traded] * np.add.reduceat(error, starts[traded])
    return Moves(relatives, rounding)


def _refuse_impossible(one: Merged, start: np.int64, end: np.int64, timeline: Timeline, kind: Kind) -> None:
    """Refuse a total loss, or worse, between the keys `start` and `end`."""
    if kind == "prices":  # the last price before the start may be carried into it
        start = one.keys[max(int(np.searchsorted(one.keys, start, side="right")) - 1, 0)]
    if (impossible := (one.values <= _FLOOR[kind]) & (one.keys >= start) & (one.keys <= end)).any():
        key, value = one.keys[impossible.argmax()], one.values[impossible.argmax()]
        raise InvalidFile(
            f"Among {kind} a value must be above {_FLOOR[kind]}, but {one.asset}'s for {timeline.name(key)} is "
            f"{value:.10g} ({locate(one.origins, key, timeline)}). Correct it, or empty the cell and set `missing`."
        )
