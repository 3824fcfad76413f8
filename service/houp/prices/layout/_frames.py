"""A DataFrame's header needs no finding, and its labels are not words to be guessed at."""

from dataclasses import replace

from houp.prices.cells import Role, header_word, is_date, is_number, role_of
from houp.prices.formats import Row
from houp.prices.layout._header import is_written_date, split_labels
from houp.prices.layout._headings import TIME_ROLES, VALUE_ROLES, Header, Heading, columns_of, could_be_ticker
from houp.prices.layout._named_columns import as_named
from houp.prices.layout._names import Names
from houp.schemas import FileOptions

_KEY_ROLES = (*TIME_ROLES, Role.STEP, Role.COUNTER)


def frame_header(first: Row, sample: list[Row], names: Names, options: FileOptions) -> Header | None:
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
    others = [one for one in headings if one.role not in _KEY_ROLES and not any(map(is_written_date, one.values))]
    texts = [heading for heading in others if not all(map(is_number, heading.values)) or _has_codes(heading)]
    numbers = [heading for heading in others if heading not in texts]
    header = Header(first[0], [labels], len(labels), len(labels), headings, of_fields=False)
    if not texts:
        return None if _are_fields(numbers, headings, names) else replace(header, is_wide_frame=True)
    if len(texts) == 1 and len(others) < len(headings) and _names_assets(texts[0], numbers):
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


def _has_codes(heading: Heading) -> bool:
    """Whether it is an unnamed level of the index, with tickers that are numbers."""
    return not heading.owner and not heading.field and bool(heading.values) and all(map(str.isdigit, heading.values))


def _names_assets(text: Heading, numbers: list[Heading]) -> bool:
    """Whether a frame's one column of text names each row's asset, rather than standing beside assets as a note."""
    return not text.owner or (len(numbers) == 1 and not any(map(is_number, text.values)))


def _are_fields(numbers: list[Heading], headings: list[Heading], names: Names) -> bool:
    """Whether columns of numbers are the fields of bars or of a long table, rather than assets."""
    labels = [heading.owner for heading in numbers if not names.exact(heading.owner)]
    if {"open", "high", "low"} <= {heading.owner.lower() for heading in numbers}:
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
    return any(one.role is not Role.VALUE or names.known(one.owner) for one in split)


def _as_field(heading: Heading, names_assets: bool) -> Heading:
    label = heading.owner or heading.field
    if names_assets:
        return Heading(heading.column, heading.cells, field=label, word=header_word("symbol"), option="asset_column")
    word = heading.word or header_word(label)
    return replace(heading, owner="", field=label or f"number {heading.column + 1}", word=word)
