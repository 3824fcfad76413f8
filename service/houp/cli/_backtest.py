"""`houp backtest`: the performance of a file, with no server."""

import argparse
from typing import Any

from houp.cli.support import add_research_flags, load_plug_ins, research, working
from houp.research import Backtest, backtest


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_research_flags(parser, "/performance")


def run(arguments: argparse.Namespace) -> None:
    def work(options: dict[str, Any]) -> Backtest:
        options["strategy"] = ["up", *load_plug_ins(arguments.strategy)][-1]
        with working("Backtesting"):
            return backtest(arguments.files, **options)

    research(arguments, work)
