"""Gives the portfolio the config's settings, or stops where it cannot.

The journal has each setting as the bot last left it, on both sides. So an edit of the config can be told from a change
that someone made on the server, which the bot must not undo.
"""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from houp.bot._journal import Journal, Setting
from houp.bot.support import LOG
from houp.client import Client
from houp.core import DEFAULT_MAX_MOVE, as_percent
from houp.errors import Conflict
from houp.schemas import Portfolio

# Each setting that can be changed, with its value once the config no longer has it.
CHANGEABLE: dict[str, Any] = {
    "fee": 0,
    "max_move": DEFAULT_MAX_MOVE,
    "stale_after": None,
    "live_from": None,
    "aliases": {},
    "limits": None,
}
_FIXED = ("strategy", "prior", "max_order", "cash_asset", "method_version")


@dataclass(frozen=True)
class Settings:
    client: Client
    wanted: Mapping[str, Any]
    journal: Journal

    def check(self, portfolio: Portfolio) -> None:
        """Stop if the config has another value for a fixed setting, or if someone else has changed one that it has."""
        edited, stored = self._edited(_FIXED), portfolio.model_dump(mode="json", include={*_FIXED, *CHANGEABLE})
        if edited:
            try:  # creating it again changes nothing, and has the server compare the settings
                settings: dict[str, Any] = stored | {"fee": as_percent(portfolio.fee)} | edited
                self.client.create(portfolio.name, portfolio.assets, **settings)
            except Conflict as error:
                raise Conflict(
                    f"{error.detail} Under a new `name`, the bot warms up a new portfolio and trades the account to it."
                ) from None
            self.note(portfolio, edited)
        for name, left in self.journal.entries.settings.items():
            if name in CHANGEABLE and not self._edited([name]) and _as_text(stored[name]) != left.on_server:
                raise Conflict(
                    f"{portfolio.name} has `{name}` {_as_text(stored[name])}, which is not the bot's doing: the config "
                    f"has {left.in_config}. If that is right, put it in the config. If not, set it back on the server."
                )

    def apply(self, portfolio: Portfolio, names: Collection[str]) -> Portfolio:
        """Change those of these settings that were edited in the config."""
        if not (edited := self._edited(names)):
            return portfolio
        changed = self.client.set(portfolio.name, **{name: CHANGEABLE[name] for name in edited} | self._given(edited))
        for name in edited:
            if getattr(changed, name) != getattr(portfolio, name):
                LOG.info("Changed `%s` to %s.", name, _as_text(getattr(changed, name)))
        self.note(changed, edited)
        return changed

    def note(self, portfolio: Portfolio, names: Collection[str]) -> None:
        """Record that the portfolio has these settings as the config has them."""
        entries, stored = self.journal.entries, portfolio.model_dump(mode="json")
        entries.settings = {name: left for name, left in entries.settings.items() if name not in names} | {
            name: Setting(in_config=_as_text(value), on_server=_as_text(stored.get(name)))
            for name, value in self._given(names).items()
        }

    def _given(self, names: Collection[str]) -> dict[str, Any]:
        return {name: self.wanted[name] for name in names if name in self.wanted}

    def _edited(self, names: Collection[str]) -> dict[str, Any]:
        """The config's value of each setting that it has gained, changed or lost. That of a lost one is None."""
        left = {name: each.in_config for name, each in self.journal.entries.settings.items()}
        wanted = {name: self.wanted.get(name) for name in names}
        return {name: value for name, value in wanted.items() if _as_text(value) != left.get(name, "null")}


def _as_text(value: object) -> str:
    return json.dumps(value, default=str, sort_keys=True, ensure_ascii=False)
