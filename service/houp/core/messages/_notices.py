"""Warnings: the one list of their codes, and the form in which users get them."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

WarningCode = Literal[
    # Of an allocation.
    "low_effective_samples",
    "did_not_trade",
    "limits_not_met",
    # Of a write.
    "asset_sequence",
    "assets_changed",
    "last_move_dropped",
    "large_move",
    "follows_on",
    "stored_days_kept",
    "closes_restated",
    "next_day_unchanged",
    "next_day_in_doubt",
    "closes_kept",
    "after_undated",
    "unfinished_bar",
    "previous_close_differs",
    "old_base",
    "step_like_a_year",
    # Of trades.
    "odd_price",
    "empty_account",
    "nothing_to_buy",
    "not_sold",
    "cash_short",
    # Of a file.
    "kind_inferred",
    "column_used",
    "asset_matched",
    "columns_ignored",
    "empty_left_out",
    "files_ignored",
    "second_table",
    "lines_ignored",
    "rows_skipped",
    "too_few_assets",
    "rows_repeated",
    "rows_sorted",
    "last_value_short",
    "no_dates",
    "date_in_doubt",
    "times_dropped",
    "utc_assumed",
    "gaps_carried",
    "dates_dropped",
    "values_end",
    "gaps_left",
]


class Notice(BaseModel):
    """A warning: something that was assumed, left out or is worth a look."""

    model_config = ConfigDict(frozen=True)

    # Any text, since a client must be able to read the codes of a later server.
    code: str
    detail: str


def notice(code: WarningCode, detail: str) -> Notice:
    """Make a warning. The type checker sees to it that its code is in the list."""
    return Notice(code=code, detail=detail)
