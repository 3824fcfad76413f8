"""Uploads in, a market out.

The stages, in sequence:

    formats     unpack the uploads, and split each file or sheet into rows of cells
    layout      find the table, and give each column its role
    records     gather the rows, and read their dates and numbers
    assemble    settle the kind of values, line the assets up by date, and make relatives

All of them ask `cells` what a cell means.
"""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from houp.core import ARRAY, FRAME, MAX_ASSETS_EVER, Exemptions, Frame, Market, Universe, Upload, frame_as_csv
from houp.errors import InvalidFile, Remedy
from houp.prices._plausibility import check_splits
from houp.prices.assemble import Spans, assemble
from houp.prices.formats import is_garbled
from houp.prices.layout import Names
from houp.prices.notes import Notes
from houp.prices.records import FrameTable, Index, Series, Table, read_series
from houp.schemas import FileOptions
from houp_engine.base import MAX_ASSETS, Floats


def read_market(
    uploads: Sequence[Upload],
    options: FileOptions,
    universe: Universe | None,
    *,
    keep_times: bool = False,
    exempt: Exemptions | None = None,
) -> Market:
    """Read some files as one market: of the universe's assets, or without a universe, of all that they hold.

    With `keep_times`, bars that have times keep them however far apart they are.
    `exempt` names the assets that the portfolio has not held throughout.
    Raises `InvalidFile`, `AmbiguousFile`, `ImplausibleMove` or `TooLarge`.

    >>> upload = Upload("prices.csv", b"Datum;AAA;BBB\\n13.03.2024;50,00;20,00\\n14.03.2024;51,00;19,00\\n")
    >>> market = read_market([upload], FileOptions(), None)
    >>> market.assets, market.kind, market.relatives[1].tolist()
    (('AAA', 'BBB'), 'prices', [1.02, 0.95])
    """
    spans, names, notes = _start(options, universe, exempt)
    table_in = partial(Table, options=options, names=names, notes=notes, keep_times=keep_times)
    try:
        return _assembled(read_series(uploads, options.encoding, table_in, notes), spans, names, notes)
    except InvalidFile as refusal:
        shows_garbled_text = any(map(is_garbled, re.split(r"[\s',.]", refusal.detail)))
        if shows_garbled_text and (file := notes.options_to_try.get("encoding")):
            raise InvalidFile(
                f"{refusal.detail} But first, {file} seems to be in another code page.",
                remedies=[Remedy("encoding", does="name that code page, such as gbk or cp1251")],
            ) from None
        raise


def read_frame(frame: Frame, options: FileOptions, universe: Universe | None) -> Market:
    """Make a market of a DataFrame. A wide one gives its numbers directly; bars and long tables are read as text."""
    options = options.model_copy(update={"decimal": options.decimal or "point"})
    spans, names, notes = _start(options, universe)
    if table := FrameTable.of(frame, options, names, notes):
        return _assembled(list(table.series()), spans, names, notes)
    return read_market([Upload(FRAME, frame_as_csv(frame))], options, universe)


def read_array(values: Floats, assets: Sequence[str], options: FileOptions, universe: Universe | None) -> Market:
    """Make an undated market of values [N, K], whose columns are the `assets`."""
    index = Index(ARRAY, np.arange(2, 2 + len(values), dtype=np.int32), None, None, mixed_styles=False)
    kept = np.flatnonzero(~np.isnan(values).all(axis=1))
    index = index.take(kept)
    series = [
        Series(asset, asset, index, column[kept], is_close=False, is_percent=False, is_export=False, changes=None)
        for asset, column in zip(assets, values.T, strict=True)
    ]
    return _assembled(series, *_start(options, universe))


def _assembled(series: list[Series], spans: Spans, names: Names, notes: Notes) -> Market:
    market = assemble(series, spans, names, notes)
    check_splits(market, spans.options)
    return market


def _start(
    options: FileOptions, universe: Universe | None, exempt: Exemptions | None = None
) -> tuple[Spans, Names, Notes]:
    spans = Spans(options, exempt or Exemptions(), lists_changes=False)
    return spans, Names(universe, MAX_ASSETS_EVER if spans.follows else MAX_ASSETS), Notes()
