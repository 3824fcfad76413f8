"""`Desk`: a broker under the portfolio's names, through which no order is sent twice or lost from sight."""

import time
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from decimal import Decimal

from houp.bot._asking import ask, reason
from houp.bot._config import TradingSection
from houp.bot._journal import Journal, Sent
from houp.bot.brokers import Broker, Order
from houp.bot.support import LOG
from houp.errors import Unavailable
from houp.schemas import Trade

_LONGEST_PAUSE_SECONDS = 2


class Desk:
    def __init__(self, broker: Broker, symbols: Mapping[str, str], settings: TradingSection, journal: Journal) -> None:
        self.filled: list[str] = []  # what this run has traded, in words
        self._broker, self._symbols, self._settings, self._journal = broker, symbols, settings, journal
        self._assets = {symbol: asset for asset, symbol in symbols.items()}

    def account(self) -> tuple[float, dict[str, float]]:
        cash, held = ask("broker", self._broker.account)
        return float(cash), {
            self._assets.get(symbol, symbol): float(quantity) for symbol, quantity in held.items() if quantity
        }

    def prices(self, assets: Sequence[str]) -> dict[str, float]:
        prices = ask("broker", self._broker.prices, list(map(self._symbol, assets)))
        return {asset: float(price) for asset in assets if (price := prices.get(self._symbol(asset)))}

    def rules(self, asset: str, price: float) -> tuple[float, float]:
        return ask("broker", self._broker.rules, self._symbol(asset), price)

    def next_open(self) -> datetime | None:
        return ask("broker", self._broker.next_open)

    def are_new(self, trades: Sequence[Trade]) -> bool:
        """Whether the broker has none of these ids. Any that it has, as after a lost journal, is waited for."""
        taken = [trade for trade in map(self._for_broker, trades) if ask("broker", self._broker.find, trade)]
        self._journal.entries.sent += [Sent(trade=trade, at=datetime.now(UTC), is_accepted=True) for trade in taken]
        self.settle(are_this_runs=False)
        return not taken

    def execute(self, trades: Sequence[Trade]) -> bool:
        """Place the trades and wait until each has ended. Says if all were filled in full."""
        for trade in map(self._for_broker, trades):
            self._journal.entries.sent.append(sent := Sent(trade=trade, at=datetime.now(UTC)))
            self._journal.save()
            try:
                self._broker.place(trade)
            except Exception as error:  # even a refusal may be that of a second copy, so the look-up decides
                LOG.warning("The order to %s is in doubt, and is looked for. %s", in_words(trade), reason(error))
            else:
                sent.is_accepted = True
            sent.at = datetime.now(UTC)
        return self.settle()

    def settle(self, *, are_this_runs: bool = True) -> bool:
        """Wait until no order that was sent is open, and cancel one that stays so. Says if all were filled in full."""
        entries, since, are_filled = self._journal.entries, time.monotonic(), True
        while entries.sent:
            for sent in list(entries.sent):
                if order := self._ended(sent, time.monotonic() - since):
                    are_filled &= order.filled >= sent.trade.quantity * (1 - 1e-9)
                    self._record(sent, order.filled if are_this_runs else 0)
            if entries.sent:
                time.sleep(min(0.05 + (time.monotonic() - since) / 4, _LONGEST_PAUSE_SECONDS))
        return are_filled

    def _ended(self, sent: Sent, waited: float) -> Order | None:
        """How an order has ended, or None if it may not have."""
        trade, age = sent.trade, (datetime.now(UTC) - sent.at).total_seconds()
        order = ask("broker", self._broker.find, trade)
        if order is None and age > self._settings.lookup_timeout:
            if sent.is_accepted:
                self._journal.entries.rebalancing.is_done = True
                self._record(sent, 0)
                raise Unavailable(
                    f"The broker took the order {trade.id} to {in_words(trade)}, but cannot find it. Check the account."
                )
            return Order(0, is_open=False)
        if order and order.is_open and age > self._settings.fill_timeout:
            if waited > self._settings.fill_timeout + self._settings.lookup_timeout:
                raise Unavailable(f"The order {trade.id} to {in_words(trade)} stays open. Cancel it at the broker.")
            try:
                self._broker.cancel(trade)
            except Exception as error:  # it may have been filled meanwhile
                LOG.warning("The order to %s was not cancelled. %s", in_words(trade), reason(error))
        return None if order is None or order.is_open else order

    def _record(self, sent: Sent, filled: float) -> None:
        trade, entries = sent.trade, self._journal.entries
        entries.sent.remove(sent)
        entries.rebalancing.traded += trade.notional * filled / trade.quantity
        self._journal.save()
        if filled:
            self.filled.append(in_words(trade.model_copy(update={"quantity": filled})))

    def _symbol(self, asset: str) -> str:
        return self._symbols.get(asset, asset)

    def _for_broker(self, trade: Trade) -> Trade:
        return trade.model_copy(update={"asset": self._symbol(trade.asset)})


def in_words(trade: Trade) -> str:
    return f"{trade.side} {Decimal(f'{trade.quantity:.12g}'):f} {trade.asset}"
