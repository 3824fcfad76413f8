"""What the bot must remember between runs. It is kept beside the config, and saved before each order."""

from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from houp.bot._config import Rule
from houp.bot.brokers import SentTrade
from houp.bot.support import load, save
from houp.errors import Remedy
from houp.schemas.base import StampField

Doubt = Literal["orders", "portfolio", "claim"]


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


class Rebalancing(BaseModel):
    """The trading on one bar, which may take several runs."""

    occasion: str
    traded: float = 0
    sides: dict[str, str] = {}  # on which each asset was filled, by the broker's name for it
    rule: Rule | None = None  # for the later rounds, once the first is planned
    is_done: bool = False


class Setting(BaseModel):
    """A setting as the bot last left it, in JSON."""

    in_config: str
    on_server: str


class Knowledge(BaseModel):
    """All that is about the portfolio, and not about the account."""

    assets: list[str] | None = None  # as the bot last left them
    settings: dict[str, Setting] = {}
    confirmed: list[StampField] = []  # the bars whose large moves a person has found real
    rebalancing: Rebalancing = Rebalancing(occasion="")
    told: str | None = None  # the problem that was last notified


class Entries(Knowledge):
    portfolio: str
    sent: list[Sent] = []
    before: Balance = Balance()  # the account when the latest orders were planned
    unseen: Balance = Balance()  # their fills, until the account shows them
    filled_at: datetime | None = None  # of the latest of those
    tokens: list[str] = []  # of its claims to the account, from the last that the server took
    takes_over: bool = False  # whether its next claim overrules another bot's
    doubt: Doubt | None = None  # what stopped the last run, if a person may clear that


class Journal:
    def __init__(self, file: Path, portfolio: str) -> None:
        self.file = file
        self.entries = load(Entries, file) or Entries(portfolio=portfolio)
        if self.entries.portfolio != portfolio:
            self.entries.portfolio = portfolio
            self.forget_portfolio()

    def forget_portfolio(self) -> None:
        """Orders belong to the account, so they are still followed up."""
        self.entries = self.entries.model_copy(update=dict(Knowledge()))

    def doubt(self, doubt: Doubt, does: str) -> list[Remedy]:
        """Note what stops this run, and return the remedy by which a person clears it."""
        self.entries.doubt = doubt
        return [Remedy("clear", does=does)]

    def clear(self) -> str:
        """Clear the doubt that stopped the last run, and no other. Returns what that means."""
        entries = self.entries
        doubt, entries.doubt = entries.doubt, None
        match doubt:
            case "orders":
                entries.sent, entries.unseen = [], Balance()
                return "The next run plans from the account as the broker shows it."
            case "portfolio":
                self.forget_portfolio()
                return f"The next run makes {entries.portfolio} anew."
            case "claim":
                entries.takes_over = True
                return "The next run takes the account over."
        return "There is nothing to clear."

    def save(self) -> None:
        save(self.entries, self.file)
