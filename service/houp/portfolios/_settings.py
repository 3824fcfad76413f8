"""The rules for names and settings."""

import re

from houp._assets import asset_key
from houp._engines import universe_of
from houp._wording import listed, quoted
from houp.errors import Conflict, InvalidRequest
from houp.schemas import Notice, Settings
from houp.store._records import Head

NAME_PATTERN = r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}"

_NAME = re.compile(NAME_PATTERN)


def check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise InvalidRequest(
            "A portfolio's name is 1 to 64 of A-Z a-z 0-9 . _ - and starts with a letter or digit, "
            f"but this is {quoted(name)}. Choose another.",
            "name",
        )


def with_own_spelling(settings: Settings) -> Settings:
    """The same settings, with `cash_asset` and each alias's asset spelt as in `assets`."""
    spelling = {asset_key(asset): asset for asset in settings.assets}
    cash = universe_of(settings).cash
    aliases = {alias: spelling[asset_key(asset)] for alias, asset in settings.aliases.items()}
    return settings.model_copy(
        update={"aliases": aliases, "cash_asset": None if cash is None else settings.assets[cash]}
    )


def check_same_settings(head: Head, wanted: Settings) -> list[Notice]:
    """Refuse to create a portfolio again, unless with the settings that it has."""
    stored, given = _comparable(head.settings), _comparable(wanted)
    for field in Settings.model_fields:
        # A bot that creates its portfolio at every start must not fail because an alias was added since.
        if stored[field] != given[field] and (field != "aliases" or wanted.aliases):
            remedy = "Set them with PATCH" if field == "aliases" else "It cannot change: use another name, or delete it"
            has, asked = (settings.model_dump()[field] for settings in (head.settings, wanted))
            raise Conflict(f"{head.name} exists with `{field}` {quoted(has)}, not {quoted(asked)}. {remedy}.", field)
    if [*map(asset_key, wanted.assets)] == [*map(asset_key, head.settings.assets)]:
        return []
    detail = f"Lists of values follow the sequence first given, {listed(head.settings.assets)}, and not this one."
    return [Notice(code="asset_sequence", detail=detail)]


def _comparable(settings: Settings) -> dict[str, object]:
    return settings.model_dump() | {
        "assets": {asset_key(asset) for asset in settings.assets},
        "cash_asset": settings.cash_asset and asset_key(settings.cash_asset),
        "aliases": {asset_key(alias): asset_key(asset) for alias, asset in settings.aliases.items()},
    }
