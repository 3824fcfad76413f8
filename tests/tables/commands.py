"""The tables of docs/commands.md, from the parser."""

import argparse
import re
from collections import defaultdict
from functools import cache

from houp.cli import build_parser
from houp_engine import STRATEGIES
from houp_engine.base import parameters_of
from tests.tables import table

_EXPLAINED_ONCE = {"-h", "--url", "--json"}
_OF_STRATEGIES = {name for strategy in STRATEGIES.values() for name in parameters_of(strategy)}


@cache
def _parsers():
    [commands] = [action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction)]
    return commands.choices


def _link(command):
    return f"[`houp {command}`](#houp-{command})"


def overview():
    return table(["Command", "Does"], [[_link(name), one.description[:-1]] for name, one in _parsers().items()])


def flags(command):
    """A command's usage and flags. A flag that an earlier command has with the same meaning is only named."""
    parser, rows, elsewhere = _parsers()[command], [], defaultdict(list)
    for action in parser._actions:
        if not action.option_strings or action.option_strings[0] in _EXPLAINED_ONCE:
            continue
        flag, first = action.option_strings[0], next(name for name in _parsers() if _has(name, action))
        if action.dest in _OF_STRATEGIES:
            if first == command:
                elsewhere["The [strategies' parameters](strategies.md), here and for `houp compare`"].append(
                    f"`{flag}`"
                )
        elif first != command:
            elsewhere[f"As for {_link(first)}"].append(f"`{flag}`")
        else:
            meaning = re.sub(r"--[a-z-]+|\bnone\b", r"`\g<0>`", action.help.replace("%%", "%"))
            rows.append([f"`{_written(action)}`", meaning[0].upper() + meaning[1:]])
    rows += [[", ".join(names), place] for place, names in elsewhere.items()]
    needed = [_written(action) for action in parser._actions if action.required or not action.option_strings]
    return f"`{' '.join(['houp', command, *needed])}`\n\n{table(['Flag', 'Meaning'], rows)}"


def _has(command, action):
    other = _parsers()[command]._option_string_actions.get(action.option_strings[0])
    return other is not None and (other.help, other.metavar) == (action.help, action.metavar)


def _written(action):
    value = "" if action.nargs == 0 else action.metavar or "|".join(action.choices or [action.dest.upper()])
    value = {"+": f"{value}…", "*": f"[{value}…]"}.get(action.nargs, value)
    return " ".join([*action.option_strings[:1], value]).strip()
