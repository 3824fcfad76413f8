"""The commands about money: `houp trades` for holdings that are typed in, and `houp account` for those in a ledger."""

import argparse
import secrets
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, get_args

from houp.cli._connection import add_server_flags, as_page, client_for, confirm_deletion, options_in, refuse_flags, show
from houp.cli._flags import add_model_flags, flag_for
from houp.cli._main import CommandParser
from houp.cli._output import held_from, print_table, print_warnings
from houp.client import Client
from houp.core import NONE, Stamp, counted, first_moment, format_stamp, setting_text
from houp.errors import Conflict, HoupError, ImplausibleMove, InvalidRequest, NotFound, Remedy, Stale, with_remedies
from houp.schemas import (
    Account,
    AccountPatch,
    AccountPerformance,
    AccountPerformanceOptions,
    AccountPlan,
    AccountSettings,
    AccountTradeRequest,
    Entry,
    Trade,
    TradePlan,
    TradeRequest,
)
from houp.schemas.base import Output

_RULE = [name for name in AccountSettings.model_fields if name not in ("portfolio", "paused")]
_DATE = {"required": False, "help": "when it happened (default: today in UTC, or the last entry's date if later)"}
_EXACT = {"metavar": "X", "type": str}  # as it was typed, since a float could lose digits


def add_trades_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser, order=True)
    changes = {
        "holdings": {"help": f"the quantity held of each asset, or {NONE}"},
        "prices": {"help": "what each asset trades at now, but for those in --frozen or --exclude that are not held"},
        "min_as_of": {"help": "fail unless the weights are as of this date or later; stale ones need it"},
        "observation": {"help": "a day to apply first without storing it, to trade just before the close"},
    }
    add_model_flags(parser, TradeRequest, but=["order"], changes=changes)


def run_trades(arguments: argparse.Namespace) -> None:
    with client_for(arguments) as client:
        plan = client.trades(arguments.name, **options_in(arguments))
    show(arguments, plan, lambda plan: _print_plan(arguments.name, plan))


def _print_plan(name: str, plan: TradePlan) -> None:
    weights = f"the weights {held_from(plan.as_of, plan.step)}"
    print(f"{name}, order {plan.order}: {'trade to' if plan.trades else 'no trades for'} {weights}.")
    if plan.trades:
        numbers = ["Quantity", "Value", "Weight after"]
        print_table(["Side", "Asset", *numbers], [_trade_row(trade, plan) for trade in plan.trades], numbers)
    print(f"Cash afterwards {_money(plan.cash_after)}. Turnover {plan.turnover:.2%}. Nothing was sent to a broker.")
    print_warnings(plan.warnings)


def _trade_row(trade: Trade, plan: TradePlan) -> list[str]:
    weight = plan.weights_after.get(trade.asset)  # not there for a trade that is named by an alias
    return [trade.side, trade.asset, _quantity(trade.quantity), _money(trade.notional), _percent(weight)]


def _quantity(quantity: float) -> str:
    """Every digit, since it may be typed at a broker."""
    return f"{Decimal(repr(quantity)).normalize():f}"


def _percent(fraction: float | None) -> str:
    return "" if fraction is None else f"{fraction:z.2%}"


def _money(amount: float) -> str:
    """Two decimals, or more for an account that counts in a large unit.

    >>> _money(2500), _money(0.00123456), _money(0)
    ('2,500.00', '0.001235', '0.00')
    """
    return f"{amount:.4g}" if 0 < abs(amount) < 1 else f"{amount:z,.2f}"


# `houp account`


