"""What an account's money did, and why that is not what its portfolio did."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from houp.accounts._book import Book, end_of, name_in, position_of, start_of
from houp.accounts._valuing import Bar, Ledger
from houp.core import Stamp, first_moment
from houp.performance import as_wealth, or_null
from houp.schemas import AccountHistoryRow, AccountPerformance, AccountWindow, Gap, PerformanceOptions, StoredEntry
from houp_engine.base import Floats

_SECONDS_A_YEAR = 365 * 86400
_SHORTEST_YEARS = 28 / 365  # for a yearly figure
_LOG_RATES = np.sinh(np.linspace(-4, 4, 400))  # those between which a root is looked for: to ±27, and finest near 0


@dataclass
class _Day:
    """An account at one close, and what has come into it since the one before."""

    step: int
    date: Stamp
    value: float = 0
    flow: float = 0
    income: float = 0
    fees: float = 0
    excess_fees: float = 0  # beyond the portfolio's fee
    slippage: float = 0  # what its fills cost beyond the closes that they were planned on


class Returns:
    """A window starts after the entries of its first close, or from nothing if it reaches back before them all."""

    def __init__(self, ledger: Ledger, window: AccountWindow) -> None:
        self._ledger, steps, opened = ledger, ledger.steps, ledger.book.opened
        start, end = steps.window(window.from_, window.to)
        first = ledger.step_of(opened) if opened and steps.as_of else end + 1
        self._from_nothing = window.from_ is None or start < first
        self._days = self._walk(range(max(start, first), end + 1)) if first <= end else []

    def performance(self, benchmark: str | None) -> AccountPerformance:
        days, start_value = self._days, self._start_value
        growth, without_fees, without_slippage = (
            float(self._growth(np.array([saved(day) for day in days]))[-1]) if days else 1.0
            for saved in (lambda _: 0, lambda day: day.excess_fees, lambda day: day.excess_fees + day.slippage)
        )
        model, chosen = (None if logs is None else or_null(as_wealth(logs[-1:]))[0] for logs in self._model(benchmark))
        flows = [day.flow for day in days]
        return AccountPerformance(
            start=days[0].date if days else None,
            end=days[-1].date if days else None,
            start_value=start_value,
            end_value=days[-1].value if days else 0,
            deposits=math.fsum(flows),
            income=math.fsum(day.income for day in days),
            fees=math.fsum(day.fees for day in days),
            time_weighted=growth - 1,
            money_weighted=yearly_rate([day.date for day in days], flows, start_value, days[-1].value)
            if days
            else None,
            model=None if model is None else model - 1,
            benchmark=None if chosen is None else chosen - 1,
            gap=None
            if model is None
            else Gap(
                fees=growth - without_fees, slippage=without_fees - without_slippage, rest=without_slippage - model
            ),
        )

    def history(self) -> list[AccountHistoryRow]:
        rows, deposits, model = [], 0.0, self._start_value
        logs, _ = self._model(None)
        moves = [] if logs is None else np.exp(np.diff(logs, prepend=0)).tolist()
        for day, growth, move in zip(self._days, self._growth(0).tolist(), moves, strict=True):
            deposits, model = deposits + day.flow, model * move + day.flow
            rows.append(
                AccountHistoryRow(
                    step=day.step,
                    date=day.date,
                    value=day.value,
                    deposits=deposits,
                    time_weighted=growth - 1,
                    model=model if math.isfinite(model) else None,
                )
            )
        return rows

    @cached_property
    def _start_value(self) -> float:
        return 0.0 if self._from_nothing or not self._days else self._days[0].value

    def _growth(self, saved: Floats | float) -> Floats:
        """What 1 has grown to by each close, had each day's value been higher by what is `saved`.

        A day's factor is (value − flow) ÷ the value before. A larger flow than that counts from the day's start.
        """
        values, flows = (np.array([getattr(day, name) for day in self._days]) for name in ("value", "flow"))
        before = np.append(self._start_value, values)[:-1]
        early = np.where(flows > before, flows, 0)
        after, base = values + saved - flows + early, before + early
        return np.cumprod(np.divide(after, base, out=np.ones(len(values)), where=base > 0), dtype=np.float64)

    def _model(self, benchmark: str | None) -> tuple[Floats | None, Floats | None]:
        if not self._days:
            return None, None
        rule = self._ledger.settings
        options = PerformanceOptions.model_construct(
            from_=self._days[0].step, to=self._days[-1].step, band=rule.band, every=rule.every, benchmark=benchmark
        )
        return self._ledger.view.model_and_benchmark(options, rule.order)

    def _walk(self, steps: range) -> list[_Day]:
        ledger, days = self._ledger, list[_Day]()
        first, last = (next(ledger.bars([step])) for step in (steps[0], steps[-1]))
        before = start_of(ledger.book.opened) - 1 if self._from_nothing and ledger.book.opened else end_of(first.date)
        book, entries = ledger.book_at(before, end_of(last.date))
        ledger.mark_leavers(book, first.step)
        planned_on, waiting = self._planned_on(entries), deque(entries)
        # What comes in is a flow at the first close that gives it a price.
        moved = defaultdict[str, float](float)
        for bar in ledger.bars(steps):
            day, end = _Day(bar.step, bar.date), end_of(bar.date)
            while waiting and position_of(waiting[0]) <= end:
                entry = waiting.popleft()
                for asset, quantity in self._count(entry, book, day, planned_on.get(entry.as_of or entry.date)):
                    moved[asset] += quantity
            ledger.mark(book, bar, {*book.holdings, *moved})
            day.flow += math.fsum(ledger.worth(book, one, moved.pop(one)) for one in moved.keys() & book.quotes.keys())
            day.value = ledger.value(book)
            days.append(day)
        return days

    def _planned_on(self, entries: Sequence[StoredEntry]) -> dict[Stamp, Bar]:
        """The bar of each fill's `as_of`."""
        dates = {entry.as_of or entry.date for entry in entries if entry.kind == "fill"}
        steps = {date: step for date in dates if (step := self._ledger.steps.last_until(date, "as_of")) >= 0}
        bars = {bar.step: bar for bar in self._ledger.bars(sorted(set(steps.values())))}
        return {date: bars[step] for date, step in steps.items() if step in bars}

    def _count(self, entry: StoredEntry, book: Book, day: _Day, planned_on: Bar | None) -> list[tuple[str, float]]:
        """Add an entry to a book and a day. Returns the quantities that it moves in, to be valued at the close."""
        ledger, cash = self._ledger, book.cash
        asset, quantity = name_in(ledger.universe, entry.asset or ""), float(entry.quantity or 0)
        gone = [(name, -float(held)) for name, held in book.holdings.items()] if entry.kind == "statement" else []
        book.add(entry, ledger.universe)
        paid_in = float(book.cash - cash)
        match entry.kind:
            case "income":
                day.income += paid_in
            case "transfer" if entry.price is None:
                return [(asset, quantity)]
            case "transfer":
                day.flow += ledger.worth(book, asset, quantity)
            case "fill" if not ledger.is_ignored(asset):
                fee, price, usual_fee = float(entry.fee or 0), float(entry.price or 0), ledger.view.head.setup.fee
                day.fees += fee
                day.excess_fees += fee - usual_fee * abs(quantity) * price
                if planned_on and (close := ledger.close(book, planned_on, asset)):
                    day.slippage += (quantity + usual_fee * abs(quantity)) * (price - close)
            case "statement":
                day.flow += paid_in
                return [*gone, *((name, float(held)) for name, held in book.holdings.items())]
            case _:  # money that buys an ignored asset leaves the account, as a withdrawal does
                day.flow += paid_in
        return []


