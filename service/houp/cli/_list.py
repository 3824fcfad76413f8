"""`houp list`."""

import argparse
import sys
from collections.abc import Sequence

from rich.text import Text

from houp.cli._main import STALE
from houp.cli.support import (
    add_server_flags,
    as_page,
    client_for,
    format_wealth,
    no_such_portfolio,
    print_table,
    short_strategy,
    show,
)
from houp.core import format_stamp, listed
from houp.schemas import Portfolio, StrategyKind


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser, name=False)
    parser.add_argument("names", metavar="NAME", nargs="*", help="only these portfolios")
    parser.add_argument("--fail-if-stale", action="store_true", help=f"exit with status {STALE} if one is stale")


def run(arguments: argparse.Namespace) -> int:
    with client_for(arguments) as client:
        by_name = {portfolio.name: portfolio for portfolio in client.portfolios()}
        kinds = client.strategies()
    if unknown := [name for name in arguments.names if name not in by_name]:
        raise no_such_portfolio(unknown[0])
    portfolios = [by_name[name] for name in dict.fromkeys(arguments.names or by_name)]
    show(arguments, as_page(portfolios), lambda page: _print_list(page.items, kinds))
    if arguments.fail_if_stale and (stale := [portfolio.name for portfolio in portfolios if portfolio.is_stale]):
        print(f"houp: {listed(stale)} {'is' if len(stale) == 1 else 'are'} stale.", file=sys.stderr)
        return STALE
    return 0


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
