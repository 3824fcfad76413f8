"""A model for each kind of strategy, made from the parameters that its class in `houp_engine` declares."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Union

from pydantic import Discriminator, Field, Tag, create_model, model_validator

from houp.schemas.base import Input, Number, Whole
from houp_engine import STRATEGIES
from houp_engine.base import Method, Parameter, parameters_of


class _StrategyModel(Input):
    kind: str

    def build(self) -> Method:
        return STRATEGIES[self.kind](**self.model_dump(exclude={"kind"}))

    @model_validator(mode="after")
    def _the_class_accepts_it(self) -> Self:
        """A class may have rules beyond its bounds, such as a power of two."""
        self.build()
        return self


def _field(declared: Parameter) -> tuple[object, object]:
    highest = declared.highest if math.isfinite(declared.highest) else None
    field = Field(default=declared.default, ge=declared.lowest, le=highest, description=f"{declared.meaning}.")
    return Whole if declared.is_whole else Number, field


def _model(strategy: type[Method]) -> type[_StrategyModel]:
    fields: dict[str, Any] = {"kind": (Literal[strategy.kind], strategy.kind)}
    fields |= {name: _field(declared) for name, declared in parameters_of(strategy).items()}
    return create_model(
        f"{strategy.__name__}Settings",
        __base__=_StrategyModel,
        __doc__=(strategy.__doc__ or "").partition("\n")[0],
        **fields,
    )


def _kind(strategy: object) -> str:
    return str(strategy.get("kind", "up") if isinstance(strategy, dict) else getattr(strategy, "kind", None))


STRATEGY_MODELS = {kind: _model(strategy) for kind, strategy in STRATEGIES.items()}
globals().update({model.__name__: model for model in STRATEGY_MODELS.values()})  # pickle looks a class up by its name

if TYPE_CHECKING:
    StrategySettings = _StrategyModel
else:
    _TAGGED = tuple(Annotated[model, Tag(kind)] for kind, model in STRATEGY_MODELS.items())
    StrategySettings = Annotated[Union[_TAGGED], Discriminator(_kind)]  # noqa: UP007 (`|` cannot join a tuple)


class StrategyChoice(Input):
    """A strategy on its own, to check one that comes without the other settings."""

    strategy: StrategySettings
