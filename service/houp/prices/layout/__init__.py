"""Where a sheet's table is, and which of its columns hold dates, symbols and each asset's values."""

from houp.prices.layout._date_columns import DateField
from houp.prices.layout._finding import find_table
from houp.prices.layout._headings import TIME_ROLES, could_be_ticker
from houp.prices.layout._layout import Layout, Source
from houp.prices.layout._named_columns import column_remedy
from houp.prices.layout._names import Names

__all__ = ["TIME_ROLES", "DateField", "Layout", "Names", "Source", "column_remedy", "could_be_ticker", "find_table"]
