"""`Standing`: where an account stands at one bar, whether it is due to rebalance, and the trades of its rule."""

from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from decimal import ROUND_DOWN, Context, Decimal
from functools import cached_property

import numpy as np

from houp.accounts._book import Book, end_of, moment_at, name_in, start_of
from houp.accounts._splits import check_splits
from houp.accounts._valuing import Ledger
from houp.core import (
    Stamp,
    When,
    as_percent,
    first_moment,
    format_stamp,
    listed,
    periods_of,
    to_datetime64,
)
from houp.errors import HoupError, InvalidRequest
from houp.portfolios import View, refuse_odd_prices, trade_plan
from houp.schemas import Account, AccountPlan, AccountTradeRequest, Run, Trade, TradePlan, TradeRequest, Unexplained
from houp.schemas.base import WIDEST_BAND, validated
from houp.store import AccountHead

_GRACE = timedelta(minutes=5)  # for a run to end and report
_LEAST_PRICE = 1e-18  # a holding that was written off is below it
_AS_IT_STANDS = AccountTradeRequest()
_FEE_DIGITS = 12
_DUST = 1e-9  # of the account's value: a broker's floats differ by less from exact sums


def last_run(head: AccountHead) -> Run | None:
    return run_of(head.last_run, head.last_report) if head.last_run and head.last_report else None


def run_of(number: int, report: str) -> Run:
    return Run.model_validate_json(report).model_copy(update={"number": number})


def concerns(run: Run | None, view: View) -> list[str]:
    """Why an account needs attention, if it does."""
    found = []
    if run and run.outcome == "stopped":
        found.append(f"Its last run stopped. {run.detail}".strip())
    if run and run.next_run and end_of(run.next_run) < start_of(datetime.now(UTC) - _GRACE):
        found.append(f"Its next run was expected by {format_stamp(run.next_run)}.")
    if view.is_stale():
        found.append(f"Its portfolio is stale: {view.head.position}.")
    return found


