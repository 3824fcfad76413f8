"""`houp assets`."""

import argparse

from houp.cli.support import (
    add_model_flags,
    add_server_flags,
    as_page,
    client_for,
    options_in,
    print_allocation,
    print_table,
    refuse_flags,
    show,
)
from houp.core import format_when
from houp.schemas import AssetChange, Page, Spell


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser, order=True)
    changes = {"add": {"help": "assets that join"}, "remove": {"help": "assets that leave"}}
    add_model_flags(parser, AssetChange, changes=changes)


def run(arguments: argparse.Namespace) -> None:
    options = options_in(arguments)
    if options.keys() & {"add", "remove"}:
        with client_for(arguments) as client:
            allocation = client.change_assets(arguments.name, **options)
        show(arguments, allocation, print_allocation)
    else:
        refuse_flags(options, "goes only with --add or --remove")
        with client_for(arguments) as client:
            spells = client.assets(arguments.name)
        show(arguments, as_page(spells), _print_spells)


def _print_spells(spells: Page[Spell]) -> None:
    rows = []
    for spell in spells.items:
        joined = format_when(spell.joined.date or spell.joined.step) if spell.joined.step else "the start"
        rows.append([spell.asset, joined, format_when(spell.left.date or spell.left.step) if spell.left else "now"])
    print_table(["Asset", "Held from", "Until"], rows)
