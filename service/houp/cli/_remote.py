"""The commands that make, feed and read the portfolios of a server."""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from rich.text import Text

from houp.cli._connection import (
    add_server_flags,
    as_page,
    client_for,
    confirm_deletion,
    no_such_portfolio,
    options_in,
    refuse_flags,
    show,
)
from houp.cli._flags import add_model_flags
from houp.cli._main import STALE
from houp.cli._output import (
    check_may_write,
    format_wealth,
    print_allocation,
    print_portfolio,
    print_table,
    print_warnings,
    short_strategy,
)
from houp.client import Client
from houp.core import NONE, When, counted, format_stamp, format_when, listed, parse_when, quoted
from houp.errors import Conflict, InvalidRequest, NotFound, Remedy
from houp.schemas import (
    AssetChange,
    Backfill,
    BackfillOptions,
    DayValues,
    Observation,
    Page,
    Patch,
    Portfolio,
    Spell,
    StrategyKind,
)
from houp.schemas.base import WeightsQuery
from houp.schemas.settings import PlainSettings

_DAYS_NAMED = 5  # of those on which a file differs
# The tables of `houp export`, and the flags that each takes. Each is also a method of the client.
_EXPORT_TABLES = {
    "observations": {"from_", "to"},
    "history": {"from_", "to", "order", "points"},
    "allocations": set(),
    "assets": set(),
    "corrections": set(),
}
_EXPORT_START = rb'(\xef\xbb\xbf)?(step,date,|portfolio,order,step,|number,(asset|time),|{\s*"items")'


# Portfolios


def add_create_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser)
    add_model_flags(parser, PlainSettings, changes={"copy_from": {"metavar": "NAME"}})


def run_create(arguments: argparse.Namespace) -> None:
    with client_for(arguments) as client:
        portfolio = client.create(arguments.name, **options_in(arguments))
    show(arguments, portfolio, print_portfolio)


def add_list_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser, name=False)
    parser.add_argument("names", metavar="NAME", nargs="*", help="only these portfolios, each of which must exist")
    failing = f"exit with status {STALE} if one is stale, or an account that follows one needs attention"
    parser.add_argument("--fail-if-stale", action="store_true", help=failing)


def run_list(arguments: argparse.Namespace) -> int:
    with client_for(arguments) as client:
        by_name = {portfolio.name: portfolio for portfolio in client.portfolios()}
        kinds = client.strategies()
        accounts = client.accounts() if arguments.fail_if_stale else []
    if unknown := [name for name in arguments.names if name not in by_name]:
        raise no_such_portfolio(unknown[0])
    portfolios = [by_name[name] for name in dict.fromkeys(arguments.names or by_name)]
    show(arguments, as_page(portfolios), lambda page: _print_list(page.items, kinds))
    stale = [portfolio.name for portfolio in portfolios if portfolio.is_stale and arguments.fail_if_stale]
    if stale:
        print(f"houp: {listed(stale)} {'is' if len(stale) == 1 else 'are'} stale.", file=sys.stderr)
    troubled = [one for one in accounts if one.needs_attention and one.portfolio in (arguments.names or by_name)]
    for account in troubled:
        print(f"houp: the account {account.name} needs attention.", *account.concerns, file=sys.stderr)
    return STALE if stale or troubled else 0


def _print_list(portfolios: Sequence[Portfolio], kinds: Sequence[StrategyKind]) -> None:
    if not portfolios:
        print("There are no portfolios. Make one with `houp create` or `houp backfill NAME FILE --create`.")
        return
    rows: list[list[str | Text]] = [
        [
            one.name,
            f"{len(one.assets):,}",
            f"{one.step:,}",
            Text.assemble(_latest(one), (" STALE" * one.is_stale, "bold red")),
            format_wealth(one.net_wealth, one.net_log_wealth) if one.net_log_wealth is not None else "",
            format_wealth(one.live.net_wealth) if one.live else "",
            short_strategy(one, kinds),
        ]
        for one in portfolios
    ]
    headings = ["Name", "Assets", "Steps", "Latest", "Net wealth", "Since live", "Strategy"]
    print_table(headings, rows, numbers=["Assets", "Steps", "Net wealth", "Since live"])


def _latest(portfolio: Portfolio) -> str:
    """The date of the latest close, or else the time of the last write."""
    if portfolio.as_of is not None:
        return format_stamp(portfolio.as_of)
    return f"written {portfolio.changed_at:%Y-%m-%d %H:%M} UTC" if portfolio.changed_at else ""


def add_set_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser)
    parser.epilog = f"To have other settings, make a copy with `houp create --copy-from`. {parser.epilog}"
    changes: dict[str, dict[str, Any]] = {
        "aliases": {"help": f"replaces all earlier aliases. {NONE} drops them"},
        "fee": {"help": "the cost of trading. It restates net wealth throughout"},
        "max_move": {"help": "a relative above this, or below its inverse, needs --force. Above 3, no other does"},
        "live_from": {"help": f"the date or step at which the live record starts. {NONE} ends that record"},
        "stale_after": {"type": _seconds, "help": f"seconds until it is stale. {NONE} leaves that to its rhythm"},
    }
    add_model_flags(parser, Patch, changes=changes)


