"""`houp backfill`."""

import argparse
from functools import partial
from pathlib import Path

from houp.cli.support import add_model_flags, add_server_flags, client_for, options_in, print_backfill, show
from houp.schemas import BackfillOptions


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser, order=True)
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path, help="one table, or one file for each asset")
    changes = {
        "assets": {"metavar": "A,B"},
        "add": {"metavar": "A,B"},
        "limits": {"help": "with --create: bounds on the weights"},
        "create_only": {"help": "as --create, but refuse if the portfolio exists"},
    }
    add_model_flags(parser, BackfillOptions, changes=changes)


def run(arguments: argparse.Namespace) -> None:
    with client_for(arguments) as client:
        result = client.backfill(arguments.name, arguments.files, **options_in(arguments))
    show(arguments, result, partial(print_backfill, dry_run=arguments.dry_run))