def add_account_flags(parser: CommandParser) -> None:
    parser.epilog = "`houp account NAME` is short for `houp account show NAME`."
    parser.default_action = "show"
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    def action(word: str, run: Callable[[argparse.Namespace], None], **name: Any) -> argparse.ArgumentParser:
        summary = (run.__doc__ or "").removesuffix(".")
        own = actions.add_parser(word, help=summary[0].lower() + summary[1:], description=run.__doc__)
        own.add_argument("account", metavar="NAME", help="the account", **name)
        own.set_defaults(act=run)
        add_server_flags(own, name=False)
        return own

    action("show", _show, nargs="?").add_argument("--at", metavar="DATE", help="as it was at this close")

    create = action("create", _create)
    add_model_flags(create, AccountSettings, changes={"portfolio": {"metavar": "NAME"}})
    opening: dict[str, dict[str, Any]] = {
        "date": _DATE | {"help": "the day on which it opens (default: today, in UTC)"},
        "cash": _EXACT | {"help": "the cash that it opens with"},
        "holdings": {"help": "the quantities that it opens with"},
        "prices": {"help": "what those are worth that day (default: the portfolio's closes)"},
    }
    add_model_flags(create, Entry, but=Entry.model_fields.keys() - opening.keys(), changes=opening)

    add_model_flags(action("set", _set), AccountPatch, but=["paused"], changes={"portfolio": {"metavar": "NAME"}})
    action("pause", _pause)
    action("resume", _resume)
    action("delete", _delete).add_argument("--yes", action="store_true", help="do not ask first")

    add = action("add", _add)
    kinds = get_args(Entry.model_fields["kind"].annotation)
    add.add_argument("kind", metavar="KIND", choices=kinds, help=", ".join(kinds))
    changes = dict.fromkeys(("quantity", "price", "fee", "amount", "ratio", "cash"), _EXACT)
    own_id = {"required": False, "help": "with an id of your own, the command is safe to repeat"}
    add_model_flags(add, Entry, but=["kind", "voided"], changes={**changes, "date": _DATE, "id": own_id})
    action("void", _void).add_argument("entry", metavar="ID", help="the entry's id")

    trades = action("trades", _trades)
    add_model_flags(trades, AccountTradeRequest)
    trades.add_argument("--record", action="store_true", help="record them as filled, unless this bar has fills")
    trades.add_argument("--again", action="store_true", help="with --record: also if this bar has fills")
    trades.add_argument("--date", metavar="DATE", help="with --record: when they were filled (default: now, or --at)")

    add_model_flags(action("performance", _performance), AccountPerformanceOptions)
    action("export", _export).add_argument(
        "--table", choices=["entries", "history", "runs"], default="entries", help="what to write (default: entries)"
    )
    importing = action("import", _import)
    importing.add_argument("file", metavar="FILE", type=Path, help="a ledger as `houp account export` writes it")
    importing.add_argument("--date-format", metavar="PATTERN", help="how its dates are written, such as %%d/%%m/%%Y")


def run_account(arguments: argparse.Namespace) -> None:
    arguments.act(arguments)


@contextmanager
def _client_for(arguments: argparse.Namespace) -> Iterator[Client]:
    """A client whose remedies name another command, where they are to change the rule or to record a split."""

    def command(remedy: Remedy) -> str | None:
        if remedy.parameter == "items":
            lines = [
                ["add", arguments.account, "split", *flags(split, "asset", "ratio", "date")] for split in remedy.value
            ]
        elif remedy.parameter in _RULE and remedy.parameter not in arguments:
            lines = [["set", arguments.account, *flags({remedy.parameter: remedy.value}, remedy.parameter)]]
        else:
            return None
        return "run " + " and ".join(f"`houp account {shlex.join(line)}`" for line in lines)

    def flags(values: dict[str, Any], *names: str) -> list[str]:
        return [word for name in names for word in (flag_for(name), setting_text(name, values[name]))]

    try:
        with client_for(arguments) as client:
            yield client
    except HoupError as error:
        error.detail = with_remedies(error.detail, error.remedies, command)
        raise


def _show(arguments: argparse.Namespace) -> None:
    """Show an account's holdings, last run, returns and next trades, or list all accounts."""
    name, at = arguments.account, arguments.at
    if name is None:
        refuse_flags(options_in(arguments), "needs an account's name")
        with client_for(arguments) as client:
            accounts = client.accounts()
        show(arguments, as_page(accounts), lambda page: _print_accounts(page.items))
        return
    with client_for(arguments) as client:
        account = client.account(name, at=at)
    show(arguments, account, _print_account)
    if not arguments.json:
        with _client_for(arguments) as client:
            returns = client.account_performance(name, to=account.as_of)
        _print_returns(returns)
        try:
            with _client_for(arguments) as client:
                plan = client.account_trades(name, at=at)
            _print_account_plan(name, plan)
        except (InvalidRequest, ImplausibleMove, Stale) as error:
            print(f"No trades can be planned. {error.detail}")


