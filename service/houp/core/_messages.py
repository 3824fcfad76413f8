"""What users are told: warnings, the phrases that messages share, and how users' own values appear in them.

This loads no NumPy, so that the client can share it.
"""

import json
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from houp.errors import Remedy, with_remedies
from houp_engine.base import write_text

# Warnings: the one list of their codes, and the form in which users get them

# The docs' tables of warnings are made from these comments.
WarningCode = Literal[
    # Of an allocation.
    "low_effective_samples",  # Fewer than 100 samples carry weight, so the weights are less precise.
    "high_sampling_error",  # `sampling_error` is above 0.01, so the weights and the wealth may be well off.
    "did_not_trade",  # An asset had no value at the latest step.
    "limits_not_met",  # Too few assets can be held or traded for the limits.
    # Of a write.
    "not_in_portfolio",  # A group of the limits names an asset that the portfolio has never had.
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
    "signals_kept",  # A file has no column for a signal.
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


_FEW_EFFECTIVE_SAMPLES = 100
_HIGH_SAMPLING_ERROR = 0.01


def precision_warnings(sampling_error: float, effective_samples: float) -> list[Notice]:
    """Both figures are NaN for a strategy that does not sample. Points that miss a winner still look effective."""
    remedy = "Use more `samples`: a new portfolio can `copy_from` a stored one."
    warnings = []
    if effective_samples < _FEW_EFFECTIVE_SAMPLES:
        detail = f"Only about {effective_samples:.0f} samples still carry weight, fewer than {_FEW_EFFECTIVE_SAMPLES}"
        warnings.append(notice("low_effective_samples", f"{detail}, so the weights are less precise. {remedy}"))
    if sampling_error > _HIGH_SAMPLING_ERROR:
        detail = f"The sampling error of log-wealth is about {sampling_error:.2g}, above {_HIGH_SAMPLING_ERROR}"
        warnings.append(notice("high_sampling_error", f"{detail}, so the weights may be well off. {remedy}"))
    return warnings


# Phrases and values

_LONGEST_VALUE = 70
_LONGEST_LIST = 8


def quoted(value: object) -> str:
    """A value of any size or content, made short and printable.

    >>> print(quoted("a\\nb"), quoted(1.5))
    'a\\nb' 1.5
    """
    text = repr(value[:_LONGEST_VALUE] if isinstance(value, str) else value)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…"


def printable(name: object) -> str:
    """As `quoted`, for a name that the message sets off itself."""
    return quoted(str(name)).strip("'\"")


def listed(names: Sequence[str]) -> str:
    """The first few names, as a phrase.

    >>> listed(["AAA", "BBB", "CCC"])
    'AAA, BBB and CCC'
    """
    shown = list(names[:_LONGEST_LIST])
    if len(names) > _LONGEST_LIST:
        shown.append(f"{len(names) - _LONGEST_LIST:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(count: int, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def as_percent(fraction: float) -> str:
    """A fraction with all its digits, in the form that is never taken for a mistake.

    >>> as_percent(0.0007), as_percent(2)
    ('0.07%', '200%')
    """
    return f"{Decimal(str(fraction)):%}"


def how_to_install(extra: str) -> str:
    """The remedy for a missing extra, as a sentence without its full stop."""
    return f"In houp's folder, run `pip install -e '.[{extra}]'`"


# A setting appears as it is typed on the command line

NONE = "none"  # stands for no value, no names and no limits


def setting_text(name: str, value: Any) -> str:
    """A setting's JSON value, as text.

    >>> setting_text("limits", {"max": 0.4, "assets": {"USD": {"min": 0.05}}}), setting_text("cash_asset", None)
    ('max=0.4,USD.min=0.05', 'none')
    >>> setting_text("limits", {"groups": {"tech": {"assets": ["AAA", "BBB"], "max": 0.3}}})
    'tech.assets=AAA+BBB,tech.max=0.3'
    >>> setting_text("assets", ["AAA", "BBB"]), setting_text("assets", ["Fund, A", "BBB"])
    ('AAA,BBB', '["Fund, A", "BBB"]')
    >>> setting_text("strategy", {"kind": "blend", "parts": "up, ons", "cost": 0.0})
    'blend(up, ons, cost=0)'
    """
    if name == "strategy":
        return write_text(value)
    if not isinstance(value, list | Mapping):
        return _scalar(value)
    if isinstance(value, list):
        items = value
    else:
        pairs = _each_bound(value) if name == "limits" else value
        items = [f"{key}={_scalar(one)}" for key, one in pairs.items()]
    if any("," in item for item in items) or _has_separators(name, value):
        return json.dumps(value, ensure_ascii=False)  # the short form would be cut at the wrong place
    return ",".join(items) or NONE


def _has_separators(name: str, value: Any) -> bool:
    """Whether a name in a setting has a character that means something in that setting's short form."""
    groups = value.get("groups", {}) if name == "limits" else {}
    members = "".join(asset for group in groups.values() for asset in group["assets"])
    is_unclear = "+" in members or "=" in members or any(group in value.get("assets", ()) for group in groups)
    return is_unclear or (name == "aliases" and any("=" in alias for alias in value))


def _each_bound(limits: Mapping[str, Any]) -> dict[str, object]:
    bounds = {end: bound for end, bound in limits.items() if end in ("min", "max")}
    for name, own in (limits.get("assets", {}) | limits.get("groups", {})).items():
        bounds |= {f"{name}.{end}": "+".join(bound) if end == "assets" else bound for end, bound in own.items()}
    return {end: bound for end, bound in bounds.items() if bound is not None}


def _scalar(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return NONE if value is None else str(value)


# Asset names in exported CSV are written so that a spreadsheet does not run them as formulas

CLOSE_PREFIX = "close:"  # before an asset's name, it heads its closes
_NEEDS_ESCAPE = ("=", "+", "-", "@", "'")


def escape_name(name: str) -> str:
    """A name as a header cell.

    >>> print(escape_name("=cmd"), escape_name("'tis"), escape_name("BRK-B"))
    '=cmd ''tis BRK-B
    """
    return f"'{name}" if name.startswith(_NEEDS_ESCAPE) else name


def unescape_name(cell: str) -> str:
    """The inverse of `escape_name`.

    >>> print(unescape_name("'=cmd"), unescape_name("''tis"), unescape_name("'tis"))
    =cmd 'tis 'tis
    """
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_NEEDS_ESCAPE) else cell
