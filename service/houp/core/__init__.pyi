from ._assets import MAX_ASSETS_EVER, MAX_NAME_LENGTH, Universe, asset_key, is_asset_name
from ._cache import Cache
from ._dates import DAYS, TIMES, Dates, to_datetime64, to_stamp
from ._engines import new_engine, run_engine, strategy_of
from ._formulas import escape_name, unescape_name
from ._frames import Frame, as_python, frame_as_csv
from ._kinds import Kind
from ._log import Log
from ._market import MAX_STEPS, MAX_UNPACKED_BYTES, Exemptions, Market, Upload
from ._notices import Notice, WarningCode, notice
from ._patience import PATIENCE_SECONDS
from ._setup import Setup
from ._stamps import (
    MAX_STEP,
    Stamp,
    When,
    first_moment,
    format_stamp,
    format_when,
    from_microseconds,
    parse_stamp,
    parse_when,
    to_microseconds,
)
from ._steps import Steps, evenly_spaced, span_of
from ._wording import counted, listed, printable, quoted

__all__ = [
    "DAYS",
    "MAX_ASSETS_EVER",
    "MAX_NAME_LENGTH",
    "MAX_STEP",
    "MAX_STEPS",
    "MAX_UNPACKED_BYTES",
    "PATIENCE_SECONDS",
    "TIMES",
    "Cache",
    "Dates",
    "Exemptions",
    "Frame",
    "Kind",
    "Log",
    "Market",
    "Notice",
    "Setup",
    "Stamp",
    "Steps",
    "Universe",
    "Upload",
    "WarningCode",
    "When",
    "as_python",
    "asset_key",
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
    "run_engine",
    "span_of",
    "strategy_of",
    "to_datetime64",
    "to_microseconds",
    "to_stamp",
    "unescape_name",
]