def yearly_rate(dates: Sequence[Stamp], flows: Sequence[float], start_value: float, end_value: float) -> float | None:
    """The rate at which a start value and the flows of some dates grow to an end value, if exactly one does.

    >>> from datetime import date
    >>> round(yearly_rate([date(2022, 1, 1), date(2023, 1, 1), date(2024, 1, 1)], [0, 100, 0], 100, 231), 12)
    0.1
    """
    from scipy.optimize import brentq  # it takes long to load

    years = np.array([first_moment(date).timestamp() for date in dates]) / _SECONDS_A_YEAR
    amounts = np.array(flows, np.float64)
    amounts[0] += start_value
    amounts[-1] -= end_value
    years, amounts = years[amounts != 0], amounts[amounts != 0]
    if not len(years) or np.ptp(years) < _SHORTEST_YEARS - 1e-9 or not np.isfinite(amounts).all():
        return None

    def surplus(log_rate: float) -> float:
        """What is left at the end, on a scale that cannot overflow."""
        exponents = log_rate * (years[-1] - years)
        return float(amounts @ np.exp(exponents - exponents.max()))

    crossings = np.flatnonzero(np.diff([surplus(log_rate) > 0 for log_rate in _LOG_RATES]))
    if len(crossings) != 1:
        return None
    return math.expm1(brentq(surplus, _LOG_RATES[crossings[0]], _LOG_RATES[crossings[0] + 1], xtol=1e-14))
