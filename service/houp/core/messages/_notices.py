"""Warnings: the one list of their codes, and the form in which users get them."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from houp.errors import Remedy, with_remedies

# The docs' tables of warnings are made from these comments.
WarningCode = Literal[
    # Of an allocation.
    "low_effective_samples",  # Fewer than 100 samples carry weight, so the weights are less precise.
    "high_sampling_error",  # `sampling_error` is above 0.01, so the weights and the wealth may be well off.
    "did_not_trade",  # An asset had no value at the latest step.
    "limits_not_met",  # Too few assets can be held or traded for the limits.
    # Of a write.
    "assets_changed",  # Assets joined or left, or are not held yet.
    "last_move_dropped",  # With `force`, a removed day took the last move of an asset that left.
    "large_move",  # A relative beyond 1.4 or its inverse was stored.
    "follows_on",  # A file's first row was taken against the remembered closes.
    "stored_days_kept",  # With `overlap=keep`, the file differs from stored days.
    "closes_restated",  # A file's first row differs from that day's stored closes. The stored move stays.
    "next_day_unchanged",  # With `force`, `overlap=replace` changed a day but not the next.
    "next_day_in_doubt",  # With `force`, what a correction made of a next day that has a base of its own.
    "unfinished_bar",  # The latest bar may not have ended, so it is provisional.
    "previous_close_differs",  # `previous_prices` differ from the stored closes, and count as restated.
    "old_base",  # `previous_prices` lacks an asset's close, so the remembered one was used.
    # Of trades.
    "empty_account",  # There is no cash, and nothing is held.
    "nothing_to_buy",  # Every asset that has weight is frozen or excluded.
    "not_sold",  # Something stays unsold, because of `lot`, `min_notional`, `band` or a missing price.
    "cash_short",  # Cash stays below the buffer, or below zero.
    # Of a file.
    "kind_inferred",  # Which kind of values was assumed.
    "column_used",  # Which column of a bar gave the values.
    "asset_matched",  # A name matched an asset only loosely.
    "columns_ignored",  # Some names are not among the assets.
    "empty_left_out",  # A DataFrame's columns or rows have no values.
    "files_ignored",  # Files or sheets gave nothing.
    "second_table",  # A shorter or later table or sheet was left out.
    "lines_ignored",  # Notes or totals were left out.
    "rows_skipped",  # Rows before every asset has a value were skipped, as `listings=common` asks.
    "too_few_assets",  # Rows before two assets have a value were skipped.
    "rows_repeated",  # A date is given twice, with the same values.
    "rows_sorted",  # Rows were out of order, and were sorted by date.
    "last_value_short",  # The file may be cut short in its last number.
    "no_dates",  # No dates were found, so rows count as oldest first.
    "times_dropped",  # Daily bars had times, and were given dates.
    "utc_assumed",  # Times had no offset.
    "gaps_carried",  # What `missing=carry` filled, and weekends that were filled forward.
    "dates_dropped",  # What `missing=drop` left out.
    "values_end",  # With `missing=carry` or `drop`, an asset's values stop early.
    "gaps_left",  # Where `missing=leave` did not hold an asset.
]


class Notice(BaseModel):
    """A warning. It says what was done, and never stands in for a refusal."""

    model_config = ConfigDict(frozen=True)

    # Any text, since a client must be able to read the codes of a later server.
    code: str
    detail: str
    remedies: list[Remedy] = Field(default=[])

    def __str__(self) -> str:
        return with_remedies(self.detail, self.remedies)


def notice(code: WarningCode, detail: str, *remedies: Remedy) -> Notice:
    """Make a warning. The type checker sees to it that its code is in the list."""
    return Notice(code=code, detail=detail, remedies=list(remedies))
