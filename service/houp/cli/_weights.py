"""`houp weights`."""

import argparse

from houp.cli._flags import add_model_flags
from houp.cli._printing import print_allocation
from houp.cli._remote import add_server_flags, client_for, options_in
from houp.schemas.base import WeightsQuery


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser)
    add_model_flags(parser, WeightsQuery, but=["order", "wait"])
    # The client waits for any length of time, in as many of the server's waits as that takes.
    parser.add_argument("--wait", metavar="SECONDS", type=float, default=0, help="how long to wait for --min-as-of")


def run(arguments: argparse.Namespace) -> None:
    with client_for(arguments) as client:
        allocation = client.weights(arguments.name, **options_in(arguments))
    if arguments.json:
        print(allocation.model_dump_json(indent=2))
    else:
        print_allocation(allocation)
