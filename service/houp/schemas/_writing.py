"""What is written to a portfolio."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Discriminator, Field, Tag, model_validator

from houp.core import MAX_STEP, Kind, Notice
from houp.schemas._files import FileOptions
from houp.schemas._reading import Allocation
from houp.schemas.base import AssetName, Flag, Input, Output, Positive, StampField, WhenField, Whole


def _shape(values: object) -> str:
    return "list" if isinstance(values, list | tuple) else "map"


ByAsset = Annotated[
    Annotated[dict[AssetName, Positive | None], Tag("map")] | Annotated[list[Positive | None], Tag("list")],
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
    """Close over previous close. null means that the asset did not trade."""
    prices: ByAsset | None = None
    """Closes, taken against the remembered ones. null means that the asset did not trade."""
    previous_prices: ByAsset | None = None
    """With `prices`: previous closes that replace the remembered ones, for some assets or all."""
    force: Flag = False
    """Accept a move beyond `max_move`, or a date later than tomorrow."""

    @model_validator(mode="after")
    def _relatives_or_prices(self) -> Self:
        if (self.relatives is None) == (self.prices is None):
            found = "neither" if self.prices is None else "both"
            raise ValueError(f"An observation has either `relatives` or `prices`, but this has {found}. Send one")
        if self.previous_prices is not None and self.prices is None:
            raise ValueError("`previous_prices` goes with `prices`, but this has `relatives`. Leave it out")
        return self


class BackfillOptions(FileOptions):
    """How to read a file, and how to join it to what is stored."""

    create: bool = False
    """Make the portfolio if it does not exist, from the file's assets and the default settings."""
    first_step: int | None = Field(default=None, ge=1, le=MAX_STEP)
    """The step of an undated file's first relative. By default the file's own `step`, else 1."""
    overlap: Literal["check", "keep", "replace"] = "check"
    """For days already stored: refuse unless they agree, keep what is stored, or take the file's."""
    dry_run: bool = False
    """Answer without storing."""
    force: bool = False
    """Accept moves beyond `max_move`, and dates later than tomorrow."""


class Backfill(Output):
    """What a backfill did."""

    kind: Kind
    added: int
    skipped: int
    """Days of the file that left the log as it was."""
    replaced: int
    """Stored days that `overlap=replace` changed or removed."""
    first: WhenField | None
    """The first date or step added."""
    last: WhenField | None
    warnings: list[Notice]
    allocation: Allocation
