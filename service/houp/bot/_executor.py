"""`Executor`: a broker under the portfolio's names, through which no order is sent twice or lost from sight.

An order is saved before it is sent, and stays in the journal until it has ended. Its fill then stays there until the
account shows it. While either is in doubt, nothing is planned.
"""

import math
import time
import uuid
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from decimal import Decimal

from houp.bot._bars import Tickers
from houp.bot._config import TradingSection
from houp.bot._interfaces import Broker, Order, SentTrade
from houp.bot._journal import Balance, Fill, Journal, Sent, exact
from houp.bot._vendors import LOG, RateLimited, ask, reason
from houp.core import listed
from houp.errors import InvalidRequest, Unavailable
from houp.schemas import Trade

_LONGEST_PAUSE_SECONDS = 5
_SPREAD = 0.015  # a buy by money falls short by the spread and the fee
_MOST_OF_IT = 0.97  # an account shows a fill less its fee
_HIGHEST_FEE, _CENT, _DUST = Decimal("0.03"), Decimal("0.01"), Decimal("1e-9")


class Executor:
    def __init__(self, broker: Broker, symbols: Mapping[str, str], settings: TradingSection, journal: Journal) -> None:
        self.broker = broker
        self.names = Tickers()
        self.filled: list[str] = []  # what this run has traded, in words
        self.refusal = ""  # the broker's latest
        self._symbols, self._settings, self._journal = symbols, settings, journal
        self._ended: dict[str, Order] = {}
        self._assets, self._started = {symbol: name for name, symbol in symbols.items()}, datetime.now(UTC)

    # Reading

    def account(self) -> tuple[float, dict[str, float]]:
        """The account, once it shows all fills. A plan made from an older one would make those trades again."""
        entries, since = self._journal.entries, datetime.now(UTC)
        fills = [entries.before, entries.unseen]
        while (unseen := self._unseen(balance := self._balance())) and not self._journal.is_cleared(fills):
            if _seconds_since(since) > self._settings.lookup_timeout:
                raise Unavailable(
                    f"The account does not show what was filled: {listed(unseen)}. Nothing is traded until it does.",
                    remedies=self._journal.doubt(fills, "go on once you have checked that the account is right"),
                )
            _pause(since)
        if not entries.sent:  # as in a dry run, which leaves them open
            self._find_fees(entries.before, balance)
            entries.before, entries.unseen = balance, Balance()
        holdings = defaultdict[str, float](float)
        for symbol, held in balance.holdings.items():
            holdings[self.asset(symbol)] += held
        return balance.cash, {asset: held for asset, held in holdings.items() if held}

    def asset(self, symbol: str) -> str:
        """The portfolio's name for one of the broker's."""
        return self.names.asset(self._assets.get(symbol, symbol))

    def prices(self, assets: Sequence[str]) -> dict[str, float]:
        prices = ask("broker", self.broker.prices, list(map(self._symbol, assets)))
        return {asset: float(price) for asset in assets if (price := prices.get(self._symbol(asset)))}

    def rules(self, asset: str, price: float) -> tuple[float, float]:
        return ask("broker", self.broker.rules, self._symbol(asset), price)

    def next_open(self) -> datetime | None:
        return ask("broker", self.broker.next_open)

    def reverses(self, trade: Trade) -> bool:
        """Whether its asset has been traded the other way on this bar."""
        return self._journal.entries.rebalancing.sides.get(self._symbol(trade.asset), trade.side) != trade.side

    def as_orders(self, trades: Sequence[Trade], lots: Mapping[str, float]) -> list[SentTrade]:
        return [order for trade in trades for order in self._parts(trade, lots.get(trade.asset, 0))]

    # Trading

    def execute(self, orders: Sequence[SentTrade]) -> bool:
        """Place the orders and wait until each has ended. Returns whether all were filled whole."""
        for order in orders:
            self._place(order)
        self.settle()
        return all(_is_whole(order, self._ended.pop(order.id)) for order in orders)

    def settle(self) -> None:
        """Wait until every order that was sent has ended, and cancel one that stays open."""
        entries, since, cancelled = self._journal.entries, datetime.now(UTC), set[str]()
        while entries.sent:
            self._journal.save()
            try:
                still_open = self._look_up(since)
            except Unavailable as stop:
                if not self._forget_if_cleared():
                    does = "go on once you have checked that no order is open, and that the account is right"
                    raise Unavailable(stop.detail, remedies=self._journal.doubt(self._sent_ids, does)) from None
                return
            for sent in still_open:
                if sent.trade.id not in cancelled and _seconds_since(sent.at) > self._settings.fill_timeout:
                    cancelled |= self._cancel(sent.trade)
            if entries.sent and not self._forget_if_cleared():
                _pause(since)

    def _look_up(self, since: datetime) -> list[Sent]:
        """Record the orders that have ended, and return the open ones. Raises once the rest is overdue."""
        entries, patience = self._journal.entries, self._settings.lookup_timeout
        found = ask("broker", self.broker.find_all, [sent.trade for sent in entries.sent])
        still_open, missing = [], []
        for sent, order in zip(list(entries.sent), found, strict=True):
            if order and order.is_open:
                sent.is_accepted = True
                still_open.append(sent)
            elif order or (sent.is_refused and not sent.is_accepted):
                self._record(sent, order or Order(0, is_open=False))
            else:
                missing.append(sent)
        self._journal.save()
        if still_open and _seconds_since(since) > self._settings.fill_timeout + patience:
            raise Unavailable(f"The broker has not cancelled {_described(still_open)}. Cancel it there.")
        if missing and not still_open and all(_seconds_since(sent.at) > patience for sent in missing):
            raise Unavailable(f"The broker cannot find {_described(missing)}. Nothing is traded until it turns up.")
        return still_open

    def _forget_if_cleared(self) -> bool:
        if is_cleared := self._journal.is_cleared(self._sent_ids):
            self._journal.entries.sent = []
        return is_cleared

    @property
    def _sent_ids(self) -> list[str]:
        return [sent.trade.id for sent in self._journal.entries.sent]

    def _place(self, trade: SentTrade) -> None:
        self._journal.entries.sent.append(sent := Sent(trade=trade, at=datetime.now(UTC)))
        self._journal.save()
        try:
            broker_id = self.broker.place(trade)
        except RateLimited:
            sent.is_refused = True
            raise
        except InvalidRequest as error:
            sent.is_refused, self.refusal = True, f"The order to {in_words(trade)} was refused. {error.detail}"
            LOG.warning("%s", self.refusal)
        except Exception as error:
            LOG.warning("The order to %s is in doubt, and is looked for. %s", in_words(trade), reason(error))
            sent.at = datetime.now(UTC)
            self.settle()
        else:
            sent.trade = trade.model_copy(update={"broker_id": broker_id if isinstance(broker_id, str) else None})
            sent.at, sent.is_accepted = datetime.now(UTC), True

    def _cancel(self, trade: SentTrade) -> set[str]:
        """Returns its id if the broker took the request."""
        try:
            self.broker.cancel(trade)
        except Exception as error:  # it may have been filled meanwhile
            LOG.warning("The order to %s was not cancelled. %s", in_words(trade), reason(error))
            time.sleep(error.seconds if isinstance(error, RateLimited) else 0)
            return set()
        return {trade.id}

    def _record(self, sent: Sent, order: Order) -> None:
        trade, entries = sent.trade, self._journal.entries
        entries.sent.remove(sent)
        self._ended[trade.id] = order
        if not order.filled:
            return
        sign, quoted_cost = 1 if trade.side == "buy" else -1, trade.notional * order.filled / trade.quantity
        # The least that the cash must move: a fee adds to a buy and takes from a sale, and a quote may be well off.
        least = order.cost * (0.999 if sign > 0 else _MOST_OF_IT) if order.cost else 0.8 * quoted_cost
        entries.unseen.holdings[trade.asset] = entries.unseen.holdings.get(trade.asset, 0) + sign * order.filled
        entries.unseen.cash -= sign * least
        entries.rebalancing.traded += order.cost or quoted_cost
        entries.rebalancing.sides[trade.asset] = trade.side
        self.filled.append(in_words(trade.model_copy(update={"quantity": order.filled})))
        price = float(f"{(order.cost or quoted_cost) / order.filled:.15g}")
        known = {"id": trade.id, "at": sent.at, "asset": trade.asset, "fee": order.fee, "is_quoted": not order.cost}
        entries.fills.append(Fill(**known, as_of=entries.rebalancing.as_of, quantity=sign * order.filled, price=price))

    def _find_fees(self, before: Balance, after: Balance) -> None:
        """Take the new fills' fees from what they leave unexplained, in cash and in the assets traded.

        Say 10 were bought at 100, and the account has 9.99 more and 1,001 less cash. That is 9.99 at 100, with a fee of
        2. After a crash there may have been a deposit too, so then only a small difference counts.
        """
        if not (fills := [fill for fill in self._journal.entries.fills if not fill.is_seen]):
            return
        lost, sizes = defaultdict[str, Decimal](Decimal), defaultdict[str, Decimal](Decimal)
        for name in {*before.holdings, *after.holdings}:
            lost[name] = exact(before.holdings.get(name, 0)) - exact(after.holdings.get(name, 0))
        missing = exact(before.cash) - exact(after.cash)
        for fill in fills:
            lost[fill.asset] += exact(fill.quantity)
            sizes[fill.asset] += abs(exact(fill.quantity))
            missing -= exact(fill.quantity) * exact(fill.price) + exact(fill.fee or 0)
        unknown = [fill for fill in fills if fill.fee is None]
        is_this_run, traded, coin = fills[0].at >= self._started, _value(unknown), self.broker.fee_coin or ""
        is_paid_in_coin = is_this_run and unknown and lost[coin] > _DUST
        if is_paid_in_coin and (price := ask("broker", self.broker.prices, [coin]).get(coin)):
            sale = {"id": f"{fills[0].id}-fee", "asset": coin, "quantity": -float(lost[coin]), "price": price}
            self._journal.entries.fills.append(fills[0].model_copy(update=sale | {"fee": 0, "is_seen": True}))
            missing += lost.pop(coin) * exact(price)
        most = traded if is_this_run else traded * _HIGHEST_FEE
        least = -most if any(fill.is_quoted for fill in unknown) else -_CENT * len(unknown)
        for fill in fills:
            share = _value([fill]) / traded if fill.fee is None and least <= missing <= most else 0
            rate = lost[fill.asset] / sizes[fill.asset]
            in_kind = rate * abs(exact(fill.quantity)) if _DUST < rate <= _HIGHEST_FEE else 0
            fee = exact(fill.fee or 0) + missing * share + in_kind * exact(fill.price)
            fill.quantity, fill.fee, fill.is_seen = float(exact(fill.quantity) - in_kind), round(float(fee), 10), True

    def _unseen(self, now: Balance) -> list[str]:
        """The changes that a balance does not show yet, in words."""
        entries = self._journal.entries
        before, change = entries.before, entries.unseen
        unseen = []
        for name, by in change.holdings.items():
            shown = now.holdings.get(name, 0) - before.holdings.get(name, 0)
            if by and (not shown if name == self.broker.fee_coin else shown / by < _MOST_OF_IT):
                unseen.append(f"{by:+g} {name}")
        if change.cash and (now.cash - before.cash) / change.cash < 1:
            unseen.append(f"about {change.cash:+,.2f} in cash")
        return unseen

    def _balance(self) -> Balance:
        cash, held = ask("broker", self.broker.account)
        return Balance(cash=float(cash), holdings={symbol: float(quantity) for symbol, quantity in held.items()})

    def _symbol(self, asset: str) -> str:
        name = self.names.current(asset)
        return self._symbols.get(name, name)

    def _parts(self, trade: Trade, lot: float) -> Iterator[SentTrade]:
        """The orders for a trade: one, or even parts of whole lots if it is too large for the broker."""
        symbol, price = self._symbol(trade.asset), trade.notional / trade.quantity
        largest = ask("broker", self.broker.largest_order, symbol, price)
        count = math.ceil(trade.quantity / max(largest - lot, lot)) if trade.quantity > largest else 1
        rest, step = Decimal(str(trade.quantity)), Decimal(str(lot))
        for left in range(count, 0, -1):
            part = rest if left == 1 else rest / left // step * step
            rest, notional = rest - part, trade.notional * (float(part) / trade.quantity)
            yield SentTrade(
                id=uuid.uuid4().hex, asset=symbol, side=trade.side, quantity=float(part), notional=notional, lot=lot
            )


def _is_whole(trade: SentTrade, order: Order) -> bool:
    """Whether a fill is within a lot or a spread of its order."""
    has_quantity = order.filled >= trade.quantity * (1 - _SPREAD) - trade.lot
    return order.filled > 0 and (has_quantity or (order.cost or 0) >= trade.notional * (1 - _SPREAD))


def _value(fills: Sequence[Fill]) -> Decimal:
    return sum((abs(exact(fill.quantity)) * exact(fill.price) for fill in fills), Decimal(0))


def _seconds_since(moment: datetime) -> float:
    return (datetime.now(UTC) - moment).total_seconds()


def _pause(since: datetime) -> None:
    time.sleep(min(0.05 + max(_seconds_since(since), 0) / 4, _LONGEST_PAUSE_SECONDS))


def _described(orders: Sequence[Sent]) -> str:
    return listed([f"the order {sent.trade.id} to {in_words(sent.trade)}" for sent in orders])


def in_words(trade: Trade) -> str:
    return f"{trade.side} {Decimal(f'{trade.quantity:.12g}'):f} {trade.asset}"