class Standing:
    """At the latest bar all entries count, also later ones. `at` a past bar, only those up to its close do."""

    def __init__(self, ledger: Ledger, at: When | None = None, book: Book | None = None) -> None:
        view, order = ledger.view, ledger.settings.order
        self._ledger, self._settings, self._at = ledger, ledger.settings, at
        self._allocation = view.allocation(order) if at is None else view.allocation_at(at, order)
        self._step, self._as_of = self._allocation.step, self._allocation.as_of
        if book is None:
            book = ledger.book_at(end_of(self._as_of))[0] if at is not None and self._as_of else ledger.book
        self._book = book.model_copy(update={"quotes": dict(book.quotes)})
        self._assets = [
            asset
            for asset in {**self._allocation.weights, **self._book.holdings}
            if asset != view.head.setup.cash_asset
        ]
        self._bar = next(ledger.bars([self._step]), None)
        ledger.mark_leavers(self._book, self._step)
        if self._bar:
            ledger.mark(self._book, self._bar, self._assets)
        self.prices = {asset: self._book.quotes[asset].price for asset in self._assets if asset in self._book.quotes}

    def account(self) -> Account:
        ledger, book, target = self._ledger, self._book, self._target()
        value, cash_asset, run = ledger.value(book), ledger.view.head.setup.cash_asset, last_run(ledger.head)
        values = {
            asset: ledger.worth(book, asset, book.holdings.get(asset, Decimal(0)))
            for asset in self._assets
            if not ledger.is_ignored(asset)
        }
        weights = {asset: own / value if value > 0 else 0.0 for asset, own in values.items()}
        drift = sum(abs(target.get(asset, 0) - weight) for asset, weight in weights.items()) if value > 0 else 0.0
        if cash_asset:
            weights[cash_asset] = float(book.cash) / value if value > 0 else 0.0
        reasons, next_date = concerns(run, ledger.view), ledger.book.date_from(datetime.now(UTC).date())
        unpriced = [asset for asset in book.holdings if asset in values and asset not in self.prices]
        unvalued = [f"No price is known for {listed(unpriced)}, so the value lacks it. Record a statement with one."]
        return Account(
            name=ledger.head.name,
            **dict(self._settings),
            as_of=self._as_of,
            entries=ledger.head.entries,
            next_date=next_date,
            has_statement=ledger.book.is_stated(next_date),
            cash=float(book.cash),
            holdings={asset: float(held) for asset, held in book.holdings.items()},
            prices=self.prices,
            value=value,
            weights=weights,
            target=target,
            drift=drift,
            is_due=self._is_due,
            unexplained=Unexplained(
                cash=float(book.unexplained_cash) if abs(book.unexplained_cash) > _DUST * abs(value) else 0.0,
                holdings={
                    asset: float(quantity)
                    for asset, quantity in book.unexplained.items()
                    if abs(quantity) > _DUST * max(float(book.holdings.get(asset, 0)), _DUST**0.5)
                },
            ),
            last_run=run,
            needs_attention=bool(reasons),
            concerns=reasons + unvalued * bool(unpriced),
        )

    def _target(self) -> dict[str, float]:
        universe, buffer = self._ledger.universe, self._settings.cash_buffer
        excluded = {name_in(universe, name) for name in self._settings.exclude}
        weights = {asset: weight * (asset not in excluded) for asset, weight in self._allocation.weights.items()}
        scale, cash_asset = (1 - buffer) / (sum(weights.values()) or 1), self._ledger.view.head.setup.cash_asset
        return {asset: weight * scale + buffer * (asset == cash_asset) for asset, weight in weights.items()}

    # Whether this period's rebalancing is still to be done

    @cached_property
    def _is_due(self) -> bool:
        ledger, every = self._ledger, self._settings.every
        if self._as_of is None or (first := self._first_step(self._as_of)) == self._step:
            return every != "never"
        since = ledger.reads.stamps(ledger.view.head, [first])[0] or date.min
        bars = start_of(since), start_of(self._as_of)
        has_fills, by_a_run, by_fills = ledger.store.rebalancing(ledger.head, *bars)
        if has_fills and not (by_a_run or by_fills):
            return True  # a run has stopped halfway
        if by_a_run or every == "never" or (by_fills and self._did_most(*bars)):
            return False
        if ledger.head.last_run or self._book.opened is None:
            return True  # its bot has missed the first bar
        # With no bot, nothing shows that the band was looked at. So this looks at it, as a backtest would have.
        first = max(first, ledger.step_of(self._book.opened))
        with suppress(HoupError):
            if first < self._step:
                then = Standing(ledger, first)
                return not then._book.holdings or then._plan(0).turnover > self._settings.band
        return True

    def _did_most(self, start: int, end: int) -> bool:
        """Whether the fills on some bars came to twice what the busiest bar's left to do, at their own prices."""
        ledger = self._ledger
        as_of, position, traded = ledger.store.busiest_bar(ledger.head, start, end)
        book = ledger.book_at(position)[0]
        with suppress(HoupError):
            then = Standing(ledger, moment_at(as_of), book)
            then.prices |= {
                one: own.price for one, own in book.quotes.items() if one in then.prices and own.position >= as_of
            }
            return traded >= 2 * sum(trade.notional for trade in then._plan(self._settings.band).trades)
        return False

    def _first_step(self, as_of: Stamp) -> int:
        """That of the period which this bar is in."""
        every = self._settings.every
        if isinstance(every, int):
            return self._step - self._step % every
        if every == "never":
            return 0
        days = to_datetime64(first_moment(as_of).date()) - np.arange(366)
        periods = periods_of(every, np.zeros(len(days), np.int64), days)
        return self._ledger.step_of(max(days[periods == periods[0]][-1], np.datetime64(date.min)).item())

    # Trades, which the portfolio plans

    def plan(self, request: AccountTradeRequest) -> AccountPlan:
        ledger, as_of = self._ledger, self._as_of
        prices = self._prices_with(request)
        if not request.force:
            check_splits(ledger, self._book, self._step)
            # The portfolio cannot judge the prices, since it does not know of splits after its latest close.
            refuse_odd_prices(prices, {one: self._bar and ledger.close(self._book, self._bar, one) for one in prices})
        plan = self._plan(self._settings.band if self._is_due else WIDEST_BAND, request)
        return AccountPlan(
            **dict(plan),
            is_due=self._is_due,
            fills=[self._fill(trade, prices[trade.asset]) for trade in plan.trades],
            has_fills=bool(as_of and ledger.store.rebalancing(ledger.head, start_of(as_of), end_of(as_of))[0]),
        )

    def _plan(self, band: float, request: AccountTradeRequest = _AS_IT_STANDS) -> TradePlan:
        ledger, settings, book = self._ledger, self._settings, self._book
        universe, weights = ledger.universe, self._allocation.weights
        given = {name_in(universe, name) for name in request.prices}
        frozen = {name_in(universe, name) for name in request.frozen}
        # An asset without a close is left alone, as in a backtest, unless it is given a price.
        shut = np.flatnonzero(ledger.reads.log(ledger.view.head, [self._step]).untraded[0])
        frozen |= {universe.assets[column] for column in shut if column != universe.cash} - given
        excluded = {name_in(universe, name) for name in settings.exclude} - frozen
        ignored = [name for name in settings.ignore if name_in(universe, name) not in weights]
        account: dict[str, object] = {
            "holdings": {asset: float(held) for asset, held in book.holdings.items()},
            "prices": self._prices_with(request),
            "cash": float(book.cash),
            "order": settings.order,
            "band": as_percent(band),
            "within_band": settings.within_band,
            "cash_buffer": as_percent(settings.cash_buffer),
            "lot": settings.lot,
            "min_notional": settings.min_notional,
            "ignore": ignored,
            "exclude": sorted(excluded & weights.keys()),
            "liquidate": sorted(excluded - weights.keys()),
            "frozen": sorted(frozen),
            "min_as_of": request.min_as_of,
            "at": self._at,
            "force": True,
        }
        try:
            return trade_plan(ledger.view, validated(TradeRequest, account), ())
        except InvalidRequest as error:
            error.remedies = [
                replace(one, parameter="exclude", value=[*settings.exclude, *(set(one.value) - excluded)])
                if one.parameter == "liquidate"
                else one
                for one in error.remedies
            ]
            raise

    def _prices_with(self, request: AccountTradeRequest) -> dict[str, float]:
        given = {name_in(self._ledger.universe, name): price for name, price in request.prices.items()}
        return {asset: price for asset, price in self.prices.items() if price >= _LEAST_PRICE} | given

    def _fill(self, trade: Trade, price: float) -> dict[str, object]:
        """The entry for a trade. It is dated now, or `at`, and comes after all those that the plan has counted."""
        now, book = datetime.now(UTC).replace(microsecond=0), self._book
        when = (self._at is not None and self._as_of) or (now if isinstance(self._as_of, datetime) else now.date())
        when = book.date_from(max(when, self._as_of or when))
        if book.stated and book.is_stated(when):
            when = book.stated + timedelta(seconds=1 if isinstance(book.stated, datetime) else 86400)
        fee = Decimal(repr(trade.quantity)) * Decimal(repr(price)) * Decimal(repr(self._ledger.view.head.setup.fee))
        return {
            "id": f"trade-{trade.id[:16]}-{self._ledger.head.entries}",
            "date": format_stamp(when),
            "kind": "fill",
            "asset": trade.asset,
            "quantity": trade.quantity if trade.side == "buy" else -trade.quantity,
            "price": price,
            "fee": float(Context(_FEE_DIGITS, ROUND_DOWN).plus(fee)),  # down, so that it leaves no debt
            "as_of": self._as_of and format_stamp(self._as_of),
        }
