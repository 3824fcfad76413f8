"""Which assets are held on each day of a file.

In a portfolio's first file each asset joins at its first close, unless `listings=common` waits for all. After that, a
stored day keeps its assets, and a new day has those that are held now. The exceptions:

    the file is read with    on stored days that it replaces              on new days
    `add`                    as stored                                    those join at their first close
    `listings=follow`        an asset held now is held only while listed  one leaves at its last close, and one that
                                                                          was never held joins at its first
    `missing=leave`, or      as in the file, for the assets that it has   as in the file
    it lists its changes
"""

from dataclasses import replace

import numpy as np

from houp import prices
from houp.core import (
    CARRY,
    Exemptions,
    Log,
    Market,
    Membership,
    Notice,
    counted,
    format_when,
    listed,
    notice,
)
from houp.errors import Conflict, InvalidFile
from houp.portfolios._aligning import KEEP_OR_REPLACE, Alignment
from houp.portfolios._change import AGREEMENT, Change, named, names_of
from houp.portfolios._days import price_relatives
from houp.schemas import BackfillOptions
from houp.store import Head, Reads
from houp_engine.base import Floats, Mask


def exemptions(reads: Reads, head: Head, options: BackfillOptions) -> Exemptions:
    """Which assets a file for this portfolio need not have values for in every row. `head` names those of `add`."""
    membership = head.setup.membership
    wanted = head.latest.held[0] | named(head, options.add or (), "add")
    throughout = {period.column for period in membership.holding_periods if period.joined == 0 and period.left is None}
    joiners = [asset for column, asset in enumerate(membership.assets) if wanted[column] and column not in throughout]
    waiting = names_of(head, _never_held(head, membership) & ~wanted) if options.listings == "follow" else []
    since = None if head.is_empty else np.sort(reads.dates(head, range(min(head.step, 1) + 1)))[0]
    return Exemptions(frozenset(joiners), frozenset(names_of(head, ~wanted)), frozenset(waiting), since)


def settle_assets(head: Head, alignment: Alignment, market: Market, options: BackfillOptions) -> Alignment:
    """Give the base and each of the file's days their assets and limits, and a value for each asset that is held."""
    stored, days, n_old = alignment.stored, alignment.days, int((~alignment.is_new).sum())
    # Here row 0 is the base, and row n + 1 is day n. Each starts with the assets of the last stored step before the
    # next row, so that the changes of a day which is left out move to the day before it.
    after_last = alignment.places[-1:] + alignment.is_stored_close(-1) if len(days) else [len(stored)]
    sources = np.append(alignment.places, after_last).clip(1, len(stored)) - 1
    held, reaches_latest = stored.held[sources], bool(sources[-1] == len(stored) - 1)
    by_file = np.vstack([~np.isnan(days.relatives), market.held_at_end])
    in_file, listings = by_file.any(axis=0) | market.lists_changes, _listings(market, options)

    if head.is_empty or n_old < len(days):
        held[n_old:] = _on_new_days(head, by_file[n_old:], market, options)
    if alignment.replaces and listings.holds_by_values:
        held[:n_old, in_file] = by_file[:n_old, in_file]
    elif alignment.replaces and options.listings == "follow":
        shows_end = reaches_latest and listings.lets_leave(len(market.dates))
        held &= _is_listed(by_file, stored.first_step == 0, shows_end) | ~head.latest.held[0]
    if market.lists_changes and n_old == len(days) and reaches_latest and alignment.replaces:
        held[-1] = by_file[-1]
    if market.lists_changes and options.overlap == "check":
        _check_same_changes(head, alignment, held, by_file)

    limits = stored.limits[sources]
    base = replace(alignment.base, held=held[:1], limits=limits[:1])
    days = replace(days, held=held[1:], limits=limits[1:])
    return _with_values(head, replace(alignment, base=base, days=days), market, options)


