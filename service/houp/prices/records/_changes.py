"""The columns `add` and `remove` of an exported log, whose cells are JSON lists of names."""

import json
from collections import defaultdict

from houp.core import escape_name, quoted
from houp.errors import InvalidFile
from houp.prices.formats import Row, Sheet
from houp.prices.layout import Layout, Names


def read_changes(sheet: Sheet, rows: list[Row], layout: Layout, names: Names) -> dict[str, dict[int, bool]]:
    """For each asset, the lines on which it joins (True) or leaves (False)."""
    assets = {names.asset(source.owner) for source in layout.sources}
    changes: dict[str, dict[int, bool]] = defaultdict(dict)
    for line, cells in rows:
        for column, cell in zip(("add", "remove"), cells, strict=False):
            for name in _names_in(cell):
                if name is None or (asset := names.asset(escape_name(name))) not in assets or asset is None:
                    raise InvalidFile(
                        f'`{column}` lists assets that have a column, as in ["AAA"], but in {sheet.at(line)} it is '
                        f"{quoted(cell)}. Correct it, or export the log again."
                    )
                changes[asset][line] = column == "add"
    return changes


def _names_in(cell: str) -> list[str | None]:
    """The names in a cell, with None for anything else."""
    try:
        listed = json.loads(cell.strip() or "[]")
    except (ValueError, RecursionError):
        return [None]
    return [name if isinstance(name, str) else None for name in listed] if isinstance(listed, list) else [None]
