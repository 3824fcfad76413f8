"""The lists that the client returns, and their way into pandas."""

from typing import TYPE_CHECKING, Any, TypeVar

from houp.core import listed, quoted
from houp.errors import InvalidRequest
from houp.schemas.base import Output

if TYPE_CHECKING:
    import pandas as pd

_Model = TypeVar("_Model", bound=Output)

_KEYS = ("number", "name", "date", "order", "step", "kind")  # the first of these that every row has labels the rows


class Rows(list[_Model]):
    """A plain list, which can also become a DataFrame."""

    def to_frame(self, field: str | None = None) -> "pd.DataFrame":
        """A row for each item, and columns such as `wealth` and `weights.AAA`. This needs pandas.

        With a `field` that has a value for each asset, such as `weights` or `relatives`, there is only a column for
        each asset, with NaN while it is not held. Dated rows are indexed by date, as a backtest's are.
        """
        import pandas as pd

        rows: list[dict[str, Any]] = [item.model_dump(by_alias=True) for item in self]
        if not rows:
            return pd.DataFrame()
        key = next(key for key in _KEYS if all(row.get(key) is not None for row in rows))
        labels = [row.pop(key) for row in rows]
        index = pd.DatetimeIndex(labels, name=key) if key == "date" else pd.Index(labels, name=key)
        if field is None:
            return pd.json_normalize(rows).set_axis(index)
        if field not in (maps := [name for name, value in rows[0].items() if isinstance(value, dict)]):
            raise InvalidRequest(
                f"`field` must hold a map, as {listed(maps) or 'none'} does, but it is {quoted(field)}. Leave it out.",
                "field",
            )
        return pd.DataFrame([row[field] for row in rows], index)
