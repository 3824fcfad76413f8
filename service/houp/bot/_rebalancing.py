"""Trades the account to the weights of one bar, in rounds: sell, wait, read the account again, buy, wait.

Each round has new ids, and is planned from the account once every earlier order has ended. So a crash or a doubt at
any point leads to another round, and never to the same order again.
"""

from houp.bot._journal import Journal, Rebalancing
from houp.bot._planning import Account, Planner, Rule
from houp.bot.support import LOG
from houp.errors import Unavailable
from houp.schemas import Trade, TradePlan

_NEVER = 2.0  # no turnover is beyond this band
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
    plan = planner.plan(planner.read_account(), (planner.settings.band, planner.settings.within_band), attempt=0)
    _warn(plan)
    planner.check_size(plan, traded=0)
    return plan.trades


def _round(planner: Planner, progress: Rebalancing) -> bool | None:
    """Says if all its orders were filled in full, or None if its ids were taken."""
    account, desk, attempt = planner.read_account(), planner.desk, progress.attempt
    plan = planner.plan(account, progress.rule or (planner.settings.band, planner.settings.within_band), attempt)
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
    """The band decides once. Half of the trades would be within it, and would leave the cash from the sales idle."""
    if first.trades and (
        not planner.settings.band or first.weights_after == planner.plan(account, (0, "hold"), 0).weights_after
    ):
        return 0, "hold"
    return _NEVER, "cash_flow" if any(trade.side == "buy" for trade in first.trades) else planner.settings.within_band


def _warn(plan: TradePlan) -> None:
    for warning in plan.warnings:
        LOG.warning("%s", warning.detail)
