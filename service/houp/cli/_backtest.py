"""`houp backtest`: the performance of a file, with no server."""

import argparse
from typing import Any

from houp.cli._printing import working
from houp.cli._researching import add_research_flags, research
from houp.cli._strategies import load_plug_ins
from houp.research import Backtest, backtest


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_research_flags(parser, "/performance")


def run(arguments: argparse.Namespace) -> None:
    def work(options: dict[str, Any]) -> Backtest:
        options["strategy"] = ["up", *load_plug_ins(arguments.strategy)][-1]
        with working("Backtesting"):
            return backtest(arguments.files, **options)

    research(arguments, work)
