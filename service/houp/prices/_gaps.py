"""Which rows a market has, and in which of them each asset must have a value.

An asset that lacks one where it is due has a gap, and `missing` says what becomes of that. Where none is due, the asset
is not held: before its listing, after its delisting, or while it is out of an index.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from houp.core import CARRY, FOLLOW, HALT_ROWS, MAX_STEPS, Exemptions, Kind, counted
from houp.errors import InvalidFile, Remedy, TooLarge
from houp.prices._merging import Merged, Timeline, locate
from houp.prices._notes import Notes
from houp.prices._series import Keys, too_many_steps
from houp.schemas import FileOptions
from houp_engine.base import Mask

DROP = Remedy("missing", "drop", does="leave out such rows")
_SPARE_CELLS = 2**22
_SPARE_CELLS_AS_ASSETS_CHANGE = 2**25
_CELLS_PER_VALUE = 4


@dataclass(frozen=True)
class Listings:
    """When each asset is held, as the options and the portfolio say. Only then does it need values."""

    options: FileOptions
    lists_changes: bool = False  # the data says itself when assets join and leave, as an exported log may
    exempt: Exemptions = field(default_factory=Exemptions)

    @property
    def holds_by_values(self) -> bool:
        """Whether each asset is held just where it has values, so that it has no gaps."""
        return self.lists_changes or self.options.missing == "leave"

    @property
    def follows(self) -> bool:
        """Whether the file says when each asset is held."""
        return self.holds_by_values or self.options.listings == "follow"

    @property
    def lets_join(self) -> bool:
        """Whether an asset of a portfolio's first file joins at its first value, so that the rest need not wait."""
        return self.holds_by_values or self.options.listings != "common"

    def lets_leave(self, n_rows: int) -> bool:
        """Whether an asset leaves at its last value. In a few rows, even one with no value may only be halted."""
        return self.options.listings == "follow" and n_rows >= HALT_ROWS

    def was_always_held(self, asset: str) -> bool:
        return asset not in self.exempt.joiners and asset not in self.exempt.former

    def is_ignored(self, asset: str) -> bool:
        """Whether its values count only for the days on which the portfolio held it."""
        may_join = asset in self.exempt.waiting or self.holds_by_values
        return asset in self.exempt.former and not may_join

    def leaves(self, one: Merged, keys: Keys) -> bool:
        """Whether an asset is not held after its last value."""
        if self.holds_by_values or self.is_ignored(one.asset):
            return True
        return self.lets_leave(len(keys)) and _stops_early(one, keys)

    def due(self, one: Merged, keys: Keys) -> Mask:
        """The rows in which an asset needs a value, [N]."""
        # `carry` and `drop` treat a former asset as they did while it was held, so a file sent again has the same rows.
        is_out_in_gaps = self.is_ignored(one.asset) and self.options.missing == "refuse"
        if is_out_in_gaps or self.holds_by_values:
            return has(one, keys)
        due: Mask = (keys >= one.keys[0]) | (self.was_always_held(one.asset) and not self.lets_join)
        if self.leaves(one, keys):
            # If the row of its last value was dropped, the next row takes that value, and is its last.
            due[np.searchsorted(keys, one.keys[-1]) + 1 :] = False
            due &= one.keys[-1] >= keys[0]
        return due


class Rows(NamedTuple):
    """The keys at which any asset has a value."""

    skipped: Keys  # those before the market begins
    every: Keys  # all from then on
    kept: Keys  # those of `every` that `missing=drop` leaves: the market's rows


def choose_rows(
    merged: Sequence[Merged], listings: Listings, timeline: Timeline, kind: Kind, has_cash: bool, notes: Notes
) -> Rows:
    """Skip the rows before the market begins, and refuse or drop those with gaps, as `missing` says."""
    keys = _all_keys(merged, listings)
    if not listings.options.force:
        timeline.refuse_mistyped_year(keys, were_sorted=bool(notes.subjects("rows_sorted")))
    skipped = _rows_before_the_start(merged, keys, listings, timeline, has_cash, notes)
    kept = every = keys[skipped:]
    for one in merged:
        if not (gaps := listings.due(one, every) & ~has(one, every)).any():
            continue
        if listings.options.missing == "refuse":
            raise _gap(one, every[gaps.argmax()], listings, timeline)
        if listings.options.missing == "drop":
            kept = np.setdiff1d(kept, every[gaps], assume_unique=True)
        if _stops_early(one, every) and not listings.leaves(one, every):
            notes.add("values_end", f"{one.asset} at {timeline.name(one.keys[-1])}")
    if len(kept) < len(every):
        if not len(kept):
            raise InvalidFile("Some date must be left that has a value for every asset, but none has. Check the files.")
        first_dropped = timeline.name(np.setdiff1d(every, kept, assume_unique=True)[0])
        notes.add("dates_dropped", f"{counted(len(every) - len(kept), 'row')}, the first {first_dropped}")
    _check_size(merged, kept, listings, kind)
    timeline.refuse_skipped_steps(every)
    return Rows(keys[:skipped], every, kept)


