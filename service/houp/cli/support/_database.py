"""The flag that names a database."""

import argparse
import os


def add_database_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--database",
        metavar="URL",
        default=os.environ.get("HOUP_DATABASE_URL") or "houp.db",
        help="a SQLite file or a Postgres URL (default: HOUP_DATABASE_URL, else houp.db)",
    )
