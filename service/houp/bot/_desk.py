"""`Desk`: a broker under the portfolio's names, through which no order is sent twice or lost from sight."""

import time
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from decimal import Decimal

from houp.bot._asking import ask, reason
from houp.bot._config import TradingSection
from houp.bot._journal import Balance, Journal, Sent
from houp.bot.brokers import Broker, Order
from houp.bot.support import LOG
from houp.errors import Unavailable
from houp.schemas import Trade

_LONGEST_PAUSE_SECONDS = 2
_MOST_OF_IT = 0.8  # an account that shows this share of the fills counts as up to date


class Desk:
    def __init__(self, broker: Broker, symbols: Mapping[str, str], settings: TradingSection, journal: Journal) -> None:
        self.filled: list[str] = []  # what this run has traded, in words
        self._broker, self._symbols, self._settings, self._journal = broker, symbols, settings, journal
        self._assets = {symbol: asset for asset, symbol in symbols.items()}

    def account(self) -> tuple[float, dict[str, float]]:
        """The account, once it shows all fills. A plan made from an older one would make those trades again."""
        entries, since = self._journal.entries, time.monotonic()
        while not _shows(now := self._balance(), entries.before, entries.unseen):
            if time.monotonic() - since > self._settings.lookup_timeout:
                entries.unseen = Balance()
                raise Unavailable("The account does not show the orders that were filled. Check it at the broker.")
            _pause(since)
        entries.before, entries.unseen = now, Balance()
        return now.cash, {self._assets.get(symbol, symbol): held for symbol, held in now.holdings.items() if held}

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
                _pause(since)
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
        signed = filled if trade.side == "buy" else -filled
        entries.unseen.holdings[trade.asset] = entries.unseen.holdings.get(trade.asset, 0) + signed
        entries.unseen.cash -= signed * trade.notional / trade.quantity
        self._journal.save()
        if filled:
            self.filled.append(in_words(trade.model_copy(update={"quantity": filled})))

    def _balance(self) -> Balance:
        cash, held = ask("broker", self._broker.account)
        return Balance(cash=float(cash), holdings={symbol: float(quantity) for symbol, quantity in held.items()})

    def _symbol(self, asset: str) -> str:
        return self._symbols.get(asset, asset)

    def _for_broker(self, trade: Trade) -> Trade:
        return trade.model_copy(update={"asset": self._symbol(trade.asset)})


def _shows(now: Balance, before: Balance, change: Balance) -> bool:
    """Whether an account has made most of a change. Fees and prices account for the rest."""
    moves = [(now.holdings.get(name, 0) - before.holdings.get(name, 0), by) for name, by in change.holdings.items()]
    return all(moved / by > _MOST_OF_IT for moved, by in [*moves, (now.cash - before.cash, change.cash)] if by)


def _pause(since: float) -> None:
    time.sleep(min(0.05 + (time.monotonic() - since) / 4, _LONGEST_PAUSE_SECONDS))


def in_words(trade: Trade) -> str:
    return f"{trade.side} {Decimal(f'{trade.quantity:.12g}'):f} {trade.asset}"
