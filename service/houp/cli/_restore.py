"""`houp restore`."""

import argparse
from pathlib import Path

from houp.cli.support import add_database_option
from houp.store import Database, restore


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a copy that `houp backup` made")
    add_database_option(parser)


def run(arguments: argparse.Namespace) -> None:
    database = Database(arguments.database)
    kept = restore(database, arguments.file)
    print(f"Restored {database} from {arguments.file}." + (f" What it held before is in {kept}." if kept else ""))
