"""A DataFrame's header needs no finding, and its labels are not words to be guessed at."""

from dataclasses import replace
from operator import attrgetter

from houp.core import INDEX_MARK
from houp.errors import InvalidFile
from houp.prices.cells import Role, glance, header_word, is_date, is_number, role_of
from houp.prices.formats import Row
from houp.prices.layout._date_columns import holds_dates
from houp.prices.layout._header import is_written_date
from houp.prices.layout._headings import (
    TIME_ROLES,
    VALUE_ROLES,
    Header,
    Heading,
    columns_of,
    could_be_ticker,
    has_labels_of_bars,
)
from houp.prices.layout._joined_labels import split_labels
from houp.prices.layout._named_columns import as_named
from houp.prices.layout._names import Names
from houp.schemas import FileOptions

_KEY_ROLES = (*TIME_ROLES, Role.STEP, Role.COUNTER)
_LARGEST_RETURN = 0.5  # numbers that all exceed this are no returns


def unmark_index(opening: list[Row]) -> set[int]:
    """Take the marks off the labels of a frame's index, and return their columns. An index is never an asset."""
    indexed = set()
    for _, cells in opening:
        for column, cell in enumerate(cells):
            if cell.endswith(INDEX_MARK.strip()):
                cells[column] = cell.removesuffix(INDEX_MARK.strip()).strip()
                indexed.add(column)
    return indexed


def frame_header(first: Row, sample: list[Row], indexed: set[int], names: Names, options: FileOptions) -> Header | None:
    """The header of a wide frame or of a stacked one. Any other, such as one of bars, is read as a file would be.

    A wide frame has a column of numbers for each asset, beside any dates, steps and volumes. A stacked one has dates,
    a column that names the assets, and one of numbers.
    """
    labels = [label.strip() for label in first[1]]
    named = list(filter(None, labels))
    if not sample or options.asset_column or options.value_column or len(set(named)) < len(named):
        return None
    if sum(map(is_written_date, labels)) > 1:  # it lies on its side, which the refusal of a file says
        return None
    headings = [
        as_named(_heading(column, label, cells), [label], options)
        for column, (label, cells) in enumerate(zip(labels, columns_of(sample, len(labels)), strict=True))
    ]
    if any(map(_dates_each_row, headings)):
        headings = [one if one.column in indexed else _beside_dates(one, names) for one in headings]
    keys = [one for one in headings if one.role in _KEY_ROLES or any(map(is_written_date, one.values))]
    keys = keys or [one for one in headings[:1] if one.column in indexed and holds_dates(one, names)]
    others = [one for one in headings if one not in keys]
    texts = [heading for heading in others if not all(map(is_number, heading.values))]
    numbers = [heading for heading in others if heading not in texts and heading.column not in indexed]
    if keys and not texts and (len(numbers) == 1 or _are_fields(numbers, headings, names)):
        texts = [one for one in others if one.column in indexed and all(map(str.isdigit, one.values))]  # tickers
    header = Header(first[0], [labels], len(labels), len(labels), headings, of_fields=False)
    if not texts and _are_fields(numbers, headings, names):
        return None
    if len(numbers) > 1 and not names.universe:
        _refuse_unlabelled(numbers)
    if not texts:
        return replace(header, is_wide_frame=True)
    if len(texts) == 1 and keys and _names_assets(texts[0], numbers, indexed):
        return replace(header, headings=[_as_field(one, one is texts[0]) for one in headings], of_fields=True)
    return None


def _heading(column: int, label: str, cells: list[str]) -> Heading:
    """Give a column its label's meaning only if it is a date, a step or a volume."""
    word = header_word(label)
    is_key = role_of(label) in _KEY_ROLES and (role_of(label) is Role.COUNTER or _could_be_keys(cells))
    is_volume = role_of(label) is Role.OTHER and "volume" in label.lower()
    return Heading(column, cells, label, word=word if is_key or is_volume else None)


def _could_be_keys(cells: list[str]) -> bool:
    """Whether a column could hold dates or steps, as one of plain decimals cannot."""
    return not any(cells) or any(cell.isdigit() or is_date(cell) or not is_number(cell) for cell in cells if cell)


def _dates_each_row(heading: Heading) -> bool:
    return all(map(is_written_date, heading.cells)) and len(set(heading.cells)) == len(heading.cells)


def _beside_dates(heading: Heading, names: Names) -> Heading:
    """Where each row has its date, numbers under a word for time are an asset such as TIME, or else are left out."""
    if heading.option or heading.role not in TIME_ROLES or not all(map(is_number, heading.values)):
        return heading
    is_ticker = could_be_ticker(heading.owner) and heading.owner not in ("DATE", "YEAR")
    return replace(heading, word=None if is_ticker or names.exact(heading.owner) else header_word("volume"))


def _refuse_unlabelled(numbers: list[Heading]) -> None:
    if blank := next((one for one in numbers if one.values and not (one.owner or one.field)), None):
        raise InvalidFile(
            f"A column of numbers needs its asset's name, but the one that starts with {blank.values[0]} has no label. "
            "Name it, or drop it."
        )


def _names_assets(text: Heading, numbers: list[Heading], indexed: set[int]) -> bool:
    """Whether a frame's one column of text names each row's asset, rather than standing beside assets as a note."""
    if text.column in indexed and all(map(str.isdigit, text.values)):
        return True
    return not text.owner or (len(numbers) == 1 and not any(map(is_number, text.values)))


def _are_fields(numbers: list[Heading], headings: list[Heading], names: Names) -> bool:
    """Whether columns of numbers are the fields of bars or of a long table, rather than assets."""
    labels = [heading.owner for heading in numbers if not names.exact(heading.owner)]
    if has_labels_of_bars(heading.owner for heading in numbers):
        return True
    codes = [one for one in numbers if one.owner in labels and role_of(one.owner) in (Role.SYMBOL, Role.NAME)]
    has_codes = any(all(cell.removesuffix(".0").isdigit() for cell in one.values) for one in codes)
    if has_codes and any(role_of(label) in VALUE_ROLES for label in labels):
        return True
    roles = {role_of(label) for label in labels if not could_be_ticker(label)}
    if Role.CLOSE in roles and all(role_of(heading.owner) for heading in numbers):
        return True
    # AAA Close is a field of AAA, but World Value beside World is an asset.
    split = [one for one in split_labels(headings, names) if one.field and not one.option]
    split = [one for one in split if not (one.owner in map(attrgetter("owner"), numbers) and _is_return_index(one))]
    return any(one.role is not Role.VALUE or names.known(one.owner) for one in split)


def _is_return_index(heading: Heading) -> bool:
    """Whether a column such as Bond Total Return has the levels of an asset of its own, rather than returns."""
    is_of_returns = heading.role is Role.RETURN or "return" in heading.field.lower()
    return is_of_returns and bool((glance(heading.values) > _LARGEST_RETURN).all())


def _as_field(heading: Heading, names_assets: bool) -> Heading:
    label = heading.owner or heading.field
    if names_assets:
        return Heading(heading.column, heading.cells, field=label, word=header_word("symbol"), option="asset_column")
    word = heading.word or header_word(label)
    return replace(heading, owner="", field=label or f"number {heading.column + 1}", word=word)
