"""What the reader tells a user: the remedies that its stages share, and warnings of what it assumed or left out."""

import json

from houp.core import FOLLOW, WarningCode, listed, notice
from houp.errors import FileReading, Remedy
from houp.schemas import FileOptions, Notice

HEADER_ROW = Remedy("header_row", does="say which line has the headers")
NAMES = Remedy("names", does="name the asset of each file")
DATE_PATTERN = Remedy("date_format", does="give the pattern of the dates, such as %d.%m.%Y %H:%M")
COLUMN_OPTIONS = {"date_column": "dates", "asset_column": "assets' names", "value_column": "values"}
RECALCULATE = "Have a spreadsheet recalculate the workbook (Ctrl+Shift+F9 in LibreOffice), and save it."

DETAILS: dict[WarningCode, str] = {
    "kind_inferred": "The values were read as {}.",
    "column_used": "The values came from {}.",
    "asset_matched": "Names were matched loosely: {}.",
    "columns_ignored": "Left out, as not among the assets: {}.",
    "empty_left_out": "Left out, as having no values: {}.",
    "files_ignored": "Left out, as holding none of the assets: {}.",
    "second_table": "Only the longest table of the same assets is read. Left out: {}.",
    "lines_ignored": "Left out, as titles, notes or totals: {}.",
    "rows_skipped": "Rows before every asset has a value were skipped: {}.",
    "too_few_assets": "Rows before two assets have a value were skipped: {}.",
    "rows_repeated": "Dates given twice with the same values count once: {}.",
    "rows_sorted": "Rows were out of order, and were sorted by date: {}.",
    "last_value_short": "The last value has few digits and no line break after it: {}. Check that the file is whole.",
    "no_dates": "No dates were found, so rows were taken as oldest first: {}.",
    "times_dropped": "Bars a day or more apart were labelled with {}.",
    "utc_assumed": "Times with no offset were taken as UTC: {}.",
    "gaps_carried": "Gaps were read as days without trading: {}.",
    "dates_dropped": "Dates that some asset lacks were dropped: {}.",
    "signals_kept": "These signals have no column, and keep their last values: {}.",
    "values_end": "The values of some assets stop early: {}. If one became worthless, end its values with 0.",
    "gaps_left": "Assets were not held during their gaps: {}. For a halt, that is hindsight and loses a move.",
}
_REMEDIES: dict[WarningCode, list[Remedy]] = {
    "kind_inferred": [Remedy("kind", does="read them as something else")],
    "second_table": [Remedy("sheet", does="read another sheet"), HEADER_ROW],
    "no_dates": [Remedy("date_column", does="name a column of dates")],
    "utc_assumed": [Remedy("timezone", does="read them as local times")],
    "values_end": [FOLLOW],
}


class Notes:
    """Collects the subjects of each warning, such as the names of ignored columns, while the files are read."""

    def __init__(self) -> None:
        self.readings: list[FileReading] = []
        self.guessed_file: str | None = None  # one that is no Unicode, and may need `encoding`
        self.remedies: list[Remedy] = []  # for tables that gave no values, in case an asset then has none
        self._subjects: dict[WarningCode, dict[str, None]] = {code: {} for code in DETAILS}

    def add(self, code: WarningCode, *subjects: str) -> None:
        self._subjects[code] |= dict.fromkeys(subjects)

    def subjects(self, code: WarningCode) -> list[str]:
        return list(self._subjects[code])

    def warnings(self) -> tuple[Notice, ...]:
        return tuple(
            notice(code, DETAILS[code].format(listed(list(subjects))), *_REMEDIES.get(code, ()))
            for code, subjects in self._subjects.items()
            if subjects
        )


def column_remedy(option: str, header: str | None = None) -> Remedy:
    return Remedy(option, header, does=f"say which column has the {COLUMN_OPTIONS[option]}")


def as_gap(cell: str, options: FileOptions) -> Remedy:
    """The value of `gap_marks` with one more mark."""
    marks = [*(options.gap_marks or ()), cell[:64]]
    value = json.dumps(marks) if any("," in mark for mark in marks) else ",".join(marks)
    return Remedy("gap_marks", value, does="take it as a gap")
