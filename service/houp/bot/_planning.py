"""`Planner`: reads the account, asks the server for trades, and lets none pass that a guard stops."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

from houp.bot._config import Rule, TradingSection
from houp.bot._desk import Desk, in_words
from houp.bot._sending import last_closes, priced
from houp.bot.feeds import Closes
from houp.client import Client
from houp.core import as_percent, asset_key, listed
from houp.errors import Busy, ImplausibleMove, TooLarge, Unavailable
from houp.schemas import Portfolio, TradePlan


@dataclass(frozen=True)
class Account:
    cash: float
    holdings: dict[str, float]
    prices: dict[str, float]
    lots: dict[str, float]
    minimums: dict[str, float]


@dataclass(frozen=True)
class Planner:
    client: Client
    desk: Desk
    settings: TradingSection
    portfolio: Portfolio
    closes: Closes

    @cached_property
    def halted(self) -> list[str]:
        """The assets without a close in the latest bar. They are not traded."""
        latest = self.closes[self.portfolio.as_of] if self.portfolio.as_of else {}
        return [asset for asset in self._assets if asset not in latest]

    def read_account(self) -> Account:
        cash, holdings = self.desk.account()
        ignored = set(map(asset_key, self.settings.ignore))
        quotes = self.desk.prices([name for name in {*self._assets, *holdings} if asset_key(name) not in ignored])
        self._check_quotes(quotes)
        lots, minimums = {}, {}
        for asset, price in quotes.items():
            lot, minimum = self.desk.rules(asset, price)
            lots[asset] = _of(asset, self.settings.lot) or lot
            minimums[asset] = max(_of(asset, self.settings.min_notional), minimum)
        return Account(cash, holdings, self._last_closes | quotes, lots, minimums)

    def plan(self, account: Account, rule: Rule, attempt: int, kept: Collection[str] = ()) -> TradePlan:
        """Ask the server for trades. The `kept` assets are not traded this time, even those that are to be sold."""
        settings, still = self.settings, set(map(asset_key, [*kept, *self.halted]))
        outsiders = [name for name in settings.liquidate if asset_key(name) in still]
        frozen = {asset_key(name): name for name in [*settings.frozen, *self.halted, *kept]}
        for name in outsiders:
            frozen.pop(asset_key(name), None)
        plan = self.client.trades(
            self.portfolio.name,
            holdings=account.holdings,
            prices=account.prices,
            cash=account.cash,
            lot=account.lots,
            min_notional=account.minimums,
            order=settings.order,
            min_as_of=self.portfolio.as_of,
            cash_buffer=as_percent(settings.cash_buffer),
            band=as_percent(rule.band),
            within_band=rule.within_band,
            liquidate=[name for name in settings.liquidate if name not in outsiders],
            ignore=[*settings.ignore, *outsiders],
            frozen=list(frozen.values()),
            exclude=[name for name in settings.exclude if asset_key(name) not in still],
            attempt=attempt,
            force=True,  # `max_quote_move` has judged the prices
        )
        if plan.revision != self.portfolio.revision:
            raise Busy(f"{self.portfolio.name} was changed during this run. The next one starts from there.")
        return plan

    def buys(self, rule: Rule, attempt: int) -> TradePlan:
        """What the cash that is there now can buy, with no further sale."""
        account, kept = self.read_account(), list[str]()
        while True:
            plan = self.plan(account, rule, attempt, kept)
            if not (sold := [trade.asset for trade in plan.trades if trade.side == "sell"]):
                return plan
            kept += sold

    def check_size(self, plan: TradePlan, traded: float) -> None:
        """Refuse trades beyond `max_trade` or `max_run`. `traded` is the value that was filled on this bar so far."""
        most, remedy = self.settings, "Check the account and the weights, and raise it if the trades are right."
        for trade in plan.trades:
            if most.max_trade and trade.notional > most.max_trade:
                raise TooLarge(
                    f"`max_trade` is {most.max_trade:,.2f}, but to {in_words(trade)} is {trade.notional:,.2f}. {remedy}"
                )
        total = traded + sum(trade.notional for trade in plan.trades)
        if most.max_run and total > most.max_run:
            raise TooLarge(f"`max_run` is {most.max_run:,.2f}, but this bar's trades come to {total:,.2f}. {remedy}")

    def _check_quotes(self, quotes: Mapping[str, float]) -> None:
        untraded = set(map(asset_key, [*self.halted, *self.settings.frozen]))
        if lacking := [asset for asset in self._assets if asset not in quotes and asset_key(asset) not in untraded]:
            raise Unavailable(
                f"The broker has no price for {listed(lacking)}. Give its name there in the broker's `symbols`, or if "
                "it cannot be traded, name it in `frozen`."
            )
        most, closes = 1 + self.settings.max_quote_move, self._last_closes
        for asset in closes.keys() & quotes.keys():
            if not closes[asset] / most <= quotes[asset] <= closes[asset] * most:
                raise ImplausibleMove(
                    f"A quote may be {most - 1:.0%} from the last close (`max_quote_move`), but {asset} is at "
                    f"{quotes[asset]:g} after {closes[asset]:g}. After a split, wait for the next bar. Otherwise check "
                    "that the feed and the broker mean the same asset."
                )

    @cached_property
    def _assets(self) -> list[str]:
        return priced(self.portfolio)

    @cached_property
    def _last_closes(self) -> dict[str, float]:
        return {asset: close for asset, close in last_closes(self.closes, None).items() if asset in self._assets}


def _of(asset: str, values: float | Mapping[str, float]) -> float:
    return values.get(asset, 0) if isinstance(values, Mapping) else values
