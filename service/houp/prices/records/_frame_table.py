"""A wide DataFrame becomes a series for each asset, and its numbers never become text."""

import csv
import io
from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np

from houp.core import FRAME, Frame, frame_as_csv
from houp.errors import InvalidFile
from houp.prices.formats import Row, Sheet, as_cell, shown
from houp.prices.layout import Names
from houp.prices.notes import Notes
from houp.prices.records._body import Body
from houp.prices.records._series import Series
from houp.prices.records._table import Table
from houp.schemas import FileOptions
from houp_engine.base import Floats

_HEAD_ROWS = 8


class FrameTable(Table):
    """Its layout and its dates are read as they are when a client uploads the frame, so both give one market."""

    def __init__(self, frame: Frame, options: FileOptions, names: Names, notes: Notes) -> None:
        self._frame = frame
        head = _rows(frame_as_csv(frame, _HEAD_ROWS))
        super().__init__(Sheet(FRAME, (), iter(head), None, len(frame.index) + 1, 0), options, names, notes, False)
        self._index_width = len(head[0][1]) - frame.shape[1]

    @classmethod
    def of(cls, frame: Frame, options: FileOptions, names: Names, notes: Notes) -> Self | None:
        """The table of a wide frame of plain, finite numbers. Any other frame has none."""
        if len(frame.shape) == 1:
            return None
        try:
            table = cls(frame, options, names, notes)
        except InvalidFile:
            return None
        return table if table._layout.header.is_wide_frame and table._values else None

    def series(self) -> Iterator[Series]:
        self._notes.add("columns_ignored", *map(shown, self._layout.foreign))
        index, kept = self._index(self._layout.sources[0].dates, self._values)
        index = index.take(kept)
        for source, values in zip(self._layout.sources, self._values, strict=True):
            if self._names.universe or not np.isnan(values).all():
                yield self._series(source, source.owner, index, values[kept], unit="")
            else:
                self._note_empty(source)

    @cached_property
    def _values(self) -> list[Floats]:
        """The numbers of each source, or none if any of them has to be judged as text."""
        places = [source.heading.column - self._index_width for source in self._layout.sources]
        if min(places, default=-1) < 0 or len(self._layout.date_fields) > 1:
            return []
        columns = [self._frame.iloc[:, place] for place in places]
        if not all(column.dtype.kind in "iu" or column.dtype.name.lower() == "float64" for column in columns):
            return []
        values = [column.to_numpy(np.float64, na_value=np.nan) for column in columns]
        return [] if any(np.isinf(one).any() for one in values) else values

    @cached_property
    def _body(self) -> Body:
        """Only the dates and the steps."""
        layout, width = self._layout, self._index_width
        body = Body(self._sheet, layout, self._names, self._notes)
        body.lines.extend(range(2, 2 + len(self._frame.index)))
        keys = {layout.step, *(column for field in layout.date_fields for column in field.columns)}
        own = [column for column in range(width, len(layout.header.headings)) if column in keys]
        rows = [cells for _, cells in _rows(frame_as_csv(self._frame.iloc[:, [one - width for one in own]]))[1:]]
        places = {column: place for place, column in enumerate([*range(width), *own])}
        for field, column in body.dates.items():
            column.extend(field._replace(columns=tuple(places[one] for one in field.columns)).cells(rows))
        if layout.step is not None:
            body.steps.extend([cells[places[layout.step]] for cells in rows])
        return body


def _rows(text: bytes) -> list[Row]:
    lines = csv.reader(io.StringIO(text.decode(), newline=""))
    return [(line, list(map(as_cell, cells))) for line, cells in enumerate(lines, start=1)]
