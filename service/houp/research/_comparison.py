"""`Comparison`: the rows of `/compare`, and the series behind them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from houp.performance import BENCHMARKS, Window
from houp.research._data import Loaded
from houp.research._labels import optional_pandas
from houp.research._result import Result, Table, as_frame
from houp.research._table import BLEND, as_text
from houp.schemas import Compared, ComparedRow
from houp_engine.base import Floats, Value

if TYPE_CHECKING:
    import plotly.graph_objects as go


class Comparison(Result):
    """What `compare` found. Printing it shows the rows, their blend and the benchmarks.

    A series has a row for each of `steps`. Its columns are the labels of `table`, then "blend" and the benchmarks.
    """

    performance: Compared

    def __init__(
        self,
        data: Loaded,
        window: Window,
        performance: Compared,
        swept: Mapping[str, Mapping[str, Value]],
        net_log_returns: Floats,
    ) -> None:
        """`swept` has each row's label, with the values that the grid gave to its strategy."""
        super().__init__(data, window, [*swept, BLEND, *BENCHMARKS], net_log_returns)
        self.performance, self._swept = performance, swept
        self.warnings += performance.warnings

    def __repr__(self) -> str:
        from houp.research._summary import summary_of

        return as_text(summary_of(self))

    @property
    def table(self) -> Table:
        """A row for each variant, in the sequence given. The numbers and texts of the grid are columns too."""
        rows = dict(zip(self._swept, self.performance.items, strict=True))
        if (pandas := optional_pandas()) is None:
            return {label: {**self._swept[label], **row.model_dump()} for label, row in rows.items()}
        figures = as_frame(rows, "variant")
        swept = pandas.DataFrame(list(self._swept.values()), figures.index)
        swept = swept.astype(dict.fromkeys(swept.select_dtypes(["number", "bool"]), float))
        return figures.join(swept, rsuffix="_of_strategy")

    @property
    def best(self) -> ComparedRow:
        """The row with the most net wealth. It is chosen in hindsight, so expect no more of it than `blend` shows."""
        return max(self.performance.items, key=lambda row: row.net_log_wealth)

    @property
    def blend(self) -> ComparedRow:
        """What choosing among the rows as the days came would have earned.

        Its `strategy` can go live only if `performance.blend_note` is None, and is refused otherwise.
        """
        return self.performance.blend

    def plot(self) -> "go.Figure":
        """A plotly chart of net wealth. A notebook draws it; elsewhere, call its `show()`."""
        from houp.research.reports import variants_chart  # plotly is slow to load

        return variants_chart(self)

    def _page(self) -> str:
        from houp.research.reports import comparison_page

        return comparison_page(self)
