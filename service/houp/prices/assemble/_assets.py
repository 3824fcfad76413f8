"""Which assets a market has."""

from collections.abc import Sequence

from houp.core import MAX_NAME_LENGTH, is_asset_name, listed, quoted
from houp.errors import InvalidFile
from houp.prices.assemble._spans import Spans
from houp.prices.formats import is_garbled
from houp.prices.layout import Names, column_remedy
from houp.prices.notes import Notes
from houp.prices.records import Series, too_many_assets


def assets_in(series: list[Series], spans: Spans, names: Names, notes: Notes) -> Sequence[str]:
    """List the market's assets, and refuse the upload if one that the portfolio needs is not in it."""
    found = dict.fromkeys(one.asset for one in series if one.has_values or one.changes)
    if not found and spans.options.to and series:
        raise InvalidFile(
            f"`to` must leave some rows, but {series[0].index.file} has none by then. Set it later.", "to"
        )
    files = listed(list(dict.fromkeys(one.index.file for one in series)) + notes.subjects("files_ignored"))
    if names.universe:
        excused = {names.cash, *spans.exempt.former, *(one.asset for one in series if spans.follows)}
        excused |= set(names.universe.assets if spans.lists_changes else ())
        absent = [asset for asset in names.universe.assets if asset not in found and asset not in excused]
        if not found.keys() - spans.exempt.former:
            absent = absent or [asset for asset in names.universe.assets if asset not in spans.exempt.former]
        if absent:
            raise _no_values_for(absent, series, files, notes)
        return names.universe.assets
    if len(found) > names.most_assets:
        raise too_many_assets(len(found), names.most_assets)
    if invalid := [asset for asset in found if not is_asset_name(asset)]:
        raise InvalidFile(
            f"An asset's name is 1 to {MAX_NAME_LENGTH} printable characters, but {files} names {quoted(invalid[0])}. "
            "Rename it."
        )
    if "encoding" in notes.options_to_try and (garbled := list(filter(is_garbled, found))):
        raise InvalidFile(f"An asset's name must be legible, but one is {quoted(garbled[0])}. Rename it.")
    if len(found) < 2:
        raise InvalidFile(
            f"A market needs at least 2 assets, but {files or 'the upload'} has values for "
            f"{'only ' + listed(list(found)) if found else 'none'}. Give a column or a file for each asset."
        )
    return list(found)


def _no_values_for(absent: list[str], series: list[Series], files: str, notes: Notes) -> InvalidFile:
    """Make the refusal for assets that no file has, with what was found in their place."""
    empty = [f"column {one.column} of {one.index.file}" for one in series if one.asset in absent]
    others = notes.subjects("columns_ignored")
    option = next((option for option in notes.options_to_try if option != "encoding"), None)
    return InvalidFile(
        f"Every asset needs values, but there are none for {listed(absent)} in {files or 'the upload'}. "
        + (f"Empty: {listed(empty)}. " if empty else "")
        + (f"Found instead: {listed(others)}. " if others else "")
        + "Name a column or a file after each asset, or give the portfolio an alias.",
        remedies=[column_remedy(option)] if option else [],
    )
