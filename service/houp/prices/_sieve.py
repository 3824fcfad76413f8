"""Which rows below the header are records, which are notes, and where the table ends."""

import re

from houp._wording import counted, quoted
from houp.errors import InvalidFile, TooLarge
from houp.prices._calendar import bad_date
from houp.prices._date_cells import all_dates, is_date
from houp.prices._header import TIME_ROLES
from houp.prices._layout import Layout
from houp.prices._notes import Notes
from houp.prices._numbers import all_numbers, is_number
from houp.prices._sheet import Row, Sheet, filled, shown, shown_row
from houp.prices._words import Role, is_gap, role_of

_MAX_OTHER_ROWS = 2**20
_MAX_NOTES = 10_000
_KEYS_REMEMBERED = 1024


class Sieve:
    """Lets records through. A row that may be a damaged record is refused, never dropped."""

    def __init__(self, sheet: Sheet, layout: Layout, notes: Notes) -> None:
        self.ended = False
        self._sheet, self._layout, self._notes = sheet, layout, notes
        self._fields = layout.date_fields if layout.step is None else []
        self._wanted = [source.heading.column for source in layout.sources]
        self._headers = [filled(cells) for _, cells in layout.header.rows]
        headings = layout.header.headings
        self._width = len(headings)
        self._labelled = 1 + max(
            heading.column
            for heading in headings
            if heading.owner or heading.word or heading.field or heading.column == 0
        )
        read = [
            *self._wanted,
            *(column for field in layout.date_fields for column in field.columns),
            layout.symbol or 0,
        ]
        numeric = [heading.column for heading in headings[: self._labelled] if any(map(is_number, heading.cells))]
        self._needed = 1 + max(read + numeric)
        self._usual_length: int | None = None
        self._first_keys: set[tuple[str, ...]] = set()
        self._between: list[Row] = []  # notes and headers since the last record
        self._after_gap = False
        self._other_rows = self._note_count = 0

    def records(self, block: list[Row]) -> list[Row]:
        if self._is_regular([cells for _, cells in block]):
            self._after_gap = False
            return block
        records = []
        for row in block:
            if not self._is_record(row):
                self._set_aside(row)
            elif self._between and self._starts_another_table(row):
                self.ended = True
                break
            else:
                self._accept(row)
                records += self._whole(row)
        return records

    def close(self) -> None:
        """What follows the last record is a footer, unless it looks like a record with a bad date."""
        for row in self._between if not self.ended else []:
            self._refuse_if_damaged(row, is_footer=True)
            self._ignore(row)

    def _is_regular(self, rows: list[list[str]]) -> bool:
        """The quick test, which nearly every block after the first passes."""
        if self._between or set(map(len, rows)) != {self._usual_length} or len(rows[0]) < self._needed:
            return False
        if self._fields:
            return any(all_dates(field.cells(rows)) for field in self._fields)
        return all_numbers([cells[self._layout.step or 0] for cells in rows]) and not self._is_header(rows)

    def _is_header(self, rows: list[list[str]]) -> bool:
        return any(cells[:2] == header[:2] for cells in rows for header in self._headers)

    def _is_record(self, row: Row) -> bool:
        cells = self._padded(row[1])
        if not row[1]:
            return False
        if self._fields:
            return any(is_date(field.cells([cells])[0]) for field in self._fields)
        if role_of(cells[0]) is Role.SUMMARY or filled(cells) in self._headers:
            return False
        return any(is_number(cells[column]) for column in [*self._wanted, self._layout.step or self._wanted[0]])

    def _padded(self, cells: list[str]) -> list[str]:
        return cells + [""] * (self._needed - len(cells)) if cells and len(cells) < self._needed else cells

    def _set_aside(self, row: Row) -> None:
        self._other_rows += 1
        if all(map(is_gap, filled(row[1]))):
            self._after_gap = True
        else:
            self._between.append(row)
            self._note_count += 1
        if self._other_rows > _MAX_OTHER_ROWS or len(self._between) > _MAX_NOTES:
            self.close()
            raise TooLarge(
                f"Most rows must be records, but by {self._sheet.at(row[0])} too many are empty or text. Remove them."
            )

    def _starts_another_table(self, row: Row) -> bool:
        """A header starts one, unless it is this table's own, repeated where two downloads were joined."""
        headers = [above for above in self._between if self._is_heading(above[1])]
        if not headers or not self._first_keys:
            return False
        repeated = all(filled(cells) in self._headers or self._is_repeat(cells) for _, cells in headers)
        titled = any(len(filled(cells)) == 1 and not self._is_heading(cells) for _, cells in self._between)
        starts_again = not self._fields or self._key(row[1]) in self._first_keys
        if repeated and not ((self._after_gap or titled) and starts_again):
            self._between = [above for above in self._between if above not in headers]
            return False
        self._between = self._between[: self._between.index(headers[0])]
        self.close()
        self._notes.add("second_table", f"what follows {self._sheet.at(headers[0][0])}")
        return True

    def _is_repeat(self, cells: list[str]) -> bool:
        """The last row of a header of several, which only labels the dates."""
        return len(filled(cells)) == 1

    def _is_heading(self, cells: list[str]) -> bool:
        labels = filled(cells)
        if labels in self._headers:
            return True
        if any(is_number(label) and not label.isdigit() for label in labels):
            return False
        cells = self._padded(cells)
        if any(role_of(cells[field.columns[0]]) in TIME_ROLES for field in self._fields):
            return True
        texts = [label for label in labels if not is_number(label)]
        return self._after_gap and len(set(texts)) > 1 and not any(is_number(cells[column]) for column in self._wanted)

    def _key(self, cells: list[str]) -> tuple[str, ...]:
        columns = [*(self._fields[0].columns if self._fields else ()), self._layout.symbol]
        return tuple(self._padded(cells)[column].strip() for column in columns if column is not None)

    def _accept(self, row: Row) -> None:
        for above in self._between:
            self._refuse_if_damaged(above, is_footer=False)
            self._ignore(above)
        self._between, self._after_gap = [], False
        if len(self._first_keys) < _KEYS_REMEMBERED:
            self._first_keys.add(self._key(row[1]))

    def _whole(self, row: Row) -> list[Row]:
        """A record with all its cells, or nothing if it has only a date. In text, a lost cell shifts the others."""
        line, cells = row
        if len(cells) < self._needed and len(filled(cells)) == 1 and self._fields:
            return []
        self._usual_length = self._usual_length or len(cells)
        short = len(cells) < self._needed and not any(field.columns[0] == len(cells) for field in self._fields)
        surplus = filled(cells[self._labelled :]) and (len(cells) != self._usual_length or self._overhangs(cells))
        if self._sheet.delimiter and (short or surplus):
            remedy = "The file may be cut short" if short else "Look for a number with an unquoted comma"
            raise InvalidFile(
                f"Each row needs a cell for each column, but {self._sheet.at(line)} ({shown_row(cells)}) has "
                f"{counted(len(cells), 'cell')}, not {self._needed if short else self._labelled}. {remedy}."
            )
        return [(line, self._padded(cells))]

    def _overhangs(self, cells: list[str]) -> bool:
        return any(map(is_number, cells[self._labelled :]))

    def _refuse_if_damaged(self, row: Row, is_footer: bool) -> None:
        line, cells = row[0], self._padded(row[1])
        first = filled(cells)[0]
        if re.match(r"#\s|//", first) or role_of(re.split(r"[\s:]", first)[0]) is Role.SUMMARY:
            return
        date = self._fields[0].cells([cells])[0].strip() if self._fields else first
        has_digits = any(map(str.isdigit, date))
        has_values = any(is_number(cells[column]) for column in self._wanted)
        if is_footer:
            is_label = any(map(str.isalpha, date)) and not is_gap(date) and not date.startswith("#")
            damaged = (has_values and (has_digits or not is_label)) or bool(re.match(r"\d+[-/.]\d", date))
        else:
            is_note = not self._first_keys or (len(filled(cells)) == 1 and not has_digits)
            damaged = has_values or not (is_note or first.startswith("#"))
        if damaged and self._fields:
            raise bad_date(f"{self._sheet.at(line)}, column {shown(self._fields[0].label)} is {quoted(date)}")
        if damaged:
            raise InvalidFile(
                f"Each row of a table must hold numbers, but {self._sheet.at(line)} is {shown_row(cells)}. "
                "Correct it, or delete the row."
            )

    def _ignore(self, row: Row) -> None:
        if self._note_count <= _MAX_NOTES and (self._first_keys or not self._is_heading(row[1])):
            self._notes.add("lines_ignored", f"{self._sheet.at(row[0])} ({shown_row(row[1])})")
