"""Flags that several commands share."""

import argparse
import os


def add_file_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--kind", choices=["prices", "relatives", "returns", "percent"], help="what the numbers are")
    parser.add_argument("--to", metavar="DATE", help="leave out later rows")
    parser.add_argument("--date-format", choices=["dmy", "mdy"], help="where the file cannot show which")
    parser.add_argument("--decimal", choices=["point", "comma"], help="the decimal mark, where the file cannot show it")
    parser.add_argument("--missing", choices=["refuse", "carry", "drop"], help="what to do about a gap")


def add_database_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--database",
        metavar="URL",
        default=os.environ.get("HOUP_DATABASE_URL") or "houp.db",
        help="a SQLite file or a Postgres URL (default: HOUP_DATABASE_URL, else houp.db)",
    )
