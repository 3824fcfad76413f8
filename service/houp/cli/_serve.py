"""`houp serve`."""

import argparse
import gc

from houp.cli._database import add_database_option


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="beyond loopback, keys are required (default: 127.0.0.1)")
    parser.add_argument("--port", type=int, default=8000, help="0 takes any free port (default: 8000)")
    add_database_option(parser)
    parser.add_argument("--demo", action="store_true", help="add a portfolio of simulated prices")


def run(arguments: argparse.Namespace) -> None:
    # What the imports make lives as long as the process, so looking for garbage in it only slows the start and polls.
    gc.disable()
    from houp.api import serve

    gc.freeze()
    gc.enable()
    serve(arguments.host, arguments.port, arguments.database, demo=arguments.demo)
