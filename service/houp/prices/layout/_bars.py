"""Tables whose header is missing or only letters. Their numbers show which columns are open, high, low and close."""

import re

import numpy as np

from houp.prices.cells import BAR_LETTERS, glance, header_word, is_clock, is_date, is_number, role_of
from houp.prices.formats import NoTable, Row, Sheet, filled, shown_row
from houp.prices.layout._headings import Header, Heading, columns_of
from houp.prices.layout._named_columns import option_for
from houp.prices.layout._names import Names
from houp.schemas import FileOptions


def implied_header(sheet: Sheet, sample: list[Row]) -> Header:
    """Make up the header of a table that has none: a date, then one value or an open, high, low and close."""
    columns = columns_of(sample, max(len(cells) for _, cells in sample))
    date = next((column for column, cells in enumerate(columns) if is_date(cells[0])), len(columns))
    fields = {date: "date"}
    if date + 1 < len(columns) and is_clock(columns[date + 1][0]) and not is_number(columns[date + 1][0]):
        fields[date + 1] = "time"
    numeric = [column for column in range(date + 1, len(columns)) if is_number(columns[column][0])]
    if len(numeric) == 1:
        fields[numeric[0]] = "value"
    elif len(numeric) >= 4 and _are_bars([columns[column] for column in numeric[:4]]):
        fields |= zip(numeric, ("open", "high", "low", "close"), strict=False)
    else:
        raise NoTable(
            f"A table needs a header that names its assets, but {sheet.at(sample[0][0])} starts one with "
            f"{shown_row(sample[0][1])}. Add a first line such as date,AAA,BBB."
        )
    texts = [
        column for column in range(numeric[0]) if column not in fields and re.search("[A-Za-z]", columns[column][0])
    ]
    fields |= dict.fromkeys(texts[:1], "name")
    headings = [
        Heading(column, cells, word=header_word(fields.get(column, "note"))) for column, cells in enumerate(columns)
    ]
    return Header(0, [], len(columns), len(columns), headings, of_fields=True)


def spelt_out(labels: list[str], columns: list[list[str]], names: Names, options: FileOptions) -> list[str]:
    """Replace o, h, l and c with their words, if no label could be an asset and the numbers are those of bars."""
    letters = [label.lower() for label in labels]
    if not set("ohlc") <= set(letters) or len(list(filter(names.exact, labels))) > 1:
        return labels
    words = [BAR_LETTERS.get(letter, label) for letter, label in zip(letters, labels, strict=True)]
    is_bar = all(map(role_of, filled(words))) and _are_bars([columns[letters.index(letter)] for letter in "ohlc"])
    return [
        word if is_bar and not option_for(label, options) else label for word, label in zip(words, labels, strict=True)
    ]


def _are_bars(columns: list[list[str]]) -> bool:
    """Whether four columns are an open, high, low and close: the high and low must enclose the other two.

    A row with a cell that is no number is passed over here. If that cell matters, it is refused later.
    """
    bars = np.array([glance(cells) for cells in columns])
    first, high, low, close = bars[:, np.isfinite(bars).all(axis=0)]
    return len(close) > 0 and bool(((low <= np.minimum(first, close)) & (np.maximum(first, close) <= high)).all())