def run_set(arguments: argparse.Namespace) -> None:
    settings: dict[str, Any] = {name: None if value == NONE else value for name, value in options_in(arguments).items()}
    with client_for(arguments) as client:
        portfolio = client.set(arguments.name, **settings) if settings else client.portfolio(arguments.name)
    show(arguments, portfolio, print_portfolio)


def _seconds(text: str) -> float | str:
    try:
        return text if text == NONE else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a number of seconds, or {NONE}, not {quoted(text)}") from None


def add_delete_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser)
    parser.add_argument("--yes", action="store_true", help="do not ask first")


def run_delete(arguments: argparse.Namespace) -> None:
    with client_for(arguments) as client:
        portfolio = client.portfolio(arguments.name)
    what = f"{portfolio.name} and its {counted(portfolio.step, 'step')}"
    confirm_deletion(arguments, what)
    with client_for(arguments) as client:
        client.delete(arguments.name)
    show(arguments, portfolio, lambda _: print(f"Deleted {what}."))


# Days


def add_backfill_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser, order=True)
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path, help="one table, or one file for each asset")
    changes = {
        "assets": {"metavar": "A,B"},
        "add": {"metavar": "A,B"},
        "signals": {"metavar": "A,B"},
        "limits": {"help": "with --create: bounds on the weights"},
        "create_only": {"help": "as --create, but refuse if the portfolio exists"},
    }
    add_model_flags(parser, BackfillOptions, changes=changes)


def run_backfill(arguments: argparse.Namespace) -> None:
    with client_for(arguments) as client:
        result = client.backfill(arguments.name, arguments.files, **options_in(arguments))
    show(arguments, result, partial(_print_backfill, dry_run=arguments.dry_run))


def _print_backfill(result: Backfill, dry_run: bool) -> None:
    added = f"{'Would add' if dry_run else 'Added'} {counted(result.added, 'step')}"
    if result.first is not None and result.last is not None:
        added += f", {format_when(result.first)}"
        added += f" to {format_when(result.last)}" if result.added > 1 else ""
    lines = [f"Read {counted(len(result.allocation.weights), 'asset')} as {result.kind}.", f"{added}."]
    if result.replaced:
        lines.append(f"{'Would replace' if dry_run else 'Replaced'} {counted(result.replaced, 'stored step')}.")
    if result.differing:
        days = [format_when(day.date or day.step) for day in result.differences[:_DAYS_NAMED]]
        more = ", …" * (result.differing > len(days))
        lines.append(f"The file's moves differ on {counted(result.differing, 'stored step')}: {', '.join(days)}{more}")
    if result.skipped:
        lines.append(f"Skipped {counted(result.skipped, 'step')} that the portfolio has already.")
    if dry_run:
        lines += map(str, result.files)
        lines.append("This was a dry run: nothing was stored.")
    print(*lines, sep="\n")
    print_warnings(result.warnings)
    print()
    print_allocation(result.allocation)


def add_observe_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser, order=True)
    add_model_flags(parser, Observation)
    parser.add_argument("--dry-run", action="store_true", help="show the weights that the day would give")


def run_observe(arguments: argparse.Namespace) -> None:
    with client_for(arguments) as client:
        send = client.preview if arguments.dry_run else client.observe
        allocation = send(arguments.name, **options_in(arguments, but=["dry_run"]))
    if arguments.dry_run and not arguments.json:
        print("This was a dry run: nothing was stored.\n")
    show(arguments, allocation, print_allocation)


def add_correct_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser, order=True)
    parser.add_argument("point", metavar="DATE", help="the date or step of the day")
    add_model_flags(parser, Observation, but=["date", "step", "after"])
    parser.add_argument("--remove-day", action="store_true", help="remove the day, instead of giving it new values")
    parser.add_argument(
        "--revision", metavar="N", type=int, help="fail unless this is the current revision. Removing a step needs it"
    )


def run_correct(arguments: argparse.Namespace) -> None:
    try:
        when = parse_when(arguments.point)
    except ValueError as error:
        raise InvalidRequest(f"{error}.") from None
    options = options_in(arguments, but=["remove_day"])
    if not options and not arguments.remove_day:
        with client_for(arguments) as client:
            day = client.observation(arguments.name, when)
        show(arguments, day, lambda day: _print_day(when, day))
        return
    if arguments.remove_day:
        refuse_flags(options.keys() - {"revision", "force", "order"}, "does not go with --remove-day")
    with client_for(arguments) as client:
        done = "Removed" if arguments.remove_day else _what_storing_does(client, arguments.name, when)
        allocation = (client.remove if arguments.remove_day else client.correct)(arguments.name, when, **options)
    if not arguments.json:
        print(f"{done} {format_when(when)}.\n")
    show(arguments, allocation, print_allocation)


