"""The `houp` command. Only the command that is run is imported, so that each starts quickly."""

import argparse
import sys
from collections.abc import Container
from importlib import import_module
from importlib.metadata import version

from houp.errors import HoupError

# Each has a module of its name, with `add_flags(parser)` and `run(arguments)`.
COMMANDS = {
    "serve": "migrate the database and serve the API and the dashboard",
    "backfill": "send a history of prices to a server: all of it or none",
    "weights": "show what a portfolio holds",
    "bot": "keep a portfolio up to date from a feed, and trade an account to its weights",
    "backup": "copy a SQLite database, even while it is in use",
    "verify": "replay every log and compare it with what is stored",
    "backtest": "measure every order and the benchmarks on a file, with no server",
    "compare": "measure several strategies and trading rules on a file, beside their blend",
    "paper": "run the paper's experiments, and compare them with its claims",
}


def build_parser(chosen: Container[str] = COMMANDS) -> argparse.ArgumentParser:
    """A parser that lists every command, and knows the flags of the `chosen` ones."""
    parser = argparse.ArgumentParser(prog="houp", description="High-order universal portfolios, as a service.")
    parser.add_argument("--version", action="version", version=f"houp {version('houp')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if name in chosen:
            module = import_module(f"houp.cli._{name}")
            module.add_flags(command)
            command.set_defaults(run=module.run)
    return parser


def main() -> int:
    arguments = build_parser(chosen=sys.argv[1:2]).parse_args()
    try:
        return int(arguments.run(arguments) or 0)
    except (HoupError, OSError) as error:
        print(f"houp: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
