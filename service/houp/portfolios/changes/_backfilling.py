"""The rules for joining a file to the log, so that no move is lost or counted twice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from houp.core import CARRY, Market, When, format_when, to_stamp
from houp.errors import Busy, Conflict, FileReading, InvalidFile, InvalidRequest, OutOfSequence, Remedy
from houp.portfolios.changes._creating import check_same_settings
from houp.portfolios.planning import (
    Change,
    Merge,
    align,
    check_cost,
    days_before,
    differences,
    differing_moves,
    large_moves,
    merged,
    settle_assets,
    what_changed,
)
from houp.prices import check_not_future, judge_rows, unfinished_bar
from houp.schemas import BackfillOptions, Kind
from houp.schemas.setups import check_limits_can_be_met
from houp.schemas.strategies import strategy_named
from houp.store import Head, Reads
from houp_engine.base import LEAST_RELATIVE, settings_of

CREATE = Remedy("create", True, does="create the portfolio if it is missing")


@dataclass(frozen=True)
class Tally:
    """What a backfill does with the file's days."""

    kind: Kind
    added: int
    skipped: int
    replaced: int
    first: When | None
    last: When | None
    differing: int
    differences: list[dict[str, object]]
    assets: Sequence[str]
    large_moves: list[dict[str, object]]
    files: Sequence[FileReading]


@dataclass(frozen=True, kw_only=True)
class BackfillChange(Change):
    tally: Tally


def plan_backfill(reads: Reads, head: Head, market: Market, options: BackfillOptions) -> BackfillChange:
    """Plan to add a market's new days, and to check, keep or replace the stored ones as `overlap` says."""
    check_name_is_free(head, options)
    head = head.naming(market.assets)
    if market.assets != head.setup.assets:
        raise Busy(f"The assets of {head.name} changed while the files were read. Nothing was stored. Try again.")
    if head.is_stored:
        check_same_settings(head, settings_in(options))
    alignment = settle_assets(head, align(reads, head, market, options), market, options)
    days, differs = alignment.days, differing_moves(alignment, market)
    merge = merged(reads, head, alignment, market, differs, options)
    if market.prices is None:
        _check_rows_left_out(head, market, merge, options)

    taken = np.flatnonzero(merge.taken)
    if not options.force:
        check_not_future(alignment.base.dates)
        check_not_future(days.dates[taken])
    # A stored move that only has its closes restated was judged when it came.
    is_new = merge.taken[:, None] & ~np.isnan(days.relatives)
    is_new[alignment.is_stored] &= differs
    if market.lists_changes:  # an exported log's total losses were confirmed when they came
        is_new &= days.relatives != LEAST_RELATIVE
    is_recent = alignment.is_stored | (alignment.is_new & (head.step > 0))
    before = alignment.base if alignment.base.first_step == 0 else days_before(reads, head, days.first_step)
    forced, large = judge_rows(market, days, before, is_new, is_recent, head.setup.max_move, options)
    warnings = [*market.warnings, *alignment.warnings, *merge.warnings, *large]
    if merge.taken[-1:].any() or head.is_empty:
        warnings += unfinished_bar(market.dates)
    added = np.flatnonzero(~alignment.is_stored & merge.taken)
    removed = [each.step - alignment.stored.first_step for each in merge.amendments if each.action == "remove"]
    differing, described = differences(head, alignment, differs, removed)
    tally = Tally(
        kind=market.kind,
        added=len(added),
        skipped=len(days) - len(taken),
        replaced=sum(amendment.action != "insert" for amendment in merge.amendments),
        first=days.when(added[0]) if len(added) else None,
        last=days.when(added[-1]) if len(added) else None,
        differing=differing,
        differences=described,
        assets=market.assets,
        large_moves=large_moves(market, days, is_new, forced, options),
        files=market.files,
    )
    change = Change.between(head, alignment.stored, merge.wanted, merge.amendments, warnings, alignment.rest)
    if not (head.is_stored and head.setup.holds_equally(head.setup.roster.terms[-1])):
        check_limits_can_be_met(change.setup or head.setup, "the latest step")
    if market.prices is not None and not np.isnan(raw := market.bars.raw_closes[-1]).all():
        change = replace(change, raw_closes=raw if market.dates[-1] == merge.wanted.dates[-1] else None)
    check_cost(change)
    change = replace(change, warnings=[*change.warnings, *what_changed(head, change, market, options)])
    return BackfillChange(**vars(change), tally=tally)


def check_name_is_free(head: Head | None, options: BackfillOptions) -> None:
    if options.create_only and head is not None and head.is_stored:
        raise Conflict(f"A new portfolio needs a name of its own, but {head.name} exists. Choose another.", "name")


def settings_in(options: BackfillOptions) -> dict[str, Any]:
    """The settings that a backfill names for the portfolio that it may create."""
    settings = {"assets", "fee", "cash_asset", "max_order", "strategy", "limits"}
    given = options.model_dump(include=settings, exclude_none=True)
    if given and not options.may_create:
        field = next(iter(given))
        raise InvalidRequest(
            f"`{field}` is for a portfolio that a backfill creates. For one that exists, leave it out.",
            remedies=[CREATE],
        )
    if options.strategy is not None:
        given["strategy"] = settings_of(strategy_named(options.strategy))
    return given


def _check_rows_left_out(head: Head, market: Market, merge: Merge, options: BackfillOptions) -> None:
    """Refuse a file of relatives if the rows that the reader left out would lose a move, or count it twice.

    A file of prices is safe, since the move from one close to the next spans any row between them.
    """
    after_latest = market.skipped > head.latest.dates[0]
    if after_latest.any() or (np.isnat(market.skipped).any() and (options.first_step or 1) > 1):
        raise InvalidFile(
            f"Rows before every asset has a value are skipped, but these follow stored days: {head.position}. "
            "Their moves would be lost. Fill the gaps, or start the data at a day that is complete."
        )
    still_stored = market.dropped[np.isin(market.dropped, merge.wanted.dates)]
    absorbing = np.searchsorted(market.dates, still_stored)
    twice = still_stored[np.isin(absorbing, np.flatnonzero(merge.taken))]
    if len(twice) and (stamp := to_stamp(twice[0])):
        raise OutOfSequence(
            f"Dropping {format_when(stamp)} adds its moves to the next row, but that day is stored, so they would "
            "count twice.",
            remedies=[CARRY],
        )
