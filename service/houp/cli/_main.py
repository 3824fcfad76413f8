"""The `houp` command. Each command imports what it needs only when it runs, so that all start quickly."""

import argparse
import sys
from importlib.metadata import version

from houp.cli import _backtest, _maintenance, _paper, _remote, _serve
from houp.errors import HoupError

_COMMANDS = (_serve, _remote, _maintenance, _backtest, _paper)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="houp", description="High-order universal portfolios, as a service.")
    parser.add_argument("--version", action="version", version=f"houp {version('houp')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        module.add_commands(commands)
    return parser


def main() -> int:
    arguments = build_parser().parse_args()
    try:
        return int(arguments.run(arguments) or 0)
    except (HoupError, OSError) as error:
        print(f"houp: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
