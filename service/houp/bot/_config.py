"""A bot's config file: its sections, the feed and the broker that it names, and remedies written as its keys."""

import inspect
import json
import os
import pkgutil
import re
import shlex
import sys
import tomllib
from collections.abc import Mapping
from contextlib import chdir
from datetime import date, time, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

from pydantic import BeforeValidator, ConfigDict, Field, ValidationError, field_validator, validate_call

from houp.bot._interfaces import DAY
from houp.client import Client
from houp.core import NAME_PATTERN, listed, quoted
from houp.errors import HoupError, InvalidRequest, Remedy, with_remedies
from houp.schemas import FileOptions, Patch
from houp.schemas.base import (
    PERCENTAGES,
    AssetName,
    Band,
    CashBuffer,
    EveryField,
    Input,
    Number,
    Positive,
    Whole,
    refusal,
    validated,
)

_Made = TypeVar("_Made")

Overlap = Literal["check", "keep", "replace"]
WithinBand = Literal["hold", "cash_flow"]

# The key of the config for each parameter that a remedy may name.
_KEYS = {
    "fee": "portfolio.fee",
    "overlap": "feed.overlap",
    "splits": "feed.reading.splits",
    "account": "broker.account",
    "account_name": "account.name",
    "untested": "broker.untested",
    **{
        name: f"trading.{name}"
        for name in ("band", "cash_buffer", "frozen", "ignore", "liquidate", "max_run", "max_trade")
    },
}

_BAR = re.compile(r"([1-9]\d{0,3})([mhd])")
_VARIABLE = re.compile(r"\$\{(\w+)\}")
_UNITS = {"m": timedelta(minutes=1), "h": timedelta(hours=1), "d": DAY}


def _bar(text: object) -> timedelta:
    if not (parts := _BAR.fullmatch(str(text))) or (bar := int(parts[1]) * _UNITS[parts[2]]) > DAY:
        raise ValueError(f"A bar is a day at most, written as 5m, 4h or 1d, and {quoted(text)} is not")
    return bar


class PortfolioSection(Input):
    """Its other keys are its settings."""

    name: str = Field(pattern=f"^{NAME_PATTERN}$")
    assets: list[AssetName] = Field(min_length=2)
    settings: dict[str, Any]

    @field_validator("settings")
    @classmethod
    def _are_known(cls, settings: dict[str, Any]) -> dict[str, Any]:
        known = list(inspect.signature(Client.create).parameters)[1:-1]  # without `self` and `**parameters`
        if unknown := [name for name in settings if name not in known]:
            raise ValueError(f"{listed(unknown)} is not one of them. They are: {', '.join(known)}")
        if changeable := {name: value for name, value in settings.items() if name in Patch.model_fields}:
            validated(Patch, changeable)
        return settings


class KindSection(Input):
    """Its other keys are the `settings` of its class."""

    kind: str
    symbols: dict[AssetName, str] = Field(default={})
    """The vendor's own names for assets, as `{ "BRK.B" = "BRK-B" }`. A real broker takes this too."""
    settings: dict[str, Any]


class FeedSection(KindSection):
    bar: Annotated[timedelta, BeforeValidator(_bar)] = DAY
    """`1d` by default, or shorter, such as `5m` or `4h`. A shorter bar is dated by its start."""
    since: date | None = None
    """Where a new portfolio's warm-up starts. By default 2,500 bars ago, or for files at their start."""
    timezone: str | None = None
    """The zone of `close`, and of files' times without an offset. By default the feed's own, else UTC."""
    close: time | None = None
    """The time at which a daily bar ends. By default the feed's own, else midnight."""
    delay: Number | None = Field(default=None, ge=0, le=86_400)
    """Seconds after its end at which a bar is final."""
    overlap: Overlap = "check"
    """If the feed differs from a stored bar: stop, `keep` the stored one, or `replace` it."""

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, timezone: str) -> str | None:
        try:
            return FileOptions(timezone=timezone).timezone
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None


class BandRule(NamedTuple):
    """When to trade, in the fields of `/trades`."""

    band: float
    within_band: WithinBand


ALWAYS = BandRule(0, "hold")


class TradingSection(Input):
    # As in `/trades`
    order: Whole | None = Field(default=None, ge=1)
    band: Band = 0
    within_band: WithinBand = "hold"
    cash_buffer: CashBuffer = 0
    lot: Positive | dict[AssetName, Positive] = Field(default={})
    min_notional: Number | dict[AssetName, Number] = Field(default={})
    liquidate: list[AssetName] = Field(default=[])
    ignore: list[AssetName] = Field(default=[])
    frozen: list[AssetName] = Field(default=[])
    exclude: list[AssetName] = Field(default=[])
    # The bot's own
    every: EveryField = 1
    """Rebalance only at the first run of each `week`, `month`, `quarter` or `year`, of so many bars, or `never`."""
    max_trade: Positive | None = None
    """Stop at a trade of more money than this."""
    max_run: Positive | None = None
    """Stop if one bar's trades come to more money than this."""
    max_quote_move: Annotated[Positive, PERCENTAGES] = 0.2
    """How far a quote may be from the last close, as a fraction of the lower."""
    attempts: Whole = Field(default=3, ge=1, le=100)
    """Rounds of orders that may fall short, before the rest waits for the next run."""
    fill_timeout: Positive = 60
    """Seconds until an open order is cancelled."""
    lookup_timeout: Positive = 180
    """Seconds to wait for a fill to show in the account, or for an order to turn up. Then the run stops."""