def _create(arguments: argparse.Namespace) -> None:
    """Open an account that follows a portfolio, with any cash and holdings."""
    name, holdings, prices = arguments.account, arguments.holdings or {}, arguments.prices or {}
    if unheld := prices.keys() - holdings.keys():
        raise InvalidRequest(f"--prices is for what is in --holdings, but it has {min(unheld)}. Check the spelling.")
    entries = [{"kind": "deposit", "amount": arguments.cash}] if arguments.cash else []
    entries += [
        {"kind": "transfer", "asset": asset, "quantity": quantity, "price": prices.get(asset)}
        for asset, quantity in holdings.items()
    ]
    date = arguments.date or datetime.now(UTC).date()
    with _client_for(arguments) as client:
        is_new = True
        with suppress(NotFound):
            is_new = not client.account(name)
        client.create_account(name, **options_in(arguments, but=["date", "cash", "holdings", "prices"]))
        try:
            client.record(name, [{"id": f"opening-{n}", "date": date, **one} for n, one in enumerate(entries, 1)])
        except HoupError as error:
            if is_new:  # without its holdings it would plan the wrong trades
                client.delete_account(name)
            error.remedies = [
                replace(one, parameter="prices") if one.parameter == "price" else one for one in error.remedies
            ]
            raise
        account = client.account(name)
    show(arguments, account, _print_account)


def _set(arguments: argparse.Namespace, **settings: Any) -> None:
    """Change an account's portfolio or rule."""
    with _client_for(arguments) as client:
        account = client.set_account(arguments.account, **options_in(arguments), **settings)
    show(arguments, account, _print_account)


def _pause(arguments: argparse.Namespace) -> None:
    """Have an account's bot feed prices, and not trade."""
    _set(arguments, paused=True)


def _resume(arguments: argparse.Namespace) -> None:
    """Have an account's bot trade again."""
    _set(arguments, paused=False)


def _delete(arguments: argparse.Namespace) -> None:
    """Delete an account and its ledger."""
    with client_for(arguments) as client:
        account = client.account(arguments.account)
    what = f"the account {account.name} and its ledger"
    confirm_deletion(arguments, what)
    with client_for(arguments) as client:
        client.delete_account(account.name)
    show(arguments, account, lambda _: print(f"Deleted {what}."))


def _add(arguments: argparse.Namespace) -> None:
    """Record a deposit, fill, income, split, transfer or statement."""
    entry = {"id": f"{arguments.kind}-{secrets.token_hex(4)}", **options_in(arguments)}
    with _client_for(arguments) as client:
        entry["date"] = arguments.date or _date_for(arguments.kind, client.account(arguments.account))
        added = (recorded := client.record(arguments.account, [entry])).added
    show(arguments, recorded, lambda _: print(f"Recorded {entry['id']}." if added else "It is recorded already."))


def _date_for(kind: str, account: Account) -> Stamp:
    if account.has_statement and kind != "statement":
        day = first_moment(account.next_date).date()
        raise InvalidRequest(
            f"There is a statement of {format_stamp(account.next_date)}. If it shows this {kind}, use --date {day} or "
            f"an earlier one. If not, use --date {day + timedelta(days=1)}."
        )
    return account.next_date


def _void(arguments: argparse.Namespace) -> None:
    """Have an entry count for nothing."""
    with client_for(arguments) as client:
        entry = client.void(arguments.account, arguments.entry)
    show(arguments, entry, lambda _: print(f"Voided the {entry.kind} of {format_stamp(entry.date)}, {entry.id}."))


def _trades(arguments: argparse.Namespace) -> None:
    """Work out the trades that an account's rule asks for, and perhaps record them."""
    name, options = arguments.account, options_in(arguments, but=["record"])
    if not arguments.record:
        refuse_flags(options.keys() & {"again", "date"}, "goes only with --record")
    with _client_for(arguments) as client:
        plan = client.account_trades(name, **options_in(arguments, but=["record", "again", "date"]))
        if is_recording := arguments.record and (arguments.again or not plan.has_fills):
            client.record(name, [fill | {"date": arguments.date or fill["date"]} for fill in plan.fills])
    show(arguments, plan, partial(_print_account_plan, name))
    if arguments.record and plan.trades and not is_recording:
        raise Conflict(
            "These trades were not recorded, since fills that were planned on this bar are.",
            remedies=[Remedy("again", True, does="record these too")],
        )
    if arguments.record and not arguments.json:
        print(f"Recorded {counted(len(plan.fills), 'fill')}.")


def _performance(arguments: argparse.Namespace) -> None:
    """Show what an account's money did, beside its portfolio."""
    options = {f"{key}_" if key == "from" else key: value for key, value in options_in(arguments).items()}
    with client_for(arguments) as client:
        returns = client.account_performance(arguments.account, **options)
    show(arguments, returns, _print_returns)


