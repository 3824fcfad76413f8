"""Charts and HTML pages of backtests and comparisons. Importing this loads plotly, which is slow."""

from houp.research.reports._charts import wealth_chart
from houp.research.reports._comparison_charts import variants_chart
from houp.research.reports._report import backtest_page, comparison_page

__all__ = ["backtest_page", "comparison_page", "variants_chart", "wealth_chart"]
