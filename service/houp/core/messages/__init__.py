"""What users are told, and how their own text appears in it."""

from houp.core.messages._formulas import escape_name, unescape_name
from houp.core.messages._notices import Notice, WarningCode, notice
from houp.core.messages._precision import precision_warnings
from houp.core.messages._settings import NONE, setting_text
from houp.core.messages._wording import as_percent, counted, how_to_install, listed, printable, quoted

__all__ = [
    "NONE",
    "Notice",
    "WarningCode",
    "as_percent",
    "counted",
    "escape_name",
    "how_to_install",
    "listed",
    "notice",
    "precision_warnings",
    "printable",
    "quoted",
    "setting_text",
    "unescape_name",
]
