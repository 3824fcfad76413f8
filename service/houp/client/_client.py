"""`Client`: one method for each route."""

import os
import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, Literal, Self, SupportsFloat, TypeAlias, TypedDict, TypeVar, Unpack

import httpx
from pydantic import ValidationError

from houp.client._encoding import MarketData, as_json, body, comma_separated, query, segment, strategy_text, upload
from houp.client._files import FileFields
from houp.client._rows import Rows
from houp.client._transport import Transport
from houp.core import Frame, error_for_python, notices_for_python, strategy_as_sent, warn_of_lost_rows
from houp.errors import HoupError, Stale, Unavailable
from houp.schemas import (
    Allocation,
    Backfill,
    Compared,
    Correction,
    Curves,
    DayValues,
    HistoryRow,
    Page,
    Performance,
    Portfolio,
    Spell,
    StoredObservation,
    StrategyKind,
    TradePlan,
)
from houp.schemas.base import Output

if TYPE_CHECKING:
    from houp_engine.base import Method

_Model = TypeVar("_Model", bound=Output)
_Strategy: TypeAlias = "str | Mapping[str, str | float] | Method | None"
_Date = date | str
_When = date | str | int
_Numbers = Mapping[str, SupportsFloat]
_Values = Mapping[str, SupportsFloat | None] | Sequence[SupportsFloat | None]

_LONGEST_WAIT = 25  # seconds for one poll: proxies often end a silent request after 30 or 60
_LEAST_INTERVAL = 1  # seconds between polls that a proxy keeps the server from holding
_LONG_WORK = 3600  # seconds for a request that replays a history


class ObservationFields(TypedDict, total=False):
    """One finished bar, as `houp.schemas.Observation` describes it."""

    date: _Date | None
    step: int | None
    after: _When | None
    relatives: _Values | None
    prices: _Values | None
    previous_prices: _Values | None
    force: bool
    add: Collection[str] | None
    remove: Collection[str] | None
    ignore_unknown: bool


class PerformanceFields(TypedDict, total=False):
    """The window, the fee and the trading rule, as `houp.schemas.PerformanceOptions` describes them."""

    from_: _When | None
    to: _When | None
    fee: float | None
    band: float
    every: int
    lag: int
    periods_per_year: float | None


class _PatchFields(TypedDict, total=False):
    aliases: Mapping[str, str]
    fee: float
    max_move: float
    limits: Mapping[str, Any] | None
    live_from: _When | None
    stale_after: float | None