class AccountSection(Input):
    name: str = Field(pattern=f"^{NAME_PATTERN}$")


class NotifySection(Input):
    urls: list[str] = Field(default=[], repr=False)

    @property
    def expanded(self) -> list[str]:
        for variable in _VARIABLE.findall(" ".join(self.urls)):
            if not os.environ.get(variable):
                raise InvalidRequest(f"[notify] has ${{{variable}}}, but that variable is not set. Set it.")
        return [os.path.expandvars(url) for url in self.urls]


class Config(Input):
    portfolio: PortfolioSection
    feed: FeedSection
    broker: KindSection
    account: AccountSection
    trading: TradingSection = TradingSection()
    notify: NotifySection = NotifySection()


def read_config(file: Path) -> Config:
    try:
        sections = tomllib.loads(file.read_text("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InvalidRequest(f"{file.name} must be TOML in UTF-8, but it is not: {error}. Correct it.") from None
    notify = sections.get("notify", {})
    urls = notify.get("urls", []) if isinstance(notify, dict) else None
    if not (isinstance(urls, list) and all(isinstance(url, str) for url in urls)):
        # A URL holds its token, so the value is not repeated.
        raise InvalidRequest(f'{file.name}: [notify] has `urls`, a list of texts, as in urls = ["…"]. Write it so.')
    for name, model in (("portfolio", PortfolioSection), ("feed", FeedSection), ("broker", KindSection)):
        if isinstance(section := sections.get(name), dict):
            own = {key: section.pop(key) for key in model.model_fields.keys() - {"settings"} if key in section}
            sections[name] = own | {"settings": section}
    if isinstance(account := sections.setdefault("account", {}), dict):
        account.setdefault("name", "-".join(re.findall(NAME_PATTERN, file.name.removesuffix(".toml")))[:64] or "bot")
    try:
        return validated(Config, sections)
    except InvalidRequest as error:
        raise InvalidRequest(f"{file.name}: {in_config(error)}") from None


def make(section: KindSection, base: type, kinds: Mapping[str, type[_Made]], folder: Path) -> _Made:
    """Make a feed or a broker. Its paths, and the module of a user's class, are looked for from the config's folder."""
    subject, settings = f"[{base.__name__.lower()}]", section.settings
    made = kinds.get(section.kind) or _users_class(section.kind, base, subject, list(kinds), folder)
    signature = inspect.signature(made)
    try:
        signature.bind(**settings)
    except TypeError as error:
        own = ", ".join(signature.parameters) or "nothing"
        raise InvalidRequest(f"In {subject}, {section.kind} takes {own}, but: {error}. Correct it.") from None
    with chdir(folder):
        if section.kind not in kinds:
            return made(**settings)
        try:  # a built-in class has its arguments checked against their annotations
            instance = made.__new__(made)
            validate_call(config=ConfigDict(strict=True, allow_inf_nan=False))(made.__init__)(instance, **settings)
        except ValidationError as error:
            raise InvalidRequest(f"In {subject}, {refusal(error.errors())}") from None
        return instance


def _users_class(kind: str, base: type, subject: str, kinds: list[str], folder: Path) -> Any:
    if ":" not in kind:
        raise InvalidRequest(
            f"In {subject}, `kind` is {', '.join(kinds)} or package.module:Class, but it is {quoted(kind)}. Correct it."
        )
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    try:
        found = pkgutil.resolve_name(kind)
    except (ImportError, AttributeError, ValueError) as error:
        raise InvalidRequest(f"In {subject}, {quoted(kind)} cannot be imported: {error}. Check it.") from None
    if not (isinstance(found, type) and issubclass(found, base)) or inspect.isabstract(found):
        needed = ", ".join(sorted(getattr(base, "__abstractmethods__", ())))
        raise InvalidRequest(f"In {subject}, {kind} must be a subclass of houp.bot.{base.__name__} that has {needed}.")
    return found


def in_config(error: HoupError, keys: Mapping[str, str] = _KEYS, file: Path | None = None) -> HoupError:
    """The same error, with its remedies written into its detail as keys of the config, or as a command for `file`.

    `keys` gives each parameter's key, as section.key.

    >>> keep = Remedy("overlap", "keep", does="keep it")
    >>> print(in_config(HoupError("It differs.", remedies=[keep])))
    It differs. To keep it, set `overlap = "keep"` in [feed].
    """

    def as_key(remedy: Remedy) -> str | None:
        if file and remedy.parameter == "clear":
            return f"run `{shlex.join(['houp', 'bot', str(file), '--clear', str(remedy.value)])}`"
        if remedy.parameter not in keys:
            return None
        section, _, key = keys[remedy.parameter].partition(".")
        line = key if remedy.value is None else f"{key} = {_as_toml(remedy.value)}"
        return f"set `{line}` in [{section}]"

    return type(error)(with_remedies(error.detail, error.remedies, as_key), error.parameter)


def _as_toml(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return value.isoformat() if isinstance(value, date) else json.dumps(value, ensure_ascii=False)