def what_changed(head: Head, change: Change, market: Market, options: BackfillOptions) -> list[Notice]:
    """Say which assets a file lets join or leave, and which are still waiting to join."""
    before, after = head.setup.membership, (change.setup or head.setup).membership
    sentences = []
    if change.log is not None and after is not before:
        first, last = change.log.first_step, max(change.log.last_step, head.step)
        periods = [
            replace(each, terms=(each.at(first - 1), *each.between(first, last))).holding_periods
            for each in (before, after)
        ]
        for verb, end in (("Joined", "joined"), ("Left", "left")):
            old, new = ({(getattr(period, end), period.column) for period in each} for each in periods)
            events = [
                f"{after.assets[column]} on {format_when(change.log.when(step - first))}"
                for step, column in sorted((step, column) for step, column in new - old if step is not None)
            ]
            sentences += [f"{verb}: {listed(events)}."] if events else []
    never_held = _never_held(head, after)
    asked = named(head, options.add or (), "add")
    if names := names_of(head, never_held & asked):
        sentences.append(f"Not added, since the data has no close for them after the stored days: {listed(names)}.")
    if names := names_of(head, never_held & ~asked & (head.latest.held[0] | ~np.isnan(market.relatives).all(axis=0))):
        sentences.append(f"Not held yet: {listed(names)}. To let them join, name them in `add`.")
    return [notice("assets_changed", " ".join(sentences))] if sentences else []


def _on_new_days(head: Head, by_file: Mask, market: Market, options: BackfillOptions) -> Mask:
    """The assets held from the latest stored close, and from that of each new day."""
    now, listings = head.latest.held[0], _listings(market, options)
    may_join = named(head, options.add or (), "add") & ~now
    may_leave = now & listings.lets_leave(len(market.dates))
    if head.is_empty and listings.lets_join:
        now, may_join = np.zeros_like(now), may_join | now
    elif options.listings == "follow":
        has_begun = (~np.isnan(market.relatives[: len(market.relatives) - len(by_file) + 1])).any(axis=0)
        may_join |= _never_held(head, head.setup.membership) & ~has_begun
    held = (now & (_until_last(by_file) | ~may_leave)) | (may_join & by_file)
    if listings.holds_by_values:
        held = by_file.copy()
    if market.prices is not None and not head.is_empty:
        held[0] &= now  # the stored closes have none for a joiner, so it waits for the first new one
    return np.asarray(held)


def _listings(market: Market, options: BackfillOptions) -> "prices.Listings":
    """The reader's own rules for when assets join and leave. It loads only now, so that a server starts without it."""
    return prices.Listings(options, market.lists_changes)


def _never_held(head: Head, membership: Membership) -> Mask:
    return ~np.isin(np.arange(len(head.setup.assets)), membership.ever_held)


def _is_listed(by_file: Mask, from_start: bool, shows_end: bool) -> Mask:
    """In which rows an asset lies between its listing and its delisting, as far as the file can show those."""
    shows_start = from_start & by_file.any(axis=0)
    return np.asarray((np.logical_or.accumulate(by_file) | ~shows_start) & (_until_last(by_file) | (not shows_end)))


def _until_last(by_file: Mask) -> Mask:
    return np.asarray(np.logical_or.accumulate(by_file[::-1])[::-1])


def _check_same_changes(head: Head, alignment: Alignment, held: Mask, by_file: Mask) -> None:
    if (differs := (held != by_file)[1:] & alignment.is_stored[:, None]).any():
        row, column = np.argwhere(differs)[0].tolist()
        raise Conflict(
            f"Stored days must agree in their assets, but from {format_when(alignment.days.when(row))} on "
            f"{head.setup.assets[column]} is held in {'the data' if by_file[row + 1, column] else head.name} only.",
            remedies=KEEP_OR_REPLACE,
        )


# A value for an asset that is held on a day for which the file has none, such as a former or a halted one


def _with_values(head: Head, alignment: Alignment, market: Market, options: BackfillOptions) -> Alignment:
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
