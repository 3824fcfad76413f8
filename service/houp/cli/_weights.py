"""`houp weights`."""

import argparse

from houp.cli.support import add_model_flags, add_server_flags, client_for, options_in, print_allocation, show
from houp.schemas.base import WeightsQuery


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser)
    changes = {
        "min_as_of": {"help": "fail unless the weights follow the close of this date, or a later one"},
        # The client waits for any length of time, in as many of the server's waits as that takes.
        "wait": {"metavar": "SECONDS", "help": "how long to wait for --min-as-of (default: 0)"},
    }
    add_model_flags(parser, WeightsQuery, changes=changes)


def run(arguments: argparse.Namespace) -> None:
    with client_for(arguments) as client:
        allocation = client.weights(arguments.name, **options_in(arguments))
    show(arguments, allocation, print_allocation)
