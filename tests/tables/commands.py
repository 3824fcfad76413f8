"""The tables of docs/commands.md, from the parser."""

import argparse
import re
from collections import defaultdict
from functools import cache

from houp.cli import build_parser
from houp.schemas import FileOptions
from houp_engine import STRATEGIES
from houp_engine.base import parameters_of
from tests.tables import table

_OF_STRATEGIES = {name for strategy in STRATEGIES.values() for name in parameters_of(strategy)}


@cache
def _parsers():
    return _commands_of(build_parser())


def _commands_of(parser):
    [commands] = [action for action in parser._actions if isinstance(action, argparse._SubParsersAction)]
    return commands.choices


def _link(command):
    return f"[`houp {command}`](#houp-{command})"


def overview():
    return table(["Command", "Does"], [[_link(name), one.description[:-1]] for name, one in _parsers().items()])


def flags(command):
    """A command's usage and flags. Those that are explained elsewhere are only named, a row for each place."""
    parser, rows, elsewhere = _parsers()[command], [], defaultdict(list)
    for action in parser._actions:
        if not action.option_strings or _is_explained_once(command, action):
            continue
        if place := _place_of(command, action):
            elsewhere[place].append(f"`{action.option_strings[0]}`")
        else:
            meaning = re.sub(r"--[a-z-]+|\bnone\b", r"`\g<0>`", action.help.replace("%%", "%"))
            rows.append([f"`{_written(action)}`", meaning[0].upper() + meaning[1:]])
    rows += [[", ".join(names), place] for place, names in elsewhere.items()]
    needed = [_written(action) for action in parser._actions if action.required or not action.option_strings]
    return f"`{' '.join(['houp', command, *needed])}`\n\n{table(['Flag', 'Meaning'], rows)}"


def actions(command):
    """A row for each action of a command, with the names of its flags."""
    rows = []
    for word, parser in _commands_of(_parsers()[command]).items():
        needed = [_written(action) for action in parser._actions if action.required or not action.option_strings]
        own = [one for one in parser._actions if one.option_strings and not one.required]
        names = [f"`{one.option_strings[0]}`" for one in own if not _is_explained_once(command, one)]
        rows.append([f"`{' '.join(['houp', command, word, *needed])}`", parser.description, ", ".join(names)])
    return table(["Command", "Does", "Flags"], rows)


def _is_explained_once(command, action):
    """Whether the page's own text covers this flag, for all the commands that have it."""
    flag = action.option_strings[0]
    return (
        flag in ("-h", "--url", "--json")
        or (flag == "--order" and _has("weights", action))
        or (command == "compare" and _has("backtest", action))
    )


def _place_of(command, action):
    """Where a flag is explained, unless that is under this command."""
    if action.help.lower().startswith("with --create:"):
        return f"With `--create`: as for {_link('create')}"
    if action.dest in _OF_STRATEGIES:
        return "The [strategies' parameters](strategies.md)"
    if action.dest in FileOptions.model_fields and _has("backfill", action):
        return "The [options for reading a file](files.md#options)"
    if command == "set":
        return f"As for {_link('create')}"
    first = next(name for name in _parsers() if _has(name, action))
    return None if first == command else f"As for {_link(first)}"


def _has(command, action):
    other = _parsers()[command]._option_string_actions.get(action.option_strings[0])
    return other is not None and (other.help, other.metavar) == (action.help, action.metavar)


def _written(action):
    value = "" if action.nargs == 0 else action.metavar or "|".join(action.choices or [action.dest.upper()])
    value = {"+": f"{value}…", "*": f"[{value}…]", "?": f"[{value}]"}.get(action.nargs, value)
    return " ".join([*action.option_strings[:1], value]).strip()
