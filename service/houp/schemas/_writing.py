"""What is written to a portfolio: a day, a batch, a file or a change of assets; and what a backfill answers."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Discriminator, Field, Tag, model_validator

from houp.core import MAX_STEP, Kind, Notice
from houp.errors import FileReading
from houp.schemas._files import FileOptions, MoveOptions
from houp.schemas._reading import Allocation
from houp.schemas.base import (
    AssetName,
    Fee,
    Flag,
    Input,
    NamesField,
    Number,
    Output,
    Positive,
    StampField,
    WhenField,
    Whole,
)
from houp.schemas.settings import LimitsInQuery


def _shape(values: object) -> str:
    return "list" if isinstance(values, list | tuple) else "map"


# The service refuses a 0, unless it is ignored or the last value of an asset that leaves.
_Value = Annotated[Number, Field(ge=0)]
_Signal = Annotated[Number, BeforeValidator(lambda value: int(value) if isinstance(value, bool) else value)]
ByAsset = Annotated[
    Annotated[dict[AssetName, _Value | None], Tag("map")] | Annotated[list[_Value | None], Tag("list")],
    Discriminator(_shape),
]


class Observation(Input):
    """One finished bar, as `relatives` or as `prices`: by name, or as a list in the sequence of `assets`."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"date": "2024-03-13", "relatives": {"AAA": 1.012, "BBB": 0.997}}]}
    )

    date: StampField | None = None
    """A day, or a time for intraday bars. Required once one observation has had it."""
    step: Whole | None = Field(default=None, ge=0, le=MAX_STEP)
    """For undated data: the step that this observation is, which makes it safe to send again."""
    after: WhenField | None = None
    """Refuse unless this date or step is the latest."""
    relatives: ByAsset | None = None
    """Close over previous close. `null` means that the asset did not trade."""
    prices: ByAsset | None = None
    """Closes, taken against the remembered ones. `null` means that the asset did not trade."""
    previous_prices: ByAsset | None = None
    """With `prices`: previous closes that replace the remembered ones, for some assets or all."""
    splits: dict[AssetName, Positive] | None = None
    """With `prices`: the new shares for each old one, of the assets that split since their previous close."""
    dividends: dict[AssetName, Annotated[Number, Field(ge=0)]] | None = None
    """With `prices`: the dividend for each share, of the assets that went ex-dividend since their previous close."""
    signals: dict[AssetName, _Signal | None] | None = None
    """Some of the portfolio's signals, as known at this close. One that is left out keeps its last value."""
    force: Flag = False
    """Accept what is doubted, such as a large move or a date later than tomorrow."""
    add: list[AssetName] | None = None
    """Assets that join at this close. With `prices`, each needs its close."""
    remove: list[AssetName] | None = None
    """Assets that leave at this close. With `force`, their last value may be 0."""
    ignore_unknown: Flag = False
    """Ignore values for names that are not among the assets, as in a whole ticker."""

    @property
    def has_only_signals(self) -> bool:
        """Only the correction of a stored day may."""
        return False

    @model_validator(mode="after")
    def _relatives_or_prices(self) -> Self:
        if (self.relatives is None) == (self.prices is None) and not self.has_only_signals:
            found = "neither" if self.prices is None else "both"
            raise ValueError(f"An observation has either `relatives` or `prices`, but this has {found}. Give one")
        for field in ("previous_prices", "splits", "dividends"):
            if getattr(self, field) is not None and self.prices is None:
                raise ValueError(f"`{field}` goes with `prices`, but this has `relatives`. Leave it out")
        return self


class CorrectedDay(Observation):
    """An observation for a stored day. That keeps the signals which are left out, and may get `signals` alone."""

    @property
    def has_only_signals(self) -> bool:
        return bool(self.signals) and (self.relatives, self.prices, self.add, self.remove) == (None,) * 4


