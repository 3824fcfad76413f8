"""Trades the account to the weights of one bar, in rounds: sell, wait, read the account again, buy, wait.

Each round is planned from the account once that shows every earlier order. So a crash or a doubt at any point leads
to another round, and never to the same order again.
"""

import math
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from houp.bot._bars import last_closes, priced
from houp.bot._config import ALWAYS, BandRule, TradingSection
from houp.bot._executor import Executor, in_words
from houp.bot._interfaces import Closes
from houp.bot._journal import Journal, Rebalancing, digest
from houp.bot._vendors import LOG, RateLimited, ask
from houp.client import Client
from houp.core import as_percent, asset_key, listed
from houp.errors import Busy, ImplausibleMove, Remedy, TooLarge, Unavailable
from houp.schemas import Portfolio, Trade, TradePlan
from houp.schemas.base import WIDEST_BAND

_ROOM = 1.05  # in a bound that is suggested, for prices to move
_MOST_WAITS = 20  # for the rate limit, in one run
_HEADROOM = 0.005  # after a refusal, each round's buys leave this much more cash for the spread and the fee


@dataclass(frozen=True)
class _QuotedAccount:
    """An account, with the broker's price, lot and least trade for each asset."""

    cash: float
    holdings: dict[str, float]
    prices: dict[str, float]
    lots: dict[str, float]
    minimums: dict[str, float]


