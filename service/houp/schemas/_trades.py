"""An account, and the trades that take it to the weights."""

from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, ConfigDict, Discriminator, Field, Tag, model_validator

from houp.core import MAX_STEP, NAME_PATTERN, Notice
from houp.schemas._writing import Observation
from houp.schemas.base import (
    AssetName,
    Band,
    CashBuffer,
    Flag,
    Input,
    Number,
    Output,
    Positive,
    StampField,
    WhenField,
    Whole,
)
from houp_engine.base import MAX_ORDER

LARGEST = 1e18
_LOT_DIGITS = 8


def _not_huge(number: float) -> float:
    if abs(number) > LARGEST:
        raise ValueError(f"Its size may be at most {LARGEST:g}, but it is {number:g}. Use a larger unit")
    return number


def _not_tiny(number: float) -> float:
    if number < 1 / LARGEST:
        raise ValueError(f"It must be at least {1 / LARGEST:g}, but it is {number:g}. Use a smaller unit")
    return number


def _short(lot: float) -> float:
    if float(f"{lot:.{_LOT_DIGITS}g}") != lot:
        raise ValueError(
            f"A lot has at most {_LOT_DIGITS} significant digits, but this is {lot}. "
            f"Write it as the broker does, such as {Decimal(f'{lot:.3g}'):f}"
        )
    return lot


def _shape(value: object) -> str:
    return "map" if isinstance(value, dict) else "number"


_Amount = Annotated[Number, AfterValidator(_not_huge)]
_Minimum = Annotated[Number, Field(ge=0), AfterValidator(_not_huge)]
Price = Annotated[Positive, AfterValidator(_not_huge), AfterValidator(_not_tiny)]
Token = Annotated[str, Field(pattern=f"^{NAME_PATTERN}$")]
_Lot = Annotated[Price, AfterValidator(_short)]
Lots = Annotated[Annotated[_Lot, Tag("number")] | Annotated[dict[AssetName, _Lot], Tag("map")], Discriminator(_shape)]
Minimums = Annotated[
    Annotated[_Minimum, Tag("number")] | Annotated[dict[AssetName, _Minimum], Tag("map")], Discriminator(_shape)
]


class TradeRequest(Input):
    """An account as the broker has it, and the broker's rules.

    Numbers may be as large as 10¹⁸, and prices and lots as small as 10⁻¹⁸.
    """

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"holdings": {"AAA": 10}, "prices": {"AAA": 101.5, "BBB": 48.2}, "cash": 1000, "lot": 1}]
        }
    )

    holdings: dict[AssetName, _Amount]
    """The quantity held of each asset. One that is left out is not held."""
    prices: dict[AssetName, Price | None]
    """What each asset trades at now. One that is not held, and is `frozen` or in `exclude`, needs none."""
    cash: _Amount
    """The balance, which includes the `cash_asset`. Below zero, it is a debt that sales pay off."""
    lot: Lots
    """Every quantity is a multiple of this: one number, or one for each asset, of up to 8 significant digits."""
    order: Whole | None = Field(default=None, ge=1, le=MAX_ORDER)
    """The order whose weights to trade to. By default the portfolio's `max_order`."""
    min_as_of: StampField | None = None
    """Refuse with `stale` unless the weights are as of this date or later. Without it, stale ones are refused."""
    at: WhenField | None = None
    """Plan on the weights and closes of this past date or step, as a replay does."""
    observation: Observation | None = None
    """Applied first, as in a preview, to trade just before the close."""
    min_notional: Minimums = 0.0
    """The least value of a trade: one number, or one for each asset that has a minimum."""
    cash_buffer: CashBuffer = 0.0
    """The fraction of the account's value to keep in cash."""
    band: Band = 0.0
    """Trade only if the turnover would exceed this, even to sell an excluded asset. A debt is always paid."""
    within_band: Literal["hold", "cash_flow"] = "hold"
    """Inside the band, `cash_flow` still sells what is excluded, raises missing cash and invests spare cash."""
    liquidate: list[AssetName] = Field(default=[])
    """Holdings that are no part of this portfolio, and are to be sold, whatever the band."""
    ignore: list[AssetName] = Field(default=[])
    """Holdings that are no part of this portfolio. They are neither valued nor traded."""
    frozen: list[AssetName] = Field(default=[])
    """Assets not to trade. The others share the rest of the account."""
    exclude: list[AssetName] = Field(default=[])
    """Assets to sell and not to buy. The others share their weight."""
    attempt: Whole = Field(default=0, ge=0, le=MAX_STEP)
    """Raise it for new ids on the same bar, as after a trade was cancelled."""
    force: Flag = False
    """Accept a price beyond 1.4 times the remembered close, or below its inverse."""

    @model_validator(mode="after")
    def _past_or_preview(self) -> Self:
        if self.at is not None and self.observation is not None:
            raise ValueError(
                "Trades are planned `at` a past day or after a new `observation`, but this has both. Give one"
            )
        return self


class Trade(Output):
    """What a broker calls an order."""

    id: str
    """The same for the same portfolio, bar, asset, side and `attempt`, until the assets or limits change."""
    asset: str
    """Its name in the portfolio, or the alias by which `prices` named it."""
    side: Literal["sell", "buy"]
    quantity: float
    """Above zero. It prints as an exact multiple of the lot, with at most 15 digits."""
    notional: float
    """quantity × price, before the fee."""


class TradePlan(Output):
    """What to send to a broker, and where it leaves the account if all is filled at the prices given."""

    order: int
    step: int
    as_of: StampField | None
    revision: int
    trades: list[Trade]
    """Each has `id`, `asset`, `side`, `quantity` and `notional`. Sells come first, since they pay for the buys."""
    cash_after: float
    """Once all is filled at `prices`, and the portfolio's fee is paid."""
    turnover: float
    """Bought plus sold by these trades, as a fraction of the account's value."""
    weights_after: dict[str, float]
    """Fractions of the account's whole value. The cash has no entry, unless there is a `cash_asset`."""
    warnings: list[Notice]


class Claim(Input):
    """A bot's claim to be the only one that trades an account."""

    token: Token
    """New and random. Save it before you send it."""
    replaces: list[Token] = Field(default=[], max_length=100)
    """Your earlier tokens, back to the last that was accepted."""
    force: Flag = False
    """Take the account over from whoever has it."""