class AssetChange(Input):
    """Assets that join or leave at the close of a stored day."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"add": ["NEW"], "remove": ["BBB"], "prices": {"NEW": 93.9}}]}
    )

    add: list[AssetName] = Field(default=[])
    remove: list[AssetName] = Field(default=[])
    prices: dict[AssetName, Positive] = Field(default={})
    """The close of each asset that joins, if that day came as prices."""
    at: WhenField | None = None
    """The date or step. By default the latest."""


class JoiningOptions(MoveOptions):
    """How to join a history to what is stored."""

    first_step: int | None = Field(default=None, ge=1, le=MAX_STEP)
    """The step of an undated history's first relative. By default its own `step`, else 1."""
    overlap: Literal["check", "keep", "replace"] = "check"
    """For days already stored: refuse unless they agree, keep what is stored, or take the new values."""
    follows_on: bool = False
    """Take the first closes against the remembered ones, since no split or dividend has restated them."""
    dry_run: bool = False
    """Answer without storing."""


class BatchOptions(JoiningOptions):
    adjusted: bool = False
    """The closes are adjusted for splits, as a file would show by the header `Adj Close`."""


class Batch(BatchOptions):
    """Several observations, which are judged, limited and answered as the rows of a file are.

    The first closes are only the base of the next, unless that item has `after`, `step`, `previous_prices`, `splits` or
    `dividends`.
    """

    items: list[Observation] = Field(min_length=1)
    """Oldest first, and all as `prices` or all as `relatives`."""


class BackfillOptions(JoiningOptions, FileOptions):
    """How to read a file, and how to join it to what is stored."""

    create: bool = False
    """Make the portfolio if it does not exist, with the file's assets unless `assets` names them."""
    create_only: bool = False
    """As `create`, but refuse with `conflict` if the portfolio exists."""
    assets: NamesField | None = None
    """With `create`: the assets, as `AAA,BBB`, or as a JSON list if a name has a comma."""
    fee: Fee | None = None
    """With `create`: the cost of trading, as a fraction of the amount traded."""
    cash_asset: AssetName | None = None
    """With `create`: the asset that is cash."""
    max_order: int | None = None
    """With `create`: the highest order."""
    strategy: str | None = None
    """With `create`: the strategy, such as `ons` or `olmar(window=10)`."""
    limits: LimitsInQuery | None = None
    """With `create`: bounds on the weights, as JSON such as `{"max": 0.6}`."""
    signals: NamesField | None = None
    """With `create`: the columns that are signals, and not assets."""
    add: NamesField | None = None
    """Columns that are new to the portfolio, and join at their first close after the stored days."""

    @property
    def may_create(self) -> bool:
        return self.create or self.create_only


class Difference(Output):
    """A stored day on which a file differs, by the asset or signal that differs most."""

    step: int
    date: StampField | None
    asset: str | None
    """null, like both relatives, if the file lacks the day and `overlap=replace` removes it."""
    stored: float | None
    """The asset's relative in the log."""
    given: float | None
    """Its relative in the file."""


class LargeMove(Output):
    """A relative in a file that is beyond 1.4 or its inverse, or else beyond `max_move`."""

    step: int
    date: StampField | None
    asset: str
    relative: float
    needs_force: bool
    """Whether it is refused without `force_moves`."""
    split_day: datetime.date | None
    """The day to name in `splits` if it was a split. null where that option cannot undo it."""


class Backfill(Output):
    """What a backfill did."""

    kind: Kind
    added: int
    skipped: int
    """Days of the file that left the log as it was."""
    replaced: int
    """Stored days that `overlap=replace` changed or removed, or that were provisional."""
    first: WhenField | None
    """The first date or step added."""
    last: WhenField | None
    warnings: list[Notice]
    allocation: Allocation
    differing: int = 0
    """Stored days whose moves differ from the file's by more than rounding, or that were removed."""
    differences: list[Difference] = Field(default=[])
    """The first 100 of those days."""
    assets: list[str] = Field(default=[])
    """Every asset that the portfolio has named, also those that are not held now."""
    large_moves: list[LargeMove] = Field(default=[])
    """Up to 10 among the days added or replaced, oldest first: those that need force, and then the largest."""
    files: list[FileReading] = Field(default=[])
    """How each file or sheet was read, up to 100."""