@dataclass(frozen=True)
class Planner:
    """Reads the account, asks the server for trades, and lets none pass that a guard stops."""

    client: Client
    executor: Executor
    settings: TradingSection
    portfolio: Portfolio
    closes: Closes
    is_past: bool  # then `portfolio` is as it was at an earlier bar, in a replay
    sizes: dict[str, Any] = field(default_factory=dict)  # `lot` and `min_notional`, once they are read

    def progress(self, latest: Rebalancing, broker: object, *, is_due: bool) -> Rebalancing:
        """How far the trading on this bar has come. It starts anew for other assets, limits or broker."""
        portfolio = self.portfolio
        occasion = digest([portfolio.as_of, sorted(portfolio.assets), portfolio.limits, broker])
        if latest.occasion == occasion:
            return latest
        was_cut_short = latest.rule == ALWAYS and not latest.is_done
        return Rebalancing(occasion=occasion, as_of=portfolio.as_of, is_due=is_due or was_cut_short)

    def rule(self, progress: Rebalancing) -> BandRule:
        """The config's band, or between the periods of `every` one that starts no rebalancing."""
        return BandRule(self.settings.band if progress.is_due else WIDEST_BAND, self.settings.within_band)

    @cached_property
    def halted(self) -> list[str]:
        """The assets without a close in the latest bar. They are not traded."""
        latest = self.closes[self.portfolio.as_of] if self.portfolio.as_of else {}
        return [asset for asset in self._assets if asset not in latest]

    def read_account(self) -> _QuotedAccount:
        cash, holdings = self.executor.account()
        ignored = self._keys(self.settings.ignore)
        if self.executor.broker.has_free_gifts:
            holdings = {name: held for name, held in holdings.items() if self.counts(name)}
        quotes = self.executor.prices(
            sorted(name for name in {*self._assets, *holdings} if asset_key(name) not in ignored)
        )
        quotes = self._checked(quotes)
        lots, minimums = {}, {}
        for asset, price in quotes.items():
            lot, minimum = self.executor.rules(asset, price)
            lots[asset] = self._of(asset, self.settings.lot) or lot
            minimums[asset] = max(self._of(asset, self.settings.min_notional), minimum)
        for name, sizes in (("lot", lots), ("min_notional", minimums)) if lots else ():
            self.sizes[name] = sizes if len(set(sizes.values())) > 1 else min(sizes.values())
        return _QuotedAccount(cash, holdings, self._last_closes | quotes, lots, minimums)

    def counts(self, asset: str) -> bool:
        """Whether a holding is part of the account's value: it is or was the portfolio's, or is to be sold."""
        key, settings = asset_key(asset), self.settings
        return key not in self._keys(settings.ignore) and (
            key in self._keys(settings.liquidate) or self.was_held(asset)
        )

    def was_held(self, asset: str) -> bool:
        return asset in self.portfolio.assets or asset_key(asset) in self._ever_held

    def plan(
        self, account: _QuotedAccount, rule: BandRule, is_barred: Callable[[Trade], bool] = lambda _: False
    ) -> TradePlan:
        """The trades that come nearest the weights, without any that is barred or reverses one of this bar."""
        kept = list(self.halted)
        while True:
            plan = self._ask(account, rule, kept)
            if not (
                barred := [trade.asset for trade in plan.trades if is_barred(trade) or self.executor.reverses(trade)]
            ):
                return plan
            kept += barred

    def buys(self, account: _QuotedAccount, rule: BandRule, headroom: float) -> TradePlan:
        """What the cash can buy with no further sale, even if each order costs its worst and `headroom` more."""
        cash = account.cash
        while True:
            plan = self.plan(account, rule, lambda trade: trade.side == "sell")
            worst = (1 + headroom) * sum(
                map(self.executor.broker.worst_cost, self.executor.as_orders(plan.trades, account.lots))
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

    def _ask(self, account: _QuotedAccount, rule: BandRule, kept: Collection[str]) -> TradePlan:
        """Ask the server for trades. The `kept` assets are not traded this time, even those that are to be sold."""
        settings, still = self.settings, self._keys(kept)
        outsiders = [name for name in settings.liquidate if asset_key(name) in still]
        frozen = {asset_key(name): name for name in map(self.executor.names.asset, [*settings.frozen, *kept])}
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
            at=self.portfolio.as_of if self.is_past else None,
            cash_buffer=as_percent(settings.cash_buffer),
            band=as_percent(rule.band),
            within_band=rule.within_band,
            liquidate=[name for name in settings.liquidate if name not in outsiders],
            ignore=[*settings.ignore, *outsiders],
            frozen=list(frozen.values()),
            exclude=[name for name in settings.exclude if not self._keys([name]) & still],
            force=True,  # `max_quote_move` has checked the prices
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
    def _ever_held(self) -> set[str]:
        return self._keys([spell.asset for spell in self.client.assets(self.portfolio.name)])

    def _keys(self, names: Collection[str]) -> set[str]:
        return {asset_key(self.executor.names.asset(name)) for name in names}

    def _of(self, asset: str, values: float | Mapping[str, float]) -> float:
        """An asset's value, where the config has one for all assets or one for each."""
        if not isinstance(values, Mapping):
            return values
        return next((value for name, value in values.items() if self.executor.names.asset(name) == asset), 0)


def rebalance(planner: Planner, journal: Journal, claim: Callable[[], None]) -> None:
    """Trade round after round until one is filled whole. `claim` raises unless the account is this bot's to trade."""
    executor, progress, shortfalls, waits = planner.executor, journal.entries.rebalancing, 0, 0
    while not progress.is_done:
        claim()
        executor.settle()
        try:
            progress.is_done = _trade_one_round(planner, progress, shortfalls * _HEADROOM if executor.refusal else 0)
            shortfalls += not progress.is_done
        except RateLimited as limit:  # the prices will be old by then, so the rest is planned again
            LOG.warning("The broker's rate limit holds the orders up for %.0f s.", limit.seconds)
            journal.save()
            time.sleep(limit.seconds)
            waits += 1
        if waits == _MOST_WAITS:
            raise Busy("The broker keeps refusing orders for its rate limit, so the rest waits for the next run.")
        if shortfalls == planner.settings.attempts:
            executor.account()  # it shows the fills, which can then be recorded
            raise Unavailable(
                f"The broker has not filled all orders in {shortfalls} `attempts`, so the rest waits for the next run. "
                + (executor.refusal or "It filled some only in part.")
            )
    journal.save()
    if (cash := executor.account()[0]) < 0:  # this also sees the last fills, so that no later run waits for them
        raise Unavailable(
            f"The fills have left the cash at {cash:,.2f}. The next bar pays that off. Set `cash_buffer`."
        )


def preview(planner: Planner, progress: Rebalancing) -> list[Trade]:
    """The trades that a run would begin with, after every check that takes no order."""
    account, executor = planner.read_account(), planner.executor
    plan = planner.plan(account, planner.rule(progress))
    _log_warnings(plan)
    planner.check_size(plan, traded=0)
    ask(
        "broker", executor.broker.find_all, executor.as_orders(plan.trades, account.lots)[:1]
    )  # the keys may read orders
    return plan.trades


def _trade_one_round(planner: Planner, progress: Rebalancing, headroom: float) -> bool:
    """Sell and then buy. Returns whether all the orders were filled whole."""
    account, executor = planner.read_account(), planner.executor
    plan = planner.plan(account, rule := progress.rule or planner.rule(progress))
    planner.check_size(plan, progress.traded)
    if progress.rule is None:
        _log_warnings(plan)
        progress.rule = _rule_for_the_rest(planner, account, rule, plan)
    sells = [trade for trade in plan.trades if trade.side == "sell"]
    are_sold = executor.execute(executor.as_orders(sells, account.lots))
    if sells == plan.trades or (account := planner.read_account() if sells else account).cash <= 0:
        return are_sold
    plan = planner.buys(account, progress.rule, headroom)
    planner.check_size(plan, progress.traded)
    return executor.execute(executor.as_orders(plan.trades, account.lots)) and are_sold


def _rule_for_the_rest(planner: Planner, account: _QuotedAccount, rule: BandRule, first: TradePlan) -> BandRule:
    """The rule for finishing what the `first` plan began.

    The band is asked only once. After the sales, the buys alone could be within it, and the cash would lie idle. So a
    full rebalancing is finished with no band, and any other plan with one that starts no rebalancing.
    """
    if first.trades and (not rule.band or first.weights_after == planner.plan(account, ALWAYS).weights_after):
        return ALWAYS
    has_buys = any(trade.side == "buy" for trade in first.trades)
    return BandRule(WIDEST_BAND, "cash_flow" if has_buys else rule.within_band)


def _log_warnings(plan: TradePlan) -> None:
    for warning in plan.warnings:
        LOG.warning("%s", warning.detail)
