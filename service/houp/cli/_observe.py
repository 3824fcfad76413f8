"""`houp observe`."""

import argparse

from houp.cli.support import add_model_flags, add_server_flags, client_for, options_in, print_allocation, show
from houp.schemas import Observation


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser, order=True)
    add_model_flags(parser, Observation)
    parser.add_argument("--dry-run", action="store_true", help="show the weights that the day would give")


def run(arguments: argparse.Namespace) -> None:
    with client_for(arguments) as client:
        send = client.preview if arguments.dry_run else client.observe
        allocation = send(arguments.name, **options_in(arguments, but=["dry_run"]))
    if arguments.dry_run and not arguments.json:
        print("This was a dry run: nothing was stored.\n")
    show(arguments, allocation, print_allocation)
