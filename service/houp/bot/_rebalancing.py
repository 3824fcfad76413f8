"""Trades the account to the weights of one bar, in rounds: sell, wait, read the account again, buy, wait.

Each round is planned from the account once that shows every earlier order. So a crash or a doubt at any point leads
to another round, and never to the same order again.
"""

import time
from collections.abc import Callable

from houp.bot._config import Rule
from houp.bot._journal import Journal, Rebalancing
from houp.bot._planning import Account, Planner
from houp.bot.support import LOG, RateLimited, ask
from houp.errors import Busy, Unavailable
from houp.schemas import Trade, TradePlan

_ALWAYS = Rule(0, "hold")
_WIDEST_BAND = 2.0  # no turnover is beyond it
_MOST_WAITS = 20  # for the rate limit, in one run
_HEADROOM = 0.005  # after a refusal, each round's buys leave this much more cash for the spread and the fee


def rebalance(planner: Planner, journal: Journal, claim: Callable[[], None]) -> None:
    """`claim` raises unless the account is this bot's to trade."""
    desk, progress, shortfalls, waits = planner.desk, journal.entries.rebalancing, 0, 0
    while not progress.is_done:
        claim()
        desk.settle()
        try:
            progress.is_done = _round(planner, progress, shortfalls * _HEADROOM if desk.refusal else 0)
            shortfalls += not progress.is_done
        except RateLimited as limit:  # the prices will be old by then, so the rest is planned again
            LOG.warning("The broker's rate limit holds the orders up for %.0f s.", limit.seconds)
            journal.save()
            time.sleep(limit.seconds)
            waits += 1
        if waits == _MOST_WAITS:
            raise Busy("The broker keeps refusing orders for its rate limit, so the rest waits for the next run.")
        if shortfalls == planner.settings.attempts:
            raise Unavailable(
                f"The broker has not filled all orders in {shortfalls} `attempts`, so the rest waits for the next run. "
                + (desk.refusal or "It filled some only in part.")
            )
    journal.save()
    if (cash := desk.account()[0]) < 0:  # this also sees the last fills, so that no later run waits for them
        raise Unavailable(
            f"The fills have left the cash at {cash:,.2f}. The next bar pays that off. Set `cash_buffer`."
        )


def preview(planner: Planner) -> list[Trade]:
    """The trades that a run would begin with, after every check that takes no order."""
    account, desk = planner.read_account(), planner.desk
    plan = planner.plan(account, planner.settings.rule)
    _warn(plan)
    planner.check_size(plan, traded=0)
    ask("broker", desk.broker.find_all, desk.as_orders(plan.trades, account.lots)[:1])  # the keys may read orders
    return plan.trades


def _round(planner: Planner, progress: Rebalancing, headroom: float) -> bool:
    """Trade one round. Says if all its orders were filled whole."""
    account, desk = planner.read_account(), planner.desk
    plan = planner.plan(account, progress.rule or planner.settings.rule)
    planner.check_size(plan, progress.traded)
    if progress.rule is None:
        _warn(plan)
        progress.rule = _rule_for_the_rest(planner, account, plan)
    sells = [trade for trade in plan.trades if trade.side == "sell"]
    are_sold = desk.execute(desk.as_orders(sells, account.lots))
    if sells == plan.trades or (account := planner.read_account() if sells else account).cash <= 0:
        return are_sold
    plan = planner.buys(account, progress.rule, headroom)
    planner.check_size(plan, progress.traded)
    return desk.execute(desk.as_orders(plan.trades, account.lots)) and are_sold


def _rule_for_the_rest(planner: Planner, account: Account, first: TradePlan) -> Rule:
    """The rule for finishing what the `first` plan began.

    The band is asked only once. After the sales, the buys alone could be within it, and the cash would lie idle. So a
    full rebalancing is finished with no band, and any other plan with one that starts no rebalancing.
    """
    if first.trades and (
        not planner.settings.band or first.weights_after == planner.plan(account, _ALWAYS).weights_after
    ):
        return _ALWAYS
    has_buys = any(trade.side == "buy" for trade in first.trades)
    return Rule(_WIDEST_BAND, "cash_flow" if has_buys else planner.settings.within_band)


def _warn(plan: TradePlan) -> None:
    for warning in plan.warnings:
        LOG.warning("%s", warning.detail)
