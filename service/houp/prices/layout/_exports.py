"""The CSV files that houp itself writes. Its log is read back, and its reports are refused."""

from houp.errors import InvalidFile
from houp.prices.cells import Role, header_word, is_gap, is_number, role_of
from houp.prices.formats import Row, Sheet, filled
from houp.prices.layout._headings import Header, Heading, columns_of, has_labels_of_bars
from houp.prices.layout._names import Names
from houp.schemas import FileOptions

_OF_A_REPORT = {"turnover", "wealth", "log_wealth", "net_wealth"}


def refuse_reports(sheet: Sheet, rows: list[Row]) -> None:
    """Refuse what /history or /allocations gave. Each asset has a column there, but it holds weights."""
    if any(set(filled(cells)) >= _OF_A_REPORT for _, cells in rows):
        raise InvalidFile(
            f"A file must hold prices or moves, but {sheet.name} holds a portfolio's weights and wealth, as /history "
            "and /allocations give them. To copy a portfolio, export /observations."
        )


def export_header(rows: list[Row], names: Names, options: FileOptions) -> Header | None:
    """Recognise the header of the log, `step,date,ASSET…`, in which any word is an asset."""
    labels = [cell.strip() for cell in rows[0][1]]
    if [label.lower() for label in labels[:2]] != ["step", "date"]:
        return None
    if options.asset_column or options.value_column or (options.date_column or "date").lower() != "date":
        return None
    columns = columns_of(rows[1:3], len(labels))
    if not any(map(names.known, labels[2:])) and (names.universe or _are_fields(labels, columns)):
        return None
    # Two assets could have these names, but their cells would hold numbers.
    lists_changes = labels[-2:] == ["add", "remove"] and not any(map(is_number, [*columns[-2], *columns[-1]]))
    if lists_changes:
        names.admit(labels[2:-2])
    headings = [
        Heading(column, columns[column], label, word=header_word(label) if column < 2 else None)
        for column, label in enumerate(labels)
    ]
    return Header(
        rows[0][0], [labels], len(labels), len(labels), headings, False, is_export=True, lists_changes=lists_changes
    )


def _are_fields(labels: list[str], columns: list[list[str]]) -> bool:
    """Whether the columns are those of a bar, or include one of symbols."""
    has_symbols = any(
        role_of(label) in (Role.SYMBOL, Role.NAME) and not (is_number(cells[0]) or is_gap(cells[0]))
        for label, cells in zip(labels, columns, strict=True)
    )
    return has_symbols or has_labels_of_bars(labels)
