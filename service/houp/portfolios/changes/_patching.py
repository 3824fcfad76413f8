"""The rules for changing a portfolio's settings."""

from dataclasses import replace

from houp.portfolios.changes._change import Change
from houp.schemas import Aliases, Settings
from houp.schemas.base import validated
from houp.schemas.setups import setup_of
from houp.store import Head, Reads


def plan_patch(reads: Reads, head: Head, patch: Aliases) -> Change:
    """Plan to replace the aliases."""
    names = {"assets": head.setup.assets, "aliases": patch.aliases, "strategy": {"kind": "ucrp"}}
    aliases = setup_of(validated(Settings, names)).aliases
    return Change() if aliases == head.setup.aliases else Change(setup=replace(head.setup, aliases=aliases))
