from ._dates import DAYS, TIMES, Dates, to_datetime64, to_stamp, weekdays
from ._patience import PATIENCE_SECONDS
from ._rhythm import LEAST_SECONDS_FOR_DAYS, LEAST_SECONDS_FOR_TIMES, may_be_open, skips_a_bar, stale_from
from ._stamps import (
    MAX_STEP,
    Stamp,
    When,
    first_moment,
    format_stamp,
    format_when,
    from_microseconds,
    parse_bound,
    parse_stamp,
    parse_when,
    to_microseconds,
    when_as_json,
)
from ._steps import Steps, evenly_spaced, span_of

__all__ = [
    "DAYS",
    "LEAST_SECONDS_FOR_DAYS",
    "LEAST_SECONDS_FOR_TIMES",
    "MAX_STEP",
    "PATIENCE_SECONDS",
    "TIMES",
    "Dates",
    "Stamp",
    "Steps",
    "When",
    "evenly_spaced",
    "first_moment",
    "format_stamp",
    "format_when",
    "from_microseconds",
    "may_be_open",
    "parse_bound",
    "parse_stamp",
    "parse_when",
    "skips_a_bar",
    "span_of",
    "stale_from",
    "to_datetime64",
    "to_microseconds",
    "to_stamp",
    "weekdays",
    "when_as_json",
]
