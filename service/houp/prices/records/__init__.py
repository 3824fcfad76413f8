"""A table's rows become a series of values for each asset."""

from houp.prices.records._frame_table import FrameTable
from houp.prices.records._series import Beside, Index, Keys, Series, shown_date, too_many_assets, too_many_steps
from houp.prices.records._table import Table
from houp.prices.records._uploads import read_series

__all__ = [
    "Beside",
    "FrameTable",
    "Index",
    "Keys",
    "Series",
    "Table",
    "read_series",
    "shown_date",
    "too_many_assets",
    "too_many_steps",
]
