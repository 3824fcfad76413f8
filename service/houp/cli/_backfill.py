"""`houp backfill`."""

import argparse
from pathlib import Path

from houp.cli._flags import add_model_flags
from houp.cli._printing import print_allocation, print_backfill, working
from houp.cli._remote import add_server_flags, client_for, options_in
from houp.cli._rewording import with_flags
from houp.schemas import BackfillOptions


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser)
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path, help="one table, or one file for each asset")
    add_model_flags(parser, BackfillOptions)


def run(arguments: argparse.Namespace) -> None:
    options = options_in(arguments)
    with client_for(arguments) as client, working(f"Backfilling {arguments.name}"):
        result = client.backfill(arguments.name, arguments.files, **options)
    if arguments.json:
        print(result.model_dump_json(indent=2))
    else:
        print_backfill(result, [with_flags(notice.detail, options) for notice in result.warnings], arguments.dry_run)
        print_allocation(result.allocation)
