"""What a server says of the kinds of strategy that it runs."""

from houp.schemas.base import Output


class StrategyParameter(Output):
    """One parameter of a kind of strategy."""

    type: str
    """`integer`, `number` or `string`."""
    description: str
    required: bool
    default: str | int | float | None
    """Null if it is required, or follows from other settings."""
    minimum: int | float | None
    maximum: int | float | None
    choices: list[str] | None


class StrategyKind(Output):
    """A kind of strategy that a portfolio can be created with."""

    kind: str
    description: str
    is_plug_in: bool
    parameters: dict[str, StrategyParameter]
    method_versions: list[int]
    """Oldest first. A new portfolio gets the last."""
