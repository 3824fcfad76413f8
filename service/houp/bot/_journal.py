"""What the bot must remember between runs. It is kept beside the config, and saved before each order.

The names of the fields are those in users' files, so they cannot change.
"""

import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from houp.bot._config import BandRule
from houp.bot._interfaces import SentTrade
from houp.core import quoted
from houp.errors import InvalidFile, InvalidRequest, Remedy, Unavailable
from houp.schemas.base import StampField, refusal

_Model = TypeVar("_Model", bound=BaseModel)

PRIVATE = 0o600
_CODE_LENGTH = 8
_KEPT_TOKENS = 100


class Sent(BaseModel):
    """An order that may have reached the broker, and is not known to have ended."""

    trade: SentTrade
    at: datetime
    is_accepted: bool = False
    is_refused: bool = False  # if it is neither, the reply was lost


class Balance(BaseModel):
    """An account under the broker's own names, or a change to one."""

    cash: float = 0
    holdings: dict[str, float] = {}


class Fill(BaseModel):
    """What an order has traded, until it is in the outbox."""

    id: str
    at: datetime
    as_of: StampField | None
    asset: str  # under the broker's name
    quantity: float  # below zero for a sale
    price: float
    fee: float | None
    is_quoted: bool = False  # the broker gave no price, so it has the quote
    is_seen: bool = False  # the account has shown it, and so what it cost
    is_told: bool = False  # a stop has put it in the ledger for the time being


class Book(BaseModel):
    """How far the ledger of the bot's account has come."""

    account: str = ""
    broker: str = ""  # stands for the account at the broker
    tokens: list[str] = []  # of its claims, from the last that the server took
    opened: StampField | None = None
    stated: StampField | None = None  # the date of the last statement
    statement: str = ""  # stands for that statement
    listed: date | None = None  # when the broker last listed its activities
    seen: list[str] = []  # the ids of the latest of those
    outbox: list[dict[str, Any]] = []  # the entries that the server may not have yet
    to_void: list[str] = []  # the ids of those that stood in for a fill, newest first


class Rebalancing(BaseModel):
    """The trading on one bar, which may take several runs."""

    occasion: str
    as_of: StampField | None = None
    is_due: bool = True  # by `every`
    traded: float = 0
    sides: dict[str, str] = {}  # on which each asset was filled, by the broker's name for it
    rule: BandRule | None = None  # for the later rounds, once the first is planned
    is_done: bool = False
    is_reported: bool = False  # the account knows that it is done


class Setting(BaseModel):
    """A setting as the bot last left it, in JSON."""

    in_config: str
    on_server: str


class _PortfolioEntries(BaseModel):
    """What the journal knows about the portfolio. The rest, about the account, outlives a change of portfolio."""

    assets: list[str] | None = None  # as the bot last left them
    settings: dict[str, Setting] = {}
    doubts: dict[str, bool] = {}  # the code of each since the last whole run, and whether a person has cleared it
    rebalancing: Rebalancing = Rebalancing(occasion="")
    told: str | None = None  # the problem that was last notified


class Entries(_PortfolioEntries):
    portfolio: str
    sent: list[Sent] = []
    before: Balance = Balance()  # the account when the latest orders were planned
    unseen: Balance = Balance()  # their fills, until the account shows them
    accounts: dict[str, str] = {}  # the name that it claims its account by, for each `[broker]` that it has had
    tokens: list[str] = []  # of its claims, from the last that the server took
    fills: list[Fill] = []
    book: Book = Book()


class Journal:
    def __init__(self, file: Path, portfolio: str | None) -> None:
        self.file = file
        self.entries = load(Entries, file) or Entries(portfolio=portfolio or "")
        if portfolio and self.entries.portfolio != portfolio:
            self.entries.portfolio = portfolio
            self.forget_portfolio()

    def forget_portfolio(self) -> None:
        """Orders belong to the account, so they are still followed up."""
        self.entries = self.entries.model_copy(update=dict(_PortfolioEntries()))

    def doubt(self, about: object, does: str) -> list[Remedy]:
        """Note what stops this run, and return the remedy by which a person clears just that."""
        self.entries.doubts[code := digest(about)[:_CODE_LENGTH]] = False
        return [Remedy("clear", code, does=does)]

    def is_cleared(self, about: object) -> bool:
        return self.entries.doubts.get(digest(about)[:_CODE_LENGTH], False)

    def clear(self, code: str) -> None:
        if code not in self.entries.doubts:
            raise InvalidRequest(
                f"--clear takes the code that a stop gives, but no current one has {quoted(code)}. Run the bot to see "
                "what stops it."
            )
        self.entries.doubts[code] = True

    def claim(self, send: Callable[..., None], tokens: list[str], force: bool) -> None:
        """Claim something with a new token, which no copy of this journal has. `send` raises `Conflict` if it fails."""
        earlier, token = tokens[:1] + tokens[1:][1 - _KEPT_TOKENS :], secrets.token_hex(16)
        tokens[:] = [*earlier, token]
        self.save()
        send(token, replaces=earlier, force=force)
        tokens[:] = [token]

    def save(self) -> None:
        save(self.entries, self.file)


def digest(value: object) -> str:
    """Stands for a value that may be long, or hold a secret."""
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()


def exact(number: float) -> Decimal:
    """The number as it is written: 0.1, and not the float nearest to that."""
    return Decimal(str(number))


# JSON files that a crash leaves either as they were or whole


def load(model: type[_Model], file: Path) -> _Model | None:
    try:
        return model.model_validate_json(file.read_text("utf-8-sig", "replace"))
    except FileNotFoundError:
        return None
    except ValidationError as error:
        raise InvalidFile(f"{file} cannot be read. {refusal(error.errors()).detail}") from None


def save(content: BaseModel, file: Path) -> None:
    if not file.parent.is_dir():
        raise InvalidFile(f"There is no folder {file.parent} for {file.name}. Make it, or check the path.")
    partial = file.with_name(f"{file.name}.partial")
    try:
        partial.touch(PRIVATE)
        if file.exists():
            shutil.copymode(file, partial)
        with partial.open("w", encoding="utf-8") as stream:
            stream.write(content.model_dump_json(indent=2) + "\n")
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(file)
    except OSError as error:
        raise Unavailable(f"{file} cannot be saved: {error.strerror}. Check the disk and the permissions.") from None
