"""Trades the account to the weights of one bar, in rounds: sell, wait, read the account again, buy, wait.

Each round has new ids, and is planned from the account once every earlier order has ended. So a crash or a doubt at
any point leads to another round, and never to the same order again.
"""

from houp.bot._config import Rule
from houp.bot._journal import Journal, Rebalancing
from houp.bot._planning import Account, Planner
from houp.bot.support import LOG
from houp.errors import Unavailable
from houp.schemas import Trade, TradePlan

_ALWAYS = Rule(0, "hold")
_WIDEST_BAND = 2.0  # no turnover is beyond it
_MOST_ROUNDS = 200  # in one run, with those whose ids were taken


def rebalance(planner: Planner, journal: Journal) -> None:
    progress, shortfalls = journal.entries.rebalancing, 0
    for _ in range(_MOST_ROUNDS):
        if (is_filled := _round(planner, progress)) is True:
            planner.desk.account()  # sees the last fills, so that no later run waits for them
            progress.is_done = True
            return journal.save()
        shortfalls += is_filled is False
        if shortfalls == planner.settings.attempts:
            break
    raise Unavailable(
        f"The broker has not filled all orders in {planner.settings.attempts} `attempts`, so the rest waits for the "
        "next run. The log has any refusal; for want of cash, set a `cash_buffer`."
    )


def preview(planner: Planner) -> list[Trade]:
    """The trades that a run would begin with."""
    plan = planner.plan(planner.read_account(), planner.settings.rule, attempt=0)
    _warn(plan)
    planner.check_size(plan, traded=0)
    return plan.trades


def _round(planner: Planner, progress: Rebalancing) -> bool | None:
    """Trade one round. Returns whether all its orders were filled in full, or None if the broker had their ids."""
    account, desk, attempt = planner.read_account(), planner.desk, progress.attempt
    plan = planner.plan(account, progress.rule or planner.settings.rule, attempt)
    planner.check_size(plan, progress.traded)
    if progress.rule is None:
        _warn(plan)
        progress.rule = _rule_for_the_rest(planner, account, plan)
    progress.attempt += 1
    if not desk.are_new(plan.trades):
        return None
    sells = [trade for trade in plan.trades if trade.side == "sell"]
    if not sells or sells == plan.trades:
        return desk.execute(plan.trades)

    are_sold = desk.execute(sells)
    plan = planner.buys(progress.rule, attempt)
    planner.check_size(plan, progress.traded)
    return (desk.execute(plan.trades) and are_sold) if desk.are_new(plan.trades) else None


def _rule_for_the_rest(planner: Planner, account: Account, first: TradePlan) -> Rule:
    """The rule for finishing what the `first` plan began.

    The band is asked only once. After the sales, the buys alone could be within it, and the cash would lie idle. So a
    full rebalancing is finished with no band, and any other plan with one that starts no rebalancing.
    """
    if first.trades and (
        not planner.settings.band or first.weights_after == planner.plan(account, _ALWAYS, 0).weights_after
    ):
        return _ALWAYS
    has_buys = any(trade.side == "buy" for trade in first.trades)
    return Rule(_WIDEST_BAND, "cash_flow" if has_buys else planner.settings.within_band)


def _warn(plan: TradePlan) -> None:
    for warning in plan.warnings:
        LOG.warning("%s", warning.detail)
