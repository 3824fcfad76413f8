"""`Client`, with one method for each route."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, Self, SupportsFloat, TypeAlias, Unpack

from houp.client._accounts import AccountRoutes
from houp.client._arguments import (
    Date,
    FileFields,
    Fraction,
    MarketData,
    Numbers,
    ObservationFields,
    PatchFields,
    PerformanceFields,
    When,
    as_json,
    body,
    comma_separated,
    path_of,
    query,
    strategy_text,
    upload,
    with_steps,
)
from houp.client._reading import LONG_WORK, Items
from houp.client._transport import Poller, Transport
from houp.core import strategy_as_sent
from houp.errors import Unavailable
from houp.frames import Frame, warn_of_lost_rows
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

if TYPE_CHECKING:
    from houp_engine.base import Method

_Strategy: TypeAlias = "str | Mapping[str, str | float] | Method | None"


class Client(AccountRoutes):
    """Talks to one server. An argument left at None takes the server's default.

    `url` defaults to HOUP_URL, else to port 8000 of this machine, and `key` to HOUP_KEY. `timeout` is in seconds;
    waits and long work get more. After `Busy` or `Unavailable`, a request is sent up to `retries` more times, unless a
    second copy could do harm. Pauses double from a quarter of a second, or follow Retry-After. A backfill whose reply
    was lost reports its days as skipped. `user:password@` in the url is for a proxy.
    """

    def __init__(self, url: str | None = None, key: str | None = None, *, timeout: float = 30, retries: int = 5):
        url = url or os.environ.get("HOUP_URL") or "http://127.0.0.1:8000"
        key = os.environ.get("HOUP_KEY", "") if key is None else key
        self._transport = Transport(url, key.strip(), timeout, retries)
        self._poller = Poller(self._transport)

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
        fee: Fraction | None = None,
        max_move: float | None = None,
        cash_asset: str | None = None,
        aliases: Mapping[str, str] | None = None,
        strategy: _Strategy = None,
        prior: Numbers | None = None,
        limits: Mapping[str, Any] | None = None,
        signals: Collection[str] | None = None,
        live_from: When | None = None,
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
            prior=prior,
            limits=limits,
            signals=signals,
            live_from=live_from,
            copy_from=copy_from,
            stale_after=stale_after,
        )
        patience = 0 if copy_from is None else LONG_WORK
        return self._transport.ask(Portfolio, "PUT", path_of(name), repeatable=True, patience=patience, **settings)

    def portfolio(self, name: str) -> Portfolio:
        """A portfolio's settings, and how far it has come."""
        return self._get(Portfolio, path_of(name))

    def portfolios(self) -> Items[Portfolio]:
        """All portfolios, by name."""
        return self._list(Page[Portfolio], "/v1/portfolios")

    def strategies(self) -> Items[StrategyKind]:
        """The kinds of strategy that the server runs, its plug-ins included."""
        return self._list(Page[StrategyKind], "/v1/strategies")

    def set(self, name: str, **settings: Unpack[PatchFields]) -> Portfolio:
        """Change some settings. Unlike elsewhere, None is sent: it lifts the `limits`, or ends the live record."""
        return self._transport.ask(
            Portfolio, "PATCH", path_of(name), repeatable=True, patience=LONG_WORK, **as_json(with_steps(settings))
        )

    def delete(self, name: str) -> None:
        """Delete a portfolio and all its history. After a lost reply this is not sent again."""
        self._transport.send("DELETE", path_of(name), repeatable=False, patience=LONG_WORK)

    # Reading

    def weights(
        self,
        name: str,
        *,
        order: int | None = None,
        at: When | None = None,
        min_as_of: Date | None = None,
        wait: float = 0,
    ) -> Allocation:
        """What to hold from the close of `as_of`. Before raising `Stale`, wait up to `wait` seconds for `min_as_of`."""
        return self._poller.weights(name, order, at, min_as_of, wait)

    def watch(self, name: str, *, order: int | None = None) -> Iterator[Allocation]:
        """The current allocation, then each new one, without end. A reader that falls behind gets only the latest."""
        yield from self._poller.watch(name, order)

    def allocations(self, name: str) -> Items[Allocation]:
        """The current allocation of every order."""
        return self._list(Page[Allocation], path_of(name, "allocations"))

    def history(
        self,
        name: str,
        *,
        order: int | None = None,
        from_: When | None = None,
        to: When | None = None,
        points: int | None = None,
    ) -> Items[HistoryRow]:
        """One order's weights, turnover and wealth after each step, or after at most `points` of them."""
        return self._list(Page[HistoryRow], path_of(name, "history"), order=order, from_=from_, to=to, points=points)

    def observations(self, name: str, *, from_: When | None = None, to: When | None = None) -> Items[StoredObservation]:
        """The stored relatives."""
        return self._list(Page[StoredObservation], path_of(name, "observations"), from_=from_, to=to)

    def assets(self, name: str) -> Items[Spell]:
        """When each asset was held. `portfolio(name).assets` has those held now."""
        return self._list(Page[Spell], path_of(name, "assets"))

    def corrections(self, name: str) -> Items[Correction]:
        """Every day that a correction changed, oldest first."""
        return self._list(Page[Correction], path_of(name, "corrections"))

    def export(
        self,
        name: str,
        table: Literal["observations", "history", "allocations", "assets", "corrections"] = "observations",
        *,
        order: int | None = None,
        from_: When | None = None,
        to: When | None = None,
        points: int | None = None,
    ) -> bytes:
        """A list as a CSV file, with the options of that list's method. `backfill` takes the observations back."""
        return self._csv(path_of(name, table), order=order, from_=from_, to=to, points=points)

    def performance(self, name: str, **options: Unpack[PerformanceFields]) -> Performance:
        """Every order and benchmark under a fee and a trading rule."""
        return self._get(Performance, path_of(name, "performance"), LONG_WORK, **options)

    def curves(self, name: str, *, points: int | None = None, **options: Unpack[PerformanceFields]) -> Curves:
        """The net wealth of every order and benchmark, thinned for a chart."""
        return self._get(Curves, path_of(name, "curves"), LONG_WORK, points=points, **options)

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
        return self._transport.ask(
            Compared, "POST", path_of(name, "compare"), repeatable=True, patience=LONG_WORK, **request
        )

    # Writing

    def observe(self, name: str, *, order: int | None = None, **observation: Unpack[ObservationFields]) -> Allocation:
        """Add a day. After a lost reply it is sent again only if it names its `date` or `step`."""
        is_named = observation.get("date") is not None or observation.get("step") is not None
        return self._allocation(
            "POST", path_of(name, "observations"), order, repeatable=is_named, **body(**observation)
        )

    def observe_many(
        self,
        name: str,
        items: Iterable[ObservationFields],
        *,
        adjusted: bool = False,
        splits: str | None = None,
        first_step: int | None = None,
        overlap: Literal["check", "keep", "replace"] | None = None,
        follows_on: bool = False,
        dry_run: bool = False,
        force: bool = False,
        force_moves: bool = False,
        order: int | None = None,
    ) -> Backfill:
        """Add several days, oldest first: all of them or none. They are judged as the rows of a file are."""
        options = query(adjusted=adjusted, first_step=first_step, overlap=overlap, follows_on=follows_on, order=order)
        options |= query(splits=splits, dry_run=dry_run, force=force, force_moves=force_moves)
        path, batch = path_of(name, "observations"), body(items=items)
        return self._transport.ask(Backfill, "POST", path, repeatable=True, patience=LONG_WORK, params=options, **batch)

    def preview(self, name: str, *, order: int | None = None, **observation: Unpack[ObservationFields]) -> Allocation:
        """The allocation that an observation would give. Nothing is stored."""
        return self._allocation("POST", path_of(name, "preview"), order, repeatable=True, **body(**observation))

    def change_assets(
        self,
        name: str,
        *,
        add: Collection[str] = (),
        remove: Collection[str] = (),
        prices: Numbers | None = None,
        at: When | None = None,
        order: int | None = None,
    ) -> Allocation:
        """Let assets join and leave at a stored close, by default the latest. `prices` has the joiners' closes."""
        change = body(add=add, remove=remove, prices=prices, at=at)
        return self._allocation("POST", path_of(name, "assets"), order, repeatable=True, patience=LONG_WORK, **change)

    def backfill(
        self,
        name: str,
        data: MarketData,
        *,
        create: bool = False,
        create_only: bool = False,
        assets: Collection[str] | None = None,
        fee: Fraction | None = None,
        cash_asset: str | None = None,
        max_order: int | None = None,
        strategy: str | None = None,
        limits: Mapping[str, Any] | str | None = None,
        signals: Collection[str] | None = None,
        add: Collection[str] | None = None,
        first_step: int | None = None,
        overlap: Literal["check", "keep", "replace"] | None = None,
        follows_on: bool = False,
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
            signals=comma_separated(signals),
            add=comma_separated(add),
            first_step=first_step,
            overlap=overlap,
            follows_on=follows_on or None,
            dry_run=dry_run,
            force=force,
            force_moves=force_moves or None,
            order=order,
            names=comma_separated(reading.pop("names", None)),
            gap_marks=comma_separated(reading.pop("gap_marks", None)),
            **reading,
        )
        path, repeatable = path_of(name, "backfill"), dry_run or not create_only  # a repeat would find its name taken
        result = self._transport.ask(
            Backfill, "POST", path, repeatable=repeatable, patience=LONG_WORK, params=options, **upload(data)
        )
        if isinstance(data, Frame):
            warn_of_lost_rows(result.warnings)
        return result

    def observation(self, name: str, point: When) -> DayValues:
        """The stored day at a date or step, with its closes."""
        return self._get(DayValues, path_of(name, "observations", point))

    def correct(
        self,
        name: str,
        point: When,
        *,
        revision: int | None = None,
        order: int | None = None,
        **observation: Unpack[ObservationFields],
    ) -> Allocation:
        """Correct the day at a date or step, or insert a missing date, and replay what follows."""
        path, options = path_of(name, "observations", point), query(revision=revision, order=order)
        request = {"repeatable": revision is None, "patience": LONG_WORK, "params": options, **body(**observation)}
        return self._transport.ask(Allocation, "PUT", path, **request)

    def remove(
        self, name: str, point: When, *, revision: int | None = None, force: bool = False, order: int | None = None
    ) -> Allocation:
        """Remove the day at a date, or at a step given the `revision`. After a lost reply this is not sent again."""
        path, options = path_of(name, "observations", point), query(revision=revision, force=force, order=order)
        return self._transport.ask(Allocation, "DELETE", path, repeatable=False, patience=LONG_WORK, params=options)

    # Trades

    def trades(
        self,
        name: str,
        *,
        holdings: Numbers,
        prices: Mapping[str, SupportsFloat | None],
        cash: SupportsFloat,
        lot: SupportsFloat | Numbers,
        order: int | None = None,
        min_as_of: Date | None = None,
        at: When | None = None,
        observation: ObservationFields | None = None,
        min_notional: SupportsFloat | Numbers = 0,
        cash_buffer: Fraction = 0,
        band: Fraction = 0,
        within_band: Literal["hold", "cash_flow"] | None = None,
        liquidate: Collection[str] | None = None,
        ignore: Collection[str] = (),
        frozen: Collection[str] = (),
        exclude: Collection[str] = (),
        attempt: int = 0,
        force: bool = False,
    ) -> TradePlan:
        """The whole lots that take an account nearest the weights, within its cash. Nothing is stored."""
        account = body(
            holdings=holdings,
            prices=prices,
            cash=cash,
            lot=lot,
            order=order,
            min_as_of=min_as_of,
            at=at,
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
            force=force or None,
        )
        return self._transport.ask(TradePlan, "POST", path_of(name, "trades"), repeatable=True, **account)

    def claim(
        self, name: str, account: str, token: str, *, replaces: Collection[str] = (), force: bool = False
    ) -> None:
        """Claim an account with a new token. This raises `Conflict` unless it `replaces` the last one."""
        claim = body(token=token, replaces=replaces, force=force)
        self._transport.send("PUT", path_of(name, "claims", account), repeatable=True, **claim)

    # Operations

    def is_alive(self) -> bool:
        """Whether the server answers at all."""
        return self._answers("/healthz")

    def is_ready(self) -> bool:
        """Whether its database answers and its engine is loaded."""
        return self._answers("/readyz")

    def metrics(self) -> str:
        """The server's metrics, in Prometheus's text format."""
        return self._transport.send("GET", "/metrics", repeatable=True).text

    def _allocation(self, method: str, path: str, order: int | None, **request: Any) -> Allocation:
        return self._transport.ask(Allocation, method, path, params=query(order=order), **request)

    def _answers(self, path: str) -> bool:
        try:
            self._transport.send("GET", path, repeatable=True, retry=False)
        except Unavailable:
            return False
        return True