def _what_storing_does(client: Client, name: str, when: When) -> str:
    """Say whether this corrects a day or adds one, so that the user notices a mistyped date."""
    try:
        client.observation(name, when)
    except NotFound:
        return "Added a new day,"
    return "Corrected"


def _print_day(when: When, day: DayValues) -> None:
    print(f"This is stored for {format_when(when)}. To correct it, give --prices or --relatives.")
    prices = day.prices or {}
    rows = [
        [asset, *("" if value is None else f"{value:.10g}" for value in (prices.get(asset), day.relatives.get(asset)))]
        for asset in {**day.relatives, **prices}
    ]
    print_table(["Asset", "Close", "Relative"], rows, numbers=["Close", "Relative"])
    if day.signals:
        print(f"Signals: {', '.join(f'{name}={value:.10g}' for name, value in day.signals.items())}.")
    for names, verb in ((day.add, "joined"), (day.remove, "left")):
        if names:
            print(f"{listed(names)} {verb} at this close.")


def add_assets_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser, order=True)
    changes = {"add": {"help": "assets that join"}, "remove": {"help": "assets that leave"}}
    add_model_flags(parser, AssetChange, changes=changes)


def run_assets(arguments: argparse.Namespace) -> None:
    options = options_in(arguments)
    if options.keys() & {"add", "remove"}:
        with client_for(arguments) as client:
            allocation = client.change_assets(arguments.name, **options)
        show(arguments, allocation, print_allocation)
    else:
        refuse_flags(options, "goes only with --add or --remove")
        with client_for(arguments) as client:
            spells = client.assets(arguments.name)
        show(arguments, as_page(spells), _print_spells)


def _print_spells(spells: Page[Spell]) -> None:
    rows = []
    for spell in spells.items:
        joined = format_when(spell.joined.date or spell.joined.step) if spell.joined.step else "the start"
        rows.append([spell.asset, joined, format_when(spell.left.date or spell.left.step) if spell.left else "now"])
    print_table(["Asset", "Held from", "Until"], rows)


# Weights and exports


def add_weights_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser)
    changes = {
        "min_as_of": {"help": "fail unless the weights follow the close of this date, or a later one"},
        # The client waits for any length of time, in as many of the server's waits as that takes.
        "wait": {"metavar": "SECONDS", "help": "how long to wait for --min-as-of (default: 0)"},
    }
    add_model_flags(parser, WeightsQuery, changes=changes)


def run_weights(arguments: argparse.Namespace) -> None:
    with client_for(arguments) as client:
        allocation = client.weights(arguments.name, **options_in(arguments))
    show(arguments, allocation, print_allocation)


def add_export_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser)
    parser.add_argument(
        "--table",
        choices=list(_EXPORT_TABLES),
        default="observations",
        help="the days, which houp backfill takes back (the default); the weights after each; every order's weights "
        "now; when each asset was held; or what was corrected",
    )
    parser.add_argument("--out", metavar="FILE", type=Path, help="where to write (default: standard output)")
    parser.add_argument(
        "--overwrite", action="store_true", help="replace an export that this one does not extend, but no other file"
    )
    parser.add_argument("--from", metavar="DATE", help="the first date or step, or live")
    parser.add_argument("--to", metavar="DATE", help="the last date or step")
    parser.add_argument("--order", metavar="N", type=int, help="for history: the order (default: the highest)")
    parser.add_argument("--points", metavar="N", type=int, help="for history: at most this many steps, evenly spaced")


def run_export(arguments: argparse.Namespace) -> None:
    table, options = arguments.table, options_in(arguments, but=["table", "out", "overwrite"])
    if "from" in options:
        options["from_"] = options.pop("from")
    refuse_flags(options.keys() - _EXPORT_TABLES[table], f"does not go with --table {table}")
    out = None if arguments.out == Path("-") else arguments.out
    if out:
        check_may_write(out, _EXPORT_START, "an export")
    # Nothing is written until all has come, so that a download that breaks off cannot pass for whole.
    with client_for(arguments) as client:
        if arguments.json:
            page = as_page(getattr(client, table)(arguments.name, **options))
            content = f"{page.model_dump_json(indent=2)}\n".encode()
        else:
            content = client.export(arguments.name, table, **options)
    if out:
        _write_export(out, content, overwrite=arguments.overwrite)
        print(f"Wrote {out}", file=sys.stderr)
    else:
        sys.stdout.buffer.write(content)


def _write_export(file: Path, content: bytes, *, overwrite: bool) -> None:
    """Add only what the file lacks, so that not even a full disk loses what it has."""
    old = file.read_bytes() if file.is_file() else b""
    if content.startswith(old):
        with file.open("ab") as stream:
            stream.write(content[len(old) :])
    elif overwrite:
        file.write_bytes(content)
    else:
        raise Conflict(
            f"An export only adds to a file, but {file} has lines that this one would change or drop.",
            remedies=[Remedy("overwrite", True, does="replace them"), Remedy("out", does="write another file")],
        )
