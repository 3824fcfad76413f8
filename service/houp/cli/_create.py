"""`houp create`."""

import argparse

from houp.cli.support import add_model_flags, add_server_flags, client_for, options_in, print_portfolio, show
from houp.schemas.settings import PlainSettings


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser)
    add_model_flags(parser, PlainSettings, changes={"copy_from": {"metavar": "NAME"}})


def run(arguments: argparse.Namespace) -> None:
    with client_for(arguments) as client:
        portfolio = client.create(arguments.name, **options_in(arguments))
    show(arguments, portfolio, print_portfolio)