class Client:
    """Talks to one server. An argument left at None takes the server's default.

    `url` defaults to HOUP_URL, else to port 8000 of this machine, and `key` to HOUP_KEY. `timeout` is in seconds;
    waits and long work get more. After `Busy` or `Unavailable`, a request is sent up to `retries` more times, unless a
    second copy could do harm.
    """

    def __init__(self, url: str | None = None, key: str | None = None, *, timeout: float = 30, retries: int = 5):
        url = url or os.environ.get("HOUP_URL") or "http://127.0.0.1:8000"
        key = os.environ.get("HOUP_KEY", "") if key is None else key
        self._transport = Transport(url, key.strip(), timeout, retries)
        self._latest: dict[tuple[str, int | None], httpx.Response] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Client({self._transport.url!r})"

    def close(self) -> None:
        """Close the connections."""
        self._transport.close()

    # Portfolios

    def create(
        self,
        name: str,
        assets: Collection[str] | None = None,
        *,
        max_order: int | None = None,
        fee: float | None = None,
        max_move: float | None = None,
        cash_asset: str | None = None,
        aliases: Mapping[str, str] | None = None,
        strategy: _Strategy = None,
        method_version: int | None = None,
        prior: _Numbers | None = None,
        limits: Mapping[str, Any] | None = None,
        live_from: _When | None = None,
        copy_from: str | None = None,
        stale_after: float | None = None,
        **parameters: str | float | None,
    ) -> Portfolio:
        """Create a portfolio, empty or as a copy. If it exists with the same settings, nothing changes.

        `strategy` is a text such as `olmar(window=10)`, a mapping or a built-in strategy. Parameters such as `window`
        may stand beside it.
        """
        given = {name: value for name, value in parameters.items() if value is not None}
        settings = body(
            assets=assets,
            max_order=max_order,
            fee=fee,
            max_move=max_move,
            cash_asset=cash_asset,
            aliases=aliases,
            strategy=strategy_as_sent("up" if given and strategy is None else strategy, **given),
            method_version=method_version,
            prior=prior,
            limits=limits,
            live_from=live_from,
            copy_from=copy_from,
            stale_after=stale_after,
        )
        patience = 0 if copy_from is None else _LONG_WORK
        return self._parse(
            Portfolio, self._transport.send("PUT", _path(name), repeatable=True, patience=patience, **settings)
        )

    def portfolio(self, name: str) -> Portfolio:
        """A portfolio's settings, and how far it has come."""
        return self._parse(Portfolio, self._get(_path(name)))

    def portfolios(self) -> Rows[Portfolio]:
        """All portfolios, by name."""
        return self._list(Page[Portfolio], "/v1/portfolios")

    def strategies(self) -> Rows[StrategyKind]:
        """The kinds of strategy that the server runs, its plug-ins included."""
        return self._list(Page[StrategyKind], "/v1/strategies")

    def set_aliases(self, name: str, aliases: Mapping[str, str]) -> Portfolio:
        """Replace the aliases, given as {"other name": "asset"}."""
        return self.set(name, aliases=aliases)

    def set(self, name: str, **settings: Unpack[_PatchFields]) -> Portfolio:
        """Change some settings. Unlike elsewhere, None is sent: it lifts the `limits`, or ends the live record."""
        answer = self._transport.send("PATCH", _path(name), repeatable=True, patience=_LONG_WORK, **as_json(settings))
        return self._parse(Portfolio, answer)

    def delete(self, name: str) -> None:
        """Delete a portfolio and all its history. After a lost reply this is not sent again."""
        self._transport.send("DELETE", _path(name), repeatable=False, patience=_LONG_WORK)

    # Reading

    def weights(
        self,
        name: str,
        *,
        order: int | None = None,
        at: _When | None = None,
        min_as_of: _Date | None = None,
        wait: float = 0,
    ) -> Allocation:
        """What to hold from the close of `as_of`. Before raising `Stale`, wait up to `wait` seconds for `min_as_of`."""
        deadline = time.monotonic() + wait
        while True:
            held = min(max(deadline - time.monotonic(), 0), _LONGEST_WAIT) if min_as_of else 0
            # With an ETag, the server would go on waiting for a change even once the weights are fresh enough.
            known = self._latest.get((name, order)) if at is None and not held else None
            try:
                answer = self._poll(name, known, held, order=order, at=at, min_as_of=min_as_of)
            except Stale:
                if time.monotonic() >= deadline:
                    raise
            else:
                allocation = self._parse(Allocation, answer)
                if at is None:
                    self._latest[name, order] = answer
                return allocation

    def watch(self, name: str, *, order: int | None = None) -> Iterator[Allocation]:
        """The current allocation, then each new one, without end. A reader that falls behind gets only the latest."""
        known, latest = None, None
        while True:
            answer = self._poll(name, known, _LONGEST_WAIT, order=order)
            if answer is known:
                continue
            known, allocation = answer, self._parse(Allocation, answer)
            if allocation == latest:  # a proxy has changed the ETag or dropped it
                time.sleep(_LEAST_INTERVAL)
            else:
                latest = allocation.model_copy(deep=True)
                yield allocation

    def allocations(self, name: str) -> Rows[Allocation]:
        """The current allocation of every order."""
        return self._list(Page[Allocation], _path(name, "allocations"))

    def history(
        self,
        name: str,
        *,
        order: int | None = None,
        from_: _When | None = None,
        to: _When | None = None,
        points: int | None = None,
    ) -> Rows[HistoryRow]:
        """One order's weights, turnover and wealth after each step, or after at most `points` of them."""
        return self._list(Page[HistoryRow], _path(name, "history"), order=order, from_=from_, to=to, points=points)

    def observations(
        self, name: str, *, from_: _When | None = None, to: _When | None = None
    ) -> Rows[StoredObservation]:
        """The stored relatives."""
        return self._list(Page[StoredObservation], _path(name, "observations"), from_=from_, to=to)

    def assets(self, name: str) -> Rows[Spell]:
        """Each spell for which an asset was held. `portfolio(name).assets` has those held now."""
        return self._list(Page[Spell], _path(name, "assets"))

    def corrections(self, name: str) -> Rows[Correction]:
        """Every day that a correction changed, oldest first."""
        return self._list(Page[Correction], _path(name, "corrections"))

    def export(
        self,
        name: str,
        table: Literal["observations", "history", "allocations", "assets", "corrections"] = "observations",
        *,
        order: int | None = None,
        from_: _When | None = None,
        to: _When | None = None,
        points: int | None = None,
    ) -> bytes:
        """A list as a CSV file, with the options of that list's method. `backfill` takes the observations back."""
        options = {"order": order, "from_": from_, "to": to, "points": points}
        answer = self._get(_path(name, table), _LONG_WORK, format="csv", **options)
        if not answer.headers.get("content-type", "").startswith("text/csv"):
            raise HoupError(self._transport.foreign_answer(answer))
        return answer.content

    def performance(self, name: str, **options: Unpack[PerformanceFields]) -> Performance:
        """Every order and benchmark under a fee and a trading rule."""
        return self._parse(Performance, self._get(_path(name, "performance"), _LONG_WORK, **options))

    def curves(self, name: str, *, points: int | None = None, **options: Unpack[PerformanceFields]) -> Curves:
        """The net wealth of every order and benchmark, thinned for a chart."""
        return self._parse(Curves, self._get(_path(name, "curves"), _LONG_WORK, points=points, **options))

    def compare(
        self,
        name: str,
        strategies: "Iterable[str | Method]",
        *,
        order: int | None = None,
        **options: Unpack[PerformanceFields],
    ) -> Compared:
        """Other strategies over the portfolio's own log, and their blend. Nothing is stored."""
        texts = [strategies] if isinstance(strategies, str) else list(map(strategy_text, strategies))
        request = body(strategies=texts, **query(order=order, **options))
        answer = self._transport.send("POST", _path(name, "compare"), repeatable=True, patience=_LONG_WORK, **request)
        return self._parse(Compared, answer)

    # Writing

    def observe(self, name: str, *, order: int | None = None, **observation: Unpack[ObservationFields]) -> Allocation:
        """Add a day. After a lost reply it is sent again only if it names its `date` or `step`."""
        is_named = observation.get("date") is not None or observation.get("step") is not None
        answer = self._transport.send(
            "POST", _path(name, "observations"), repeatable=is_named, params=query(order=order), **body(**observation)
        )
        return self._parse(Allocation, answer)

    def preview(self, name: str, *, order: int | None = None, **observation: Unpack[ObservationFields]) -> Allocation:
        """The allocation that an observation would give. Nothing is stored."""
        answer = self._transport.send(
            "POST", _path(name, "preview"), repeatable=True, params=query(order=order), **body(**observation)
        )
        return self._parse(Allocation, answer)

    def change_assets(
        self,
        name: str,
        *,
        add: Collection[str] = (),
        remove: Collection[str] = (),
        prices: _Numbers | None = None,
        at: _When | None = None,
        order: int | None = None,
    ) -> Allocation:
        """Let assets join and leave at a stored close, by default the latest. `prices` has the joiners' closes."""
        change = body(add=add, remove=remove, prices=prices, at=at)
        answer = self._transport.send(
            "POST", _path(name, "assets"), repeatable=True, patience=_LONG_WORK, params=query(order=order), **change
        )
        return self._parse(Allocation, answer)

    def backfill(
        self,
        name: str,
        data: MarketData,
        *,
        create: bool = False,
        create_only: bool = False,
        assets: Collection[str] | None = None,
        fee: float | None = None,
        cash_asset: str | None = None,
        max_order: int | None = None,
        strategy: str | None = None,
        limits: Mapping[str, Any] | str | None = None,
        add: Collection[str] | None = None,
        first_step: int | None = None,
        overlap: Literal["check", "keep", "replace"] | None = None,
        dry_run: bool = False,
        force: bool = False,
        force_moves: bool = False,
        order: int | None = None,
        **reading: Unpack[FileFields],
    ) -> Backfill:
        """Add a history, all of it or none, from a path, several paths, a DataFrame or a file's bytes."""
        options = query(
            create=create,
            create_only=create_only or None,
            assets=comma_separated(assets),
            fee=fee,
            cash_asset=cash_asset,
            max_order=max_order,
            strategy=strategy,
            limits=limits if limits is None or isinstance(limits, str) else as_json(limits)["content"],
            add=comma_separated(add),
            first_step=first_step,
            overlap=overlap,
            dry_run=dry_run,
            force=force,
            force_moves=force_moves or None,
            order=order,
            **reading,
        )
        path, repeatable = _path(name, "backfill"), dry_run or not create_only  # a repeat would find its name taken
        try:
            answer = self._transport.send(
                "POST", path, repeatable=repeatable, patience=_LONG_WORK, params=options, **upload(data)
            )
        except HoupError as error:
            if isinstance(data, Frame) and not isinstance(error, Unavailable):
                raise error_for_python(error, data) from None
            raise
        result = self._parse(Backfill, answer)
        if isinstance(data, Frame):
            result.warnings[:] = notices_for_python(result.warnings, data)
            warn_of_lost_rows(result.warnings)
        return result

    def observation(self, name: str, point: _When) -> DayValues:
        """The stored day at a date or step, with its closes."""
        return self._parse(DayValues, self._get(_path(name, "observations", point)))

    def correct(
        self, name: str, point: _When, *, order: int | None = None, **observation: Unpack[ObservationFields]
    ) -> Allocation:
        """Correct the day at a date or step, or insert a missing date, and replay what follows."""
        path, options = _path(name, "observations", point), query(order=order)
        answer = self._transport.send(
            "PUT", path, repeatable=True, patience=_LONG_WORK, params=options, **body(**observation)
        )
        return self._parse(Allocation, answer)

    def remove(
        self, name: str, point: _When, *, revision: int | None = None, force: bool = False, order: int | None = None
    ) -> Allocation:
        """Remove the day at a date, or at a step given the `revision`. After a lost reply this is not sent again."""
        path, options = _path(name, "observations", point), query(revision=revision, force=force, order=order)
        answer = self._transport.send("DELETE", path, repeatable=False, patience=_LONG_WORK, params=options)
        return self._parse(Allocation, answer)

    # Trades

    def trades(
        self,
        name: str,
        *,
        holdings: _Numbers,
        prices: Mapping[str, SupportsFloat | None],
        cash: SupportsFloat,
        lot: SupportsFloat | _Numbers,
        order: int | None = None,
        min_as_of: _Date | None = None,
        observation: ObservationFields | None = None,
        min_notional: SupportsFloat | _Numbers = 0,
        cash_buffer: float = 0,
        band: float = 0,
        within_band: Literal["hold", "cash_flow"] | None = None,
        liquidate: Collection[str] | None = None,
        ignore: Collection[str] = (),
        frozen: Collection[str] = (),
        exclude: Collection[str] = (),
        attempt: int = 0,
    ) -> TradePlan:
        """The whole lots that take an account nearest the weights, within its cash. Nothing is stored."""
        account = body(
            holdings=holdings,
            prices=prices,
            cash=cash,
            lot=lot,
            order=order,
            min_as_of=min_as_of,
            observation=observation,
            min_notional=min_notional,
            cash_buffer=cash_buffer,
            band=band,
            within_band=within_band,
            liquidate=liquidate,
            ignore=ignore,
            frozen=frozen,
            exclude=exclude,
            attempt=attempt,
        )
        return self._parse(TradePlan, self._transport.send("POST", _path(name, "trades"), repeatable=True, **account))

    # Operations

    def is_alive(self) -> bool:
        """Whether the server answers at all."""
        return self._answers("/healthz")

    def is_ready(self) -> bool:
        """Whether its database answers and its engine is loaded."""
        return self._answers("/readyz")

    def metrics(self) -> str:
        """The server's metrics, in Prometheus's text format."""
        return self._get("/metrics").text

    def _get(self, path: str, patience: float = 0, /, **options: object) -> httpx.Response:
        return self._transport.send("GET", path, repeatable=True, patience=patience, params=query(**options))

    def _answers(self, path: str) -> bool:
        try:
            self._transport.send("GET", path, repeatable=True, retry=False)
        except Unavailable:
            return False
        return True

    def _poll(self, name: str, known: httpx.Response | None, wait: float, **options: object) -> httpx.Response:
        """The server's answer, which is `known` itself if nothing has changed since."""
        answer = self._transport.send(
            "GET",
            _path(name, "weights"),
            repeatable=True,
            patience=wait,
            params=query(wait=wait or None, **options),
            headers={"If-None-Match": known.headers["etag"]} if known and "etag" in known.headers else None,
        )
        return known if known and answer.status_code == httpx.codes.NOT_MODIFIED else answer

    def _list(self, model: type[Page[_Model]], path: str, **options: object) -> Rows[_Model]:
        page = self._parse(model, self._get(path, **options))
        items = Rows(page.items)
        while page.next is not None:
            # Only its query is used: behind a proxy `next` may name another host, which must not get the key.
            following = httpx.URL(page.next).params
            page = self._parse(model, self._transport.send("GET", path, repeatable=True, params=following))
            items += page.items
        return items

    def _parse(self, model: type[_Model], answer: httpx.Response) -> _Model:
        try:
            return model.model_validate_json(answer.content)
        except ValidationError as error:
            raise HoupError(self._transport.foreign_answer(answer)) from error


def _path(*parts: object) -> str:
    return "/".join(["/v1/portfolios", *map(segment, parts)])
