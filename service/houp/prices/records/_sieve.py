"""Which rows below the header are records, which are notes, and where the table ends."""

import re

from houp.core import counted, quoted
from houp.errors import InvalidFile, TooLarge
from houp.prices.cells import Role, all_dates, all_numbers, bad_date, is_date, is_event, is_gap, is_number, role_of
from houp.prices.formats import MAX_COLUMNS, Row, Sheet, filled, shown, shown_row
from houp.prices.layout import TIME_ROLES, Layout
from houp.prices.notes import Notes

FIRST_ROWS = 16  # this many are checked one by one, and their dates remembered
_MAX_EMPTY_ROWS = 2**20
_MAX_TEXT_ROWS = 5000
_START_OF_DATE = re.compile(r"\d+[-/.]\d")
_COMMENT = re.compile(r"#(\s|$)|//")


class Sieve:
    """Sorts the rows below a header into records and notes, and finds where the table ends.

    A row that may be a damaged record is refused, never dropped.
    """

    def __init__(self, sheet: Sheet, layout: Layout, notes: Notes) -> None:
        self.ended = False
        self._sheet, self._layout, self._notes = sheet, layout, notes
        self._dates = layout.date_fields if layout.step is None else []
        self._values = [source.heading.column for source in layout.sources]
        self._reach = layout.reach
        self._headers = set(map(_labels, layout.header.rows))
        self._room = 8 * (sheet.size + MAX_COLUMNS)  # how many empty cells short rows may be padded with
        self._first_keys: set[tuple[str, ...]] = set()  # if one comes again after a header, a new table has begun
        self._texts: list[Row] = []  # the notes and headers since the last record
        self._gap = 0  # the first empty line since then
        self._empty_rows = self._text_rows = 0

    def records(self, block: list[Row]) -> list[Row]:
        """Return the records among the next rows, each padded to reach every column that is read."""
        if self._are_plain_records([cells for _, cells in block]):
            self._gap = 0
            return block
        records = []
        for line, cells in block:
            if not self._is_record(cells):
                self._set_aside(line, cells)
            elif self._settle_texts(next_record=cells) and self._is_whole(line, cells):
                records.append((line, self._padded(cells)))
            if self.ended:
                break
        return records

    def close(self) -> None:
        """Judge the rows of text after the last record."""
        self._settle_texts(next_record=None)
        self.ended = True

    def _are_plain_records(self, rows: list[list[str]]) -> bool:
        """Whether all rows are plainly records. Nearly every block after the first passes this quick test."""
        header = self._layout.header
        if self._texts or not self._first_keys or set(map(len, rows)) != {header.record_width}:
            return False
        if header.record_width < self._reach:
            return False
        if header.record_width > header.width and any(any(cells[header.labelled_width :]) for cells in rows):
            return False
        if self._dates:
            return any(all_dates(field.cells(rows)) for field in self._dates)
        return all_numbers([cells[self._layout.step or 0] for cells in rows])

    def _is_record(self, cells: list[str]) -> bool:
        if not cells:
            return False
        cells = self._padded(cells)
        if self._dates:
            return any(is_date(field.cells([cells])[0]) for field in self._dates)
        if role_of(cells[0]) is Role.SUMMARY:
            return False
        return self._has_values(cells) or (self._layout.step is not None and is_number(cells[self._layout.step]))

    def _has_values(self, cells: list[str]) -> bool:
        return any(is_number(cells[column]) for column in self._values if column < len(cells))

    def _padded(self, cells: list[str]) -> list[str]:
        if len(cells) >= self._reach:
            return cells
        self._room -= self._reach - len(cells)
        if self._room < 0:
            raise TooLarge(f"A table must be mostly filled, but {self._sheet.name} is nearly all gaps. Remove them.")
        return cells + [""] * (self._reach - len(cells))

    def _is_whole(self, line: int, cells: list[str]) -> bool:
        """Whether a record has values, and is not just a date or a dividend.

        A line of text with a cell too few or too many is refused, since its values may be in the wrong columns.
        """
        if self._dates and len(cells) < self._reach and len(filled(cells)) == 1 + is_event(cells[-1]):
            return False
        header = self._layout.header
        short = len(cells) < max(self._reach, header.numeric_width)
        if short and any(field.columns[0] == len(cells) for field in self._dates):
            return True  # the assets on the right have their own dates, and fewer
        long = len(cells) > header.width and filled(cells[header.labelled_width :])
        if self._sheet.delimiter and (short or long):
            remedy = "The file may be cut short" if short else "Look for a number with an unquoted comma"
            raise InvalidFile(
                f"Each row needs a cell for each column, but {self._sheet.at(line)} ({shown_row(cells)}) has "
                f"{counted(len(cells), 'cell')}, not {header.width}. {remedy}."
            )
        return True

    def _set_aside(self, line: int, cells: list[str]) -> None:
        """Keep a row that is no record until the next record shows what it is."""
        if all(map(is_gap, cells)):
            self._empty_rows += 1
            self._gap = self._gap or line
        else:
            self._text_rows += 1
            self._texts.append((line, cells))
        too_many = self._empty_rows > _MAX_EMPTY_ROWS or self._text_rows > _MAX_TEXT_ROWS
        if too_many and self._settle_texts(next_record=None):
            raise TooLarge(
                f"Most rows must be records, but by {self._sheet.at(line)} too many are empty or text. Remove them."
            )

    def _settle_texts(self, next_record: list[str] | None) -> bool:
        """Judge the rows of text since the last record, and return whether the table goes on after them."""
        texts, self._texts = self._texts, []
        if not self._first_keys:  # they are the rest of the header, such as units
            labels = [_labels(cells) for _, cells in texts if not self._has_values(cells)]
            self._headers |= {row for row in labels if not _START_OF_DATE.match(row[0])}
        elif (start := self._start_of_another_table(texts, next_record)) is not None:
            self._notes.add("second_table", f"what follows {self._sheet.at(texts[start][0])}")
            self.ended, texts, next_record = True, texts[:start], None
        for line, cells in texts:
            if _labels(cells) not in self._headers:
                self._refuse_if_damaged(line, cells, is_footer=next_record is None)
                self._notes.add("lines_ignored", f"{self._sheet.at(line)} ({shown_row(cells)})")
        if next_record and len(self._first_keys) < FIRST_ROWS:
            self._first_keys.add(self._key(next_record))
        self._gap = 0
        return not self.ended

    def _start_of_another_table(self, texts: list[Row], next_record: list[str] | None) -> int | None:
        """Find the header of another table among `texts`.

        This table's own header does not start one where it is only repeated, as when two downloads were joined.
        """
        start = next((index for index, (_, cells) in enumerate(texts) if self._is_header(cells)), None)
        if start is None or (next_record is None and start == len(texts) - 1):
            return None
        is_own = _labels(texts[start][1]) in self._headers and (start == 0 or self._layout.symbol is not None)
        starts_again = next_record is None or not self._dates or self._key(next_record) in self._first_keys
        return None if is_own and not ((self._gap or start) and starts_again) else start

    def _is_header(self, cells: list[str]) -> bool:
        if _labels(cells) in self._headers:
            return True
        if self._has_values(cells):
            return False
        cells = self._padded(cells)
        if any(role_of(cells[field.columns[0]]) in TIME_ROLES for field in self._dates):
            return len(filled(cells)) > 1
        labels = {cells[column].strip() for column in self._values if not is_gap(cells[column])}
        return self._gap > 0 and len(labels) == len(self._values) and not any(map(str.isdigit, cells[0]))

    def _key(self, cells: list[str]) -> tuple[str, ...]:
        """The date and symbol of a record."""
        columns = [*(self._dates[0].columns if self._dates else ()), self._layout.symbol]
        return tuple(self._padded(cells)[column].strip() for column in columns if column is not None)

    def _refuse_if_damaged(self, line: int, cells: list[str], is_footer: bool) -> None:
        date = self._dates[0].cells([self._padded(cells)])[0].strip() if self._dates else filled(cells)[0]
        if self._is_note(line, cells, date, is_footer):
            return
        if self._dates:
            raise bad_date(f"{self._sheet.at(line)}, column {shown(self._dates[0].label)} is {quoted(date)}")
        raise InvalidFile(
            f"Each row of a table must hold numbers, but {self._sheet.at(line)} is {shown_row(cells)}. "
            "Correct it, or delete the row."
        )

    def _is_note(self, line: int, cells: list[str], date: str, is_footer: bool) -> bool:
        """Whether a row without a date is plainly no record. `date` is what stands where one should."""
        first, *others = filled(cells)
        has_digits = any(map(str.isdigit, date))
        is_summary = Role.SUMMARY in map(role_of, re.split(r"[\s:]", first[:80]))
        is_heading = not self._first_keys and role_of(date) is Role.OTHER  # such as weights, above the first record
        if _COMMENT.match(first) or is_heading or (is_summary and (first == date or not has_digits)):
            return True
        if not self._has_values(cells):
            return not _START_OF_DATE.match(date) if is_footer else first[0] == "#" or not (has_digits or others)
        is_label = date[:1].isalpha() and not (has_digits or is_gap(date))
        return is_footer and is_label and (0 < self._gap < line or len(cells) < self._reach or ":" in date)


def _labels(cells: list[str]) -> tuple[str, ...]:
    return tuple(filled(cells))