def _export(arguments: argparse.Namespace) -> None:
    """Write an account's ledger, its value after each bar, or its runs, as CSV."""
    name, table = arguments.account, arguments.table
    with client_for(arguments) as client:
        if arguments.json:
            items: Sequence[Output] = getattr(client, "account_history" if table == "history" else table)(name)
            content = f"{as_page(items).model_dump_json(indent=2)}\n".encode()
        else:
            content = client.export_account(name, table)
    sys.stdout.buffer.write(content)


def _import(arguments: argparse.Namespace) -> None:
    """Record the entries of a CSV file: all of them or none."""
    with _client_for(arguments) as client:
        recorded = client.record(arguments.account, arguments.file, date_format=arguments.date_format)
    words = f"Recorded {recorded.added:,} of the file's entries, and skipped {recorded.skipped:,} that it had already."
    show(arguments, recorded, lambda _: print(words))


# What those print


def _print_accounts(accounts: Sequence[Account]) -> None:
    if not accounts:
        print("There are no accounts. Open one with `houp account create`.")
        return
    rows = [
        [one.name, one.portfolio, _money(one.value), _percent(one.drift), _last_run(one), _state(one)]
        for one in accounts
    ]
    print_table(["Name", "Portfolio", "Value", "Drift", "Last run", ""], rows, numbers=["Value", "Drift"])


def _last_run(account: Account) -> str:
    run = account.last_run
    return f"{run.outcome}, {run.time:%Y-%m-%d %H:%M} UTC" if run else ""


def _state(account: Account) -> str:
    return " ".join(["PAUSED"] * account.paused + ["NEEDS ATTENTION"] * account.needs_attention)


def _print_account(account: Account) -> None:
    changed = [name for name in _RULE if getattr(account, name) != AccountSettings.model_fields[name].default]
    rule = "".join(f" {flag_for(name)} {setting_text(name, getattr(account, name))}" for name in changed)
    print(f"{account.name} follows {account.portfolio}{rule and ' with'}{rule}. {_state(account)}".strip())
    rows = []
    for asset in {**account.target, **account.holdings}:
        held, price, weight = account.holdings.get(asset, 0), account.prices.get(asset), account.weights.get(asset)
        worth = "ignored" if weight is None else _money(weight * account.value)
        priced = [_quantity(held) if held or price else "", "" if price is None else f"{price:.8g}"]
        rows.append([asset, *priced, worth, _percent(weight), _percent(account.target.get(asset))])
    numbers = ["Quantity", "Price", "Value", "Weight", "Target"]
    print_table(["Asset", *numbers], rows, numbers)
    close = f", at the close of {format_stamp(account.as_of)}" if account.as_of else ""
    print(f"Cash {_money(account.cash)}. Value {_money(account.value)}{close}. Drift {account.drift:.2%}.")
    unexplained = [f"{_quantity(quantity)} {asset}" for asset, quantity in account.unexplained.holdings.items()]
    if unexplained := [f"{_money(account.unexplained.cash)} in cash"] * bool(account.unexplained.cash) + unexplained:
        print(f"Statements show {', '.join(unexplained)} that no entry explains.")
    if account.last_run:
        print(f"Last run: {_last_run(account)}. {account.last_run.detail * (account.last_run.outcome != 'stopped')}")
    print(*account.concerns, sep="\n", end="\n" * bool(account.concerns))


def _print_account_plan(name: str, plan: AccountPlan) -> None:
    if not plan.is_due:
        print("No rebalancing is due in this period.")
    _print_plan(name, plan)


def _print_returns(returns: AccountPerformance) -> None:
    if not (returns.start and returns.end):
        print("There are no returns yet, since no entry counts by that close.")
        return
    amounts = {
        "Value at the start": returns.start_value,
        "Paid in, less taken out": returns.deposits,
        "Income": returns.income,
        "Fees": returns.fees,
        "Value at the end": returns.end_value,
    }
    rates = {
        "Your money's return, a year": returns.money_weighted,
        "Time-weighted return": returns.time_weighted,
        "The model's": returns.model,
        **{f"  gap: {part}": size for part, size in returns.gap or ()},
        "The benchmark's": returns.benchmark,
    }
    rows = [[label, _money(amount)] for label, amount in amounts.items()]
    rows += [[label, _percent(rate)] for label, rate in rates.items() if rate is not None]
    print_table([f"{format_stamp(returns.start)} to {format_stamp(returns.end)}", ""], rows, numbers=[""])
