from ._assets import MAX_ASSETS_EVER, MAX_NAME_LENGTH, Universe, asset_key, is_asset_name
from ._batches import batches
from ._engines import new_engine, run_engine, strategy_of
from ._frames import Frame, as_python, frame_as_csv
from ._kinds import Kind
from ._limits import NamedLimits, range_of
from ._log import Log, rows_of
from ._market import HALT_ROWS, MAX_STEPS, MAX_UNPACKED_BYTES, Exemptions, Market, Upload
from ._names import NAME_PATTERN, check_name
from ._naming import strategy_as_sent
from ._roster import Roster, Term
from ._served import add_plug_in, served_kinds
from ._setup import Setup
from ._terms import check_terms, unmeetable_limits
from .messages import Notice, WarningCode, counted, escape_name, listed, notice, printable, quoted, unescape_name
from .time import (
    DAYS,
    MAX_STEP,
    PATIENCE_SECONDS,
    TIMES,
    Dates,
    Stamp,
    Steps,
    When,
    evenly_spaced,
    first_moment,
    format_stamp,
    format_when,
    from_microseconds,
    parse_stamp,
    parse_when,
    span_of,
    to_datetime64,
    to_microseconds,
    to_stamp,
    when_as_json,
)

__all__ = [
    "DAYS",
    "HALT_ROWS",
    "MAX_ASSETS_EVER",
    "MAX_NAME_LENGTH",
    "MAX_STEP",
    "MAX_STEPS",
    "MAX_UNPACKED_BYTES",
    "NAME_PATTERN",
    "PATIENCE_SECONDS",
    "TIMES",
    "Dates",
    "Exemptions",
    "Frame",
    "Kind",
    "Log",
    "Market",
    "NamedLimits",
    "Notice",
    "Roster",
    "Setup",
    "Stamp",
    "Steps",
    "Term",
    "Universe",
    "Upload",
    "WarningCode",
    "When",
    "add_plug_in",
    "as_python",
    "asset_key",
    "batches",
    "check_name",
    "check_terms",
    "counted",
    "escape_name",
    "evenly_spaced",
    "first_moment",
    "format_stamp",
    "format_when",
    "frame_as_csv",
    "from_microseconds",
    "is_asset_name",
    "listed",
    "new_engine",
    "notice",
    "parse_stamp",
    "parse_when",
    "printable",
    "quoted",
    "range_of",
    "rows_of",
    "run_engine",
    "served_kinds",
    "span_of",
    "strategy_as_sent",
    "strategy_of",
    "to_datetime64",
    "to_microseconds",
    "to_stamp",
    "unescape_name",
    "unmeetable_limits",
    "when_as_json",
]