def _rows_before_the_start(
    merged: Sequence[Merged], keys: Keys, listings: Listings, timeline: Timeline, has_cash: bool, notes: Notes
) -> int:
    """Count the first rows, in which too few assets have begun."""
    starts, since = sorted(merged, key=lambda one: int(one.keys[0])), listings.exempt.since
    # Where assets may join, two are enough to begin with. Cash that the file leaves out is always there.
    may_join = listings.follows or (since is None and not listings.options.listings)
    needed = starts[: 2 - has_cash] if may_join else [one for one in starts if listings.was_always_held(one.asset)]
    skipped = int(np.searchsorted(keys, needed[-1].keys[0])) if needed else 0
    if since is not None and not (may_join or listings.options.listings):  # no row since the portfolio began is skipped
        skipped = min(skipped, int((timeline.own_dates(keys) < since).sum()))
    if skipped:
        subject = f"{counted(skipped, 'row')}, as {needed[-1].asset} starts at {timeline.name(needed[-1].keys[0])}"
        notes.add("too_few_assets" if may_join else "rows_skipped", subject)
    return skipped


def has(one: Merged, keys: Keys) -> Mask:
    """In which of the rows an asset has a value of its own."""
    if np.array_equal(one.keys, keys):
        return np.ones(len(keys), bool)
    found: Mask = one.keys[np.searchsorted(one.keys, keys, side="right") - 1] == keys
    return found


def _stops_early(one: Merged, keys: Keys) -> bool:
    """Whether an asset's values stop too long before the last row for it to be only halted."""
    return bool(one.keys[-1] < keys[-HALT_ROWS:][0])


def _all_keys(merged: Sequence[Merged], listings: Listings) -> Keys:
    """A former asset may trade on days of its own, which must not give the others gaps."""
    wanted = _union([one.keys for one in merged if not listings.is_ignored(one.asset)] or [merged[0].keys])
    return _union([wanted, *(one.keys[one.keys < wanted[0]] for one in merged if listings.is_ignored(one.asset))])


def _union(key_sets: list[Keys]) -> Keys:
    """Join rising sets of keys. It goes by halves, which stays quick for many sets, whether they are alike or not."""
    if len(key_sets) == 1:
        return key_sets[0]
    half = len(key_sets) // 2
    left, right = _union(key_sets[:half]), _union(key_sets[half:])
    if np.array_equal(left, right):
        return left
    both = np.sort(np.concatenate([left, right]), kind="stable")
    return np.delete(both, np.flatnonzero(both[1:] == both[:-1]))


def _check_size(merged: Collection[Merged], keys: Keys, listings: Listings, kind: Kind) -> None:
    """A market has a cell for each row and asset, so a small file with few values could fill the memory."""
    if len(keys) > MAX_STEPS + (kind == "prices"):
        raise too_many_steps("this one")
    spare = _SPARE_CELLS_AS_ASSETS_CHANGE if listings.follows else _SPARE_CELLS
    if len(keys) * len(merged) > spare + _CELLS_PER_VALUE * sum(len(one.keys) for one in merged):
        raise TooLarge(
            "The assets of a long file must share most of their dates, but these share few. Use bars of one size, or "
            "send the history in parts."
        )


def _gap(one: Merged, key: np.int64, listings: Listings, timeline: Timeline) -> InvalidFile:
    detail = (
        f"Every asset needs a value in every row, but {one.asset} has none for {timeline.name(key)} "
        f"({locate(one.origins, key, timeline)})."
    )
    remedies = [CARRY, DROP]
    if key > one.keys[-1]:
        if listings.options.listings == "follow":
            detail += f" It stops within the last {HALT_ROWS} rows, so it may only be halted, and does not leave."
        else:
            detail += " If it became worthless, end its values with 0."
            remedies.append(FOLLOW)
        if timeline.is_dated:
            remedies.append(Remedy("to", timeline.name(one.keys[-1]), does="stop at its last value"))
    return InvalidFile(detail, remedies=remedies)
