"""What the bot must remember between runs. It is kept beside the config, and saved before each order."""

from datetime import datetime
from pathlib import Path

from pydantic import BaseModel

from houp.bot._config import Rule
from houp.bot.support import load, save
from houp.schemas import Trade


class Sent(BaseModel):
    """An order that may have reached the broker, and is not known to have ended."""

    trade: Trade
    at: datetime
    is_accepted: bool = False


class Balance(BaseModel):
    """An account under the broker's own names, or a change to one."""

    cash: float = 0
    holdings: dict[str, float] = {}


class Rebalancing(BaseModel):
    """The trading on one bar, which may take several runs."""

    occasion: str
    attempt: int = 0  # of the next round of orders, which gives them their ids
    traded: float = 0
    rule: Rule | None = None  # for the later rounds, once the first is planned
    is_done: bool = False


class Entries(BaseModel):
    portfolio: str
    assets: list[str] | None = None  # as the bot last left them
    rebalancing: Rebalancing = Rebalancing(occasion="")
    sent: list[Sent] = []
    before: Balance = Balance()  # the account when the latest orders were planned
    unseen: Balance = Balance()  # their fills, until the account shows them
    told: str | None = None  # the problem that was last notified


class Journal:
    def __init__(self, file: Path, portfolio: str) -> None:
        self.file = file
        self.entries = load(Entries, file) or Entries(portfolio=portfolio)
        if self.entries.portfolio != portfolio:
            self.start_afresh(portfolio)

    def start_afresh(self, portfolio: str) -> None:
        """Forget all about the last portfolio. Orders belong to the account, so they are still followed up."""
        self.entries = Entries(
            portfolio=portfolio, **{name: getattr(self.entries, name) for name in ("sent", "before", "unseen")}
        )

    def save(self) -> None:
        save(self.entries, self.file)
