"""A table's rows become a series of values for each asset."""

from houp.prices.records._frame_table import FrameTable
from houp.prices.records._series import Index, Keys, Series, shown_date, too_many_assets, too_many_steps
from houp.prices.records._table import Table

__all__ = ["FrameTable", "Index", "Keys", "Series", "Table", "shown_date", "too_many_assets", "too_many_steps"]
