"""What users are told, and how their own text appears in it."""

from houp.core.messages._formulas import escape_name, unescape_name
from houp.core.messages._notices import Notice, WarningCode, notice
from houp.core.messages._wording import counted, listed, printable, quoted

__all__ = [
    "Notice",
    "WarningCode",
    "counted",
    "escape_name",
    "listed",
    "notice",
    "printable",
    "quoted",
    "unescape_name",
]
