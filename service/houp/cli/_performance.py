"""`houp performance`: what a stored portfolio, or other strategies on its history, earned."""

import argparse

from houp import research
from houp.cli._connection import (
    add_server_flags,
    client_for,
    options_in,
    refuse_flags,
    show,
)
from houp.cli._flags import add_model_flags
from houp.cli._output import (
    print_warnings,
    short_strategy,
)
from houp.client import Client
from houp.core import When, format_when, listed
from houp.schemas import (
    Compared,
    CompareOptions,
    Performance,
)


def add_performance_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser)
    parser.add_argument(
        "--strategy",
        metavar="TEXT",
        action="append",
        help="measure this strategy on the portfolio's history, instead of its own; may be repeated",
    )
    changes = {"order": {"help": "with --strategy: the order to measure (default: the portfolio's highest)"}}
    add_model_flags(parser, CompareOptions, changes=changes)


def run_performance(arguments: argparse.Namespace) -> None:
    name, options = arguments.name, options_in(arguments, but=["strategy"])
    measured: Performance | Compared
    names: list[int | str]
    if not arguments.strategy:
        refuse_flags(options.keys() & {"order"}, "goes only with --strategy")
    with client_for(arguments) as client:
        portfolio = client.portfolio(name)
        if arguments.strategy:
            measured = client.compare(name, arguments.strategy, **options)
            subject, names = research.subject_of(measured), [row.strategy for row in measured.items]
        else:
            measured = client.performance(name, **options)
            subject = f"The strategy {short_strategy(portfolio, client.strategies())}"
            names = [row.order for row in measured.orders]
        first, last = (_date_or_step(client, name, step) for step in (measured.from_step, measured.to_step))

    def print_summary(measured: Performance | Compared) -> None:
        description = [
            f"{subject} on {name}: {listed(portfolio.assets)}",
            research.window_and_rule(measured, CompareOptions.model_validate(options), first, last),
        ]
        if portfolio.live_from is not None and "from" not in options:
            description.append(f"That includes the warm-up to {format_when(portfolio.live_from)}: see --from live.")
        print(research.as_text(research.summary_from(measured, names, description)))
        print_warnings(measured.warnings)

    show(arguments, measured, print_summary)


def _date_or_step(client: Client, name: str, step: int) -> When:
    """A step's date, if it has one."""
    return client.weights(name, at=step).as_of or step
