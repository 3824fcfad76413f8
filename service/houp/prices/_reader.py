"""Uploads in, a market out."""

import csv
from collections.abc import Sequence

import numpy as np

from houp._assets import Universe
from houp._dates import DAYS, to_datetime64
from houp._stamps import parse_stamp
from houp._wording import listed
from houp.errors import InvalidFile
from houp.prices._formulas import unescape_name
from houp.prices._market import Market, Upload
from houp.schemas import FileOptions


def read_market(uploads: Sequence[Upload], options: FileOptions, universe: Universe | None) -> Market:
    """Read one plain CSV file with a column for each asset."""
    try:
        header, *rows = csv.reader(uploads[0].content.decode().splitlines())
        stepped = header[:2] == ["step", "date"]
        start = 2 if stepped else int(header[0].lower() == "date")
        names = [unescape_name(name) for name in header[start:]]
        values = np.array([row[start:] for row in rows], dtype=float).reshape(len(rows), len(names))
        stamps = [to_datetime64(parse_stamp(row[start - 1]) if start and row[start - 1] else None) for row in rows]
        first_step = int(rows[0][0]) if stepped else None
    except (ValueError, IndexError, csv.Error) as error:
        raise InvalidFile(f"The file is not a plain table: {error}") from None
    universe = universe or Universe(names)
    found = {universe.column(name): column for column, name in enumerate(names)}
    if absent := [asset for column, asset in enumerate(universe.assets) if column not in found]:
        raise InvalidFile(f"The file has no column for {listed(absent)}")
    values = values[:, [found[column] for column in range(len(universe.assets))]]
    kind = options.kind or ("relatives" if stepped else "prices")
    relatives = {"relatives": values, "returns": 1 + values, "percent": 1 + values / 100}.get(kind)
    if relatives is None:
        relatives = values / np.concatenate([values[:1], values[:-1]])
    return Market(
        assets=universe.assets,
        kind=kind,
        dates=np.array(stamps) if stamps else np.array([], DAYS),
        relatives=relatives,
        rounding=np.zeros_like(values),
        untraded=np.zeros(values.shape, bool),
        prices=values if kind == "prices" else None,
        first_step=first_step,
        warnings=(),
        locate=lambda row, asset: f"{uploads[0].name or 'the file'}, line {row + 2}, column {universe.assets[asset]}",
    )
