"""`Planner`: reads the account, asks the server for trades, and lets none pass that a guard stops."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from houp.bot._config import Rule, TradingSection
from houp.bot._desk import Desk, in_words
from houp.bot._sending import last_closes, priced
from houp.bot.feeds import Closes
from houp.client import Client
from houp.core import as_percent, asset_key, listed
from houp.errors import Busy, ImplausibleMove, Remedy, TooLarge, Unavailable
from houp.schemas import Portfolio, Trade, TradePlan

_ROOM = 1.05  # in a bound that is suggested, for prices to move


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
        ignored = self._keys(self.settings.ignore)
        if self.desk.broker.has_free_gifts:
            known = self._keys([*self.settings.liquidate, *self._ever_held])
            holdings = {name: held for name, held in holdings.items() if asset_key(name) in known}
        quotes = self.desk.prices(sorted(name for name in {*self._assets, *holdings} if asset_key(name) not in ignored))
        quotes = self._checked(quotes)
        lots, minimums = {}, {}
        for asset, price in quotes.items():
            lot, minimum = self.desk.rules(asset, price)
            lots[asset] = self._of(asset, self.settings.lot) or lot
            minimums[asset] = max(self._of(asset, self.settings.min_notional), minimum)
        return Account(cash, holdings, self._last_closes | quotes, lots, minimums)

    def plan(self, account: Account, rule: Rule, is_barred: Callable[[Trade], bool] = lambda _: False) -> TradePlan:
        """The trades that come nearest the weights, without any that is barred or reverses one of this bar."""
        kept = list(self.halted)
        while True:
            plan = self._ask(account, rule, kept)
            if not (barred := [trade.asset for trade in plan.trades if is_barred(trade) or self.desk.reverses(trade)]):
                return plan
            kept += barred

    def buys(self, account: Account, rule: Rule, headroom: float) -> TradePlan:
        """What the cash can buy with no further sale, even if each order costs its worst and `headroom` more."""
        cash = account.cash
        while True:
            plan = self.plan(account, rule, lambda trade: trade.side == "sell")
            worst = (1 + headroom) * sum(
                map(self.desk.broker.worst_cost, self.desk.as_orders(plan.trades, account.lots))
            )
            if worst <= cash * (1 + 1e-12):
                return plan
            account = replace(account, cash=cash * sum(trade.notional for trade in plan.trades) / worst)

    def check_size(self, plan: TradePlan, traded: float) -> None:
        """Refuse trades beyond `max_trade` or `max_run`. `traded` is the value that was filled on this bar so far."""
        largest = max(plan.trades, key=lambda trade: trade.notional, default=None)
        if largest is None:
            return
        needs = {
            "max_trade": (largest.notional, f"to {in_words(largest)} takes"),
            "max_run": (traded + sum(trade.notional for trade in plan.trades), "this bar's trades come to"),
        }
        for key, (need, words) in needs.items():
            if (most := getattr(self.settings, key)) and need > most:
                scale = 10 ** math.floor(math.log10(need) - 2)
                raise TooLarge(
                    f"`{key}` is {most:,.2f}, but {words} {need:,.2f}. It stops the run, and never trims a trade.",
                    remedies=[Remedy(key, math.ceil(need * _ROOM / scale) * scale, does="allow that, if it is right")],
                )

    def _ask(self, account: Account, rule: Rule, kept: Collection[str]) -> TradePlan:
        """Ask the server for trades. The `kept` assets are not traded this time, even those that are to be sold."""
        settings, still = self.settings, self._keys(kept)
        outsiders = [name for name in settings.liquidate if asset_key(name) in still]
        frozen = {asset_key(name): name for name in map(self.desk.names.asset, [*settings.frozen, *kept])}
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
            exclude=[name for name in settings.exclude if not self._keys([name]) & still],
            force=True,  # `max_quote_move` has judged the prices
        )
        if plan.revision != self.portfolio.revision:
            raise Busy(f"{self.portfolio.name} was changed during this run. The next one starts from there.")
        return plan

    def _checked(self, quotes: Mapping[str, float]) -> dict[str, float]:
        """The quotes, less the doubtful ones of assets that are not traded. Those are valued at their last close."""
        untraded = self._keys([*self.halted, *self.settings.frozen])
        if lacking := [asset for asset in self._assets if asset not in quotes and asset_key(asset) not in untraded]:
            raise Unavailable(
                f"The broker has no current price for {listed(lacking)}. If its latest is old, a later run goes on. "
                "Otherwise give its name in the broker's `symbols`, or if it cannot be traded, name it in `frozen`."
            )
        most, closes = 1 + self.settings.max_quote_move, self._last_closes
        far = [asset for asset in closes if not 1 / most <= quotes.get(asset, closes[asset]) / closes[asset] <= most]
        if asset := next((asset for asset in far if asset_key(asset) not in untraded), None):
            raise ImplausibleMove(
                f"A quote may be {most - 1:.0%} from the last close (`max_quote_move`), but {asset} is at "
                f"{quotes[asset]:g} after {closes[asset]:g}. After a split, wait for the next bar. Otherwise check "
                "that the feed and the broker mean the same asset."
            )
        return {asset: quote for asset, quote in quotes.items() if asset not in far}

    @cached_property
    def _assets(self) -> list[str]:
        return priced(self.portfolio)

    @cached_property
    def _last_closes(self) -> dict[str, float]:
        return {asset: close for asset, close in last_closes(self.closes, None).items() if asset in self._assets}

    @cached_property
    def _ever_held(self) -> list[str]:
        return [spell.asset for spell in self.client.assets(self.portfolio.name)]

    def _keys(self, names: Collection[str]) -> set[str]:
        return {asset_key(self.desk.names.asset(name)) for name in names}

    def _of(self, asset: str, values: float | Mapping[str, float]) -> float:
        """An asset's value, where the config has one for all assets or one for each."""
        if not isinstance(values, Mapping):
            return values
        return next((value for name, value in values.items() if self.desk.names.asset(name) == asset), 0)
