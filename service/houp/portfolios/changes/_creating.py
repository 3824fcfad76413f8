"""The rules for creating a portfolio, which is safe to repeat."""

import re
from dataclasses import asdict

from houp.core import Setup, asset_key, listed, notice, quoted
from houp.errors import Conflict, InvalidRequest
from houp.portfolios.changes._change import Change
from houp.schemas import Settings
from houp.store import Head, Reads

NAME_PATTERN = r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}"

_NAME = re.compile(NAME_PATTERN)


def check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise InvalidRequest(
            "A portfolio's name is 1 to 64 of A-Z a-z 0-9 . _ - and starts with a letter or digit, "
            f"but this is {quoted(name)}. Choose another.",
            "name",
        )


def plan_creation(reads: Reads, head: Head, wanted: Setup) -> Change:
    """Plan to store a new portfolio. One that exists changes nothing, but must have the wanted settings."""
    if not head.is_stored:
        return Change(setup=wanted)
    stored, given = _comparable(head.setup), _comparable(wanted)
    for field in Settings.model_fields:
        # A bot that creates its portfolio at every start must not fail because an alias was added since.
        if stored[field] != given[field] and (field != "aliases" or wanted.aliases):
            remedy = "Set them with PATCH" if field == "aliases" else "It cannot change: use another name, or delete it"
            has, asked = (getattr(setup, field) for setup in (head.setup, wanted))
            raise Conflict(f"{head.name} exists with `{field}` {quoted(has)}, not {quoted(asked)}. {remedy}.", field)
    if [*map(asset_key, wanted.assets)] == [*map(asset_key, head.setup.assets)]:
        return Change()
    detail = f"Lists of values follow the sequence first given, {listed(head.setup.assets)}, and not this one."
    return Change(warnings=[notice("asset_sequence", detail)])


def _comparable(setup: Setup) -> dict[str, object]:
    """The settings without what does not count: the case of names, and the sequence of assets."""
    return asdict(setup) | {
        "assets": {asset_key(asset) for asset in setup.assets},
        "cash_asset": setup.cash_asset and asset_key(setup.cash_asset),
        "aliases": {asset_key(alias): asset_key(asset) for alias, asset in setup.aliases.items()},
    }
