"""`houp performance`: what a stored portfolio, or other strategies on its history, earned."""

import argparse

from houp import research
from houp.cli._connection import add_server_flags, client_for, options_in, refuse_flags, show
from houp.cli._flags import add_model_flags
from houp.cli._output import add_all_orders_flag, print_warnings, short_strategy
from houp.client import Client
from houp.core import When, format_when, listed
from houp.schemas import Compared, CompareOptions, Performance


def add_performance_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser)
    parser.add_argument(
        "--strategy",
        metavar="TEXT",
        action="append",
        help="measure this strategy on the portfolio's history, instead of its own; may be repeated",
    )
    changes = {
        "order": {"help": "the order to show first, or with --strategy to measure (default: the portfolio's highest)"}
    }
    add_model_flags(parser, CompareOptions, changes=changes)
    add_all_orders_flag(parser)


def run_performance(arguments: argparse.Namespace) -> None:
    name, options = arguments.name, options_in(arguments, but=["strategy", "all_orders"])
    measured: Performance | Compared
    names: list[int | str]
    order = None
    if arguments.strategy and arguments.all_orders:
        refuse_flags({"all_orders"}, "does not go with --strategy, which measures one --order")
    with client_for(arguments) as client:
        portfolio = client.portfolio(name)
        if arguments.strategy:
            measured = client.compare(name, arguments.strategy, **options)
            subject, names = research.subject_of(measured), [row.strategy for row in measured.items]
        else:
            order = client.weights(name, order=options.pop("order", None)).order  # which refuses one that it lacks
            measured = client.performance(name, **options)
            subject = f"The strategy {short_strategy(portfolio, client.strategies())}"
            names = [row.order for row in measured.orders]
        first, last = (_date_or_step(client, name, step) for step in (measured.from_step, measured.to_step))

    def print_summary(measured: Performance | Compared) -> None:
        asked = CompareOptions.model_validate(options)
        description = [
            f"{subject} on {name}: {listed(portfolio.assets)}",
            research.window_and_rule(measured, asked, first, last),
        ]
        if portfolio.live_from is not None and "from" not in options:
            description.append(f"That includes the warm-up to {format_when(portfolio.live_from)}: see --from live.")
        if arguments.strategy and portfolio.limits:
            description.append("The present limits hold throughout.")
        summary = research.summary_from(measured, names, description, asked.benchmark, order)
        print(research.as_text(summary, all_orders=arguments.all_orders))
        print_warnings(measured.warnings)

    show(arguments, measured, print_summary)


def _date_or_step(client: Client, name: str, step: int) -> When:
    """A step's date, if it has one."""
    return client.weights(name, at=step).as_of or step
