"""The flags that name strategies, and those that add plug-ins."""

import argparse
import re
import sys
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from houp import core
from houp.cli.support._flags import help_for
from houp.cli.support._remedies import flag_for
from houp.errors import InvalidRequest

_PLUG_IN = "NAME=package.module:Class"


def add_plug_in_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--strategy", metavar=_PLUG_IN, action="append", default=[], help="run a strategy of your own; may be repeated"
    )


def add_strategy_flags(group: argparse._ActionsContainer) -> None:
    """Add `--strategy`, and a flag for each parameter. Kinds whose parameters have one name share its flag."""
    from houp_engine import STRATEGIES
    from houp_engine.base import parameters_of

    kinds = (
        f"one of {', '.join(STRATEGIES)}, with any parameters, as in 'olmar(window=10)'; or {_PLUG_IN} (default: up)"
    )
    group.add_argument("--strategy", metavar="TEXT", action="append", default=[], help=kinds)
    meanings, types = defaultdict(list), defaultdict(set)
    for kind, strategy in STRATEGIES.items():
        for name, declared in parameters_of(strategy).items():
            meanings[name].append(f"{kind}: {help_for({'description': declared.meaning, 'default': declared.default})}")
            types[name].add(declared.type)
    for name, uses in meanings.items():
        read = types[name].pop() if len(types[name]) == 1 else _whole_or_word
        metavar = {int: "N", float: "X"}.get(read, "TEXT")  # type: ignore[arg-type]
        group.add_argument(flag_for(name), help=". ".join(uses), type=read, metavar=metavar)


def load_plug_ins(values: Iterable[str], *, only: bool = False) -> list[str]:
    """Load the installed plug-ins, and those among the values of `--strategy`. Returns the values as strategies' texts.

    With `only`, each value must be a plug-in.
    """
    core.served_kinds()
    texts = []
    for value in values:
        if plug_in := re.fullmatch(r"([^=(]+)=([\w.]+:[\w.]+)", value):
            if (folder := str(Path.cwd())) not in sys.path:
                sys.path.append(folder)  # last, so that no file here can take the place of a package
            core.add_plug_in(plug_in[1], plug_in[2])
        elif only:
            raise InvalidRequest(f"Here --strategy is written {_PLUG_IN}, but it is {core.quoted(value)}. Correct it.")
        texts.append(plug_in[1] if plug_in else value)
    return texts


def _whole_or_word(text: str) -> int | str:
    return int(text) if text.isdecimal() else text
