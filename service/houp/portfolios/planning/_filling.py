"""Finds a value for an asset that is held on a day for which a file has none, such as a former or a halted one."""

from dataclasses import replace

import numpy as np

from houp.core import CARRY, Log, Market, counted, format_when, listed, notice
from houp.errors import InvalidFile
from houp.portfolios.planning._aligning import Alignment
from houp.portfolios.planning._change import AGREEMENT
from houp.portfolios.planning._closes import price_relatives
from houp.schemas import BackfillOptions
from houp.store import Head
from houp_engine.base import Floats, Mask


def with_values(head: Head, alignment: Alignment, market: Market, options: BackfillOptions) -> Alignment:
    """Fill in what the file lacks, from the stored days or as `missing=carry` says, and clear what is not held."""
    days, warnings = alignment.days.copy(), alignment.warnings
    through = days.held_through(alignment.base.held[0])
    kept = _keep_stored_moves(alignment, days, through & np.isnan(days.relatives))
    if alignment.replaces and market.prices is not None:
        _check_closes_meet(head, alignment, market, kept)
    if options.missing == "carry":
        ratios = market.split_ratios(head.latest.dates[0], market.dates[-1])
        carried = _carry(alignment.base, days, through & np.isnan(days.relatives) & alignment.is_new[:, None], ratios)
        gaps = [
            f"{counted(rows, 'row')} of {asset}" for asset, rows in zip(market.assets, carried, strict=True) if rows
        ]
        if gaps:
            warnings = [*warnings, notice("gaps_carried", f"The last stored close was carried for {listed(gaps)}.")]

    if (needed := through & np.isnan(days.relatives) & (alignment.is_new | alignment.replaces)[:, None]).any():
        row, column = np.argwhere(needed)[0].tolist()
        may_carry = options.missing != "carry" and alignment.is_new[row]
        raise InvalidFile(
            f"An asset needs a move for each day that it is held, but the data gives none for {market.assets[column]} "
            f"on {format_when(days.when(row))}. "
            + ("Add its value." if market.prices is None else "Add its closes of that day and the one before."),
            remedies=[CARRY] if may_carry else [],
        )
    days.clear_unheld(alignment.base.held[0])
    return replace(alignment, days=days, warnings=warnings)


def _keep_stored_moves(alignment: Alignment, days: Log, lacking: Mask) -> Mask:
    """Give `days` the stored moves that they lack, if the day before is still the same. Returns where, [N, K]."""
    stored = alignment.stored
    rows = np.flatnonzero(alignment.is_stored & (np.diff(alignment.places, prepend=0) == 1) & lacking.any(axis=1))
    places = alignment.places[rows]
    found = lacking[rows] & stored.held[places - 1]
    days.relatives[rows] = np.where(found, stored.relatives[places], days.relatives[rows])
    days.untraded[rows] = np.where(found, stored.untraded[places], days.untraded[rows])
    days.prices[rows] = np.where(found & days.priced[rows, None], stored.prices[places], days.prices[rows])
    kept = np.zeros_like(lacking)
    kept[rows] = found
    return kept


def _check_closes_meet(head: Head, alignment: Alignment, market: Market, kept: Mask) -> None:
    """Refuse to change a close that a kept move starts or ends at, since the difference would be lost or doubled.

    A close that differs while the file's move beside it agrees is only restated, as after a split.
    """
    stored, days = alignment.stored, alignment.days
    ends, starts = np.argwhere(kept[:-1] & ~kept[1:]), np.argwhere(~kept[:-1] & kept[1:])
    # Each seam is the row of a close, the rows of the file's move and of the kept one on its two sides, and the asset.
    seams = [(row, row + 1, row, column) for row, column in ends.tolist()]
    seams += [(row, row, row + 1, column) for row, column in starts.tolist()]
    for close, move, kept_move, column in seams:
        if np.isnan(relative := days.relatives[move, column]):
            continue
        tolerance = AGREEMENT + 2 * market.rounding[move + alignment.first_row, column]
        stored_relative = stored.relatives[alignment.places[move], column] if alignment.is_stored[move] else np.nan
        restated_by = days.prices[close, column] / stored.prices[alignment.places[close], column]
        if not (abs(relative - stored_relative) <= tolerance or abs(restated_by - 1) <= AGREEMENT):
            raise InvalidFile(
                f"A changed close changes the moves on both its sides, but the data changes {market.assets[column]}'s "
                f"of {format_when(days.when(close))} and gives no move for {format_when(days.when(kept_move))}, when "
                f"{head.name} held it. Add its closes of that day and the one before."
            )


def _carry(base: Log, days: Log, gaps: Mask, split_ratios: Floats) -> list[int]:
    """Carry the stored closes through the `gaps` [N, K] before a file's first values. Counts each asset's rows."""
    carried = np.zeros(gaps.shape[1], int)
    for row in np.flatnonzero(gaps.any(axis=1)).tolist():
        before = days.prices[row - 1] if row else base.prices[0]
        filled = gaps[row] & ~(np.isnan(before) & days.priced[row])
        untraded = filled & np.isnan(days.prices[row])
        days.relatives[row, filled] = price_relatives(days.prices[row] * split_ratios, before)[filled]
        days.untraded[row, untraded] = True
        if days.priced[row]:
            days.prices[row, untraded] = before[untraded]
        carried += untraded
    return list(carried.tolist())
