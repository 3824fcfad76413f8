"""How the client reads: one answer, all the pages of a list, or a CSV file."""

from typing import TYPE_CHECKING, Any, TypeVar

import httpx

from houp.client._arguments import query
from houp.client._transport import Transport
from houp.core import listed, quoted
from houp.errors import HoupError, InvalidRequest
from houp.schemas import Page
from houp.schemas.base import Output

if TYPE_CHECKING:
    import pandas as pd

_Answer = TypeVar("_Answer", bound=Output)

LONG_WORK = 3600  # seconds for a request that replays a history
_KEYS = ("number", "name", "date", "order", "step", "kind")  # the first of these that every row has labels the rows


class Items(list[_Answer]):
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


class Reading:
    _transport: Transport

    def _get(self, model: type[_Answer], path: str, patience: float = 0, /, **options: object) -> _Answer:
        return self._transport.ask(model, "GET", path, repeatable=True, patience=patience, params=query(**options))

    def _list(self, model: type[Page[_Answer]], path: str, **options: object) -> Items[_Answer]:
        page = self._get(model, path, **options)
        items = Items(page.items)
        while page.next is not None:
            # Only its query is used: behind a proxy `next` may name another host, which must not get the key.
            next_query = httpx.URL(page.next).params
            page = self._transport.ask(model, "GET", path, repeatable=True, params=next_query)
            items += page.items
        return items

    def _csv(self, path: str, **options: object) -> bytes:
        params = query(format="csv", **options)
        answer = self._transport.send("GET", path, repeatable=True, patience=LONG_WORK, params=params)
        if not answer.headers.get("content-type", "").startswith("text/csv"):
            raise HoupError(self._transport.foreign_answer(answer))
        return answer.content
