"""Goes through the uploads' files and sheets, and reads the table of each."""

from collections import Counter
from collections.abc import Callable, Sequence

from houp.core import MAX_STEPS, Upload
from houp.prices.cells import CLOSE_RANK, Role, header_word
from houp.prices.formats import (
    Document,
    NoTable,
    Sheet,
    count_lines,
    is_json,
    split_json,
    split_text,
    split_workbook,
    unpack,
)
from houp.prices.layout import could_be_ticker
from houp.prices.notes import Notes
from houp.prices.records._series import Series, too_many_steps
from houp.prices.records._table import Table

_LONG_FILE = 20_000  # lines; in a shorter one, finding the table is much of the work of reading it


def read_series(
    uploads: Sequence[Upload], encoding: str | None, table_in: Callable[[Sheet], Table], notes: Notes
) -> list[Series]:
    """Unpack the uploads, and read every series of every file."""
    documents = unpack(uploads, encoding)
    _refuse_too_many_rows(documents, table_in)
    documents.reverse()
    series: list[Series] = []
    while documents:  # each is freed once it is read
        document = documents.pop()
        if document.is_workbook:
            series += _read_workbook(document, table_in, notes)
        elif is_json(document):
            series += table_in(split_json(document)).series()
        else:
            series += table_in(split_text(document)).series()
    return series


def _refuse_too_many_rows(documents: list[Document], table_in: Callable[[Sheet], Table]) -> None:
    """Refuse an asset with too many rows over several long files, before any of them is read."""
    counts = [(one, count_lines(one.content)) for one in documents if not (one.is_workbook or is_json(one))]
    long_files = [(document, lines) for document, lines in counts if lines > _LONG_FILE]
    if len(long_files) > 1 and sum(lines for _, lines in long_files) > MAX_STEPS:
        rows: Counter[str] = Counter()
        for document, _ in long_files:
            table = table_in(split_text(document))
            rows.update(table.row_counts())
            if max(rows.values(), default=0) > table.most_rows:
                raise too_many_steps("this one")


def _read_workbook(document: Document, table_in: Callable[[Sheet], Table], notes: Notes) -> list[Series]:
    """Read each sheet that adds assets. One that repeats them, with their volumes say, is left out."""
    tables, refusals = [], []
    for sheet in sorted(split_workbook(document), key=_precedence):
        try:
            tables.append(table_in(sheet))
        except NoTable as refusal:
            refusals.append(refusal)
            notes.add("files_ignored", sheet.name)
    series: list[Series] = []
    assets: set[str | None] = set()
    any_dated = any(table.is_dated for table in tables)
    for table in tables:
        if table.assets & assets or (table.assets and any_dated and not table.is_dated):
            notes.add("second_table", table.name)
        else:
            series += table.series()
            assets |= table.assets
    if refusals and not series:
        raise refusals[0]
    return series


def _precedence(sheet: Sheet) -> int:
    """Rank a sheet by its name, for workbooks with a sheet for each field: Adj Close first, Open or Volume last."""
    word = header_word(sheet.titles[0])
    if not word or could_be_ticker(sheet.titles[0]):
        return 0
    return -(word.role is Role.CLOSE and word.rank < CLOSE_RANK) or int(word.role in (Role.RANGE, Role.OTHER))
