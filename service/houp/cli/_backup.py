"""`houp backup`. It only reads the database, so a server may be running."""

import argparse
from pathlib import Path

from houp.cli.support import add_database_option
from houp.store import back_up, open_existing


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="where to put the copy")
    add_database_option(parser)


def run(arguments: argparse.Namespace) -> None:
    database = open_existing(arguments.database)
    back_up(database, arguments.file)
    print(f"Copied {database} to {arguments.file}.")
