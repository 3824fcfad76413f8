"""The parameters of each kind of strategy. They match the fields of its class in `houp_engine`."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag, field_validator

from houp.schemas._fields import Input, Number, Whole

_Moderate = Annotated[Number, Field(ge=0, le=1e6)]


class UniversalSettings(Input):
    """The universal portfolio."""

    kind: Literal["up"] = "up"
    alpha: Number = Field(default=1.0, ge=0.01, le=1000)
    """The Dirichlet prior: small tends to buy and hold, large to equal weights."""
    samples: Whole = Field(default=8192, ge=256, le=2**21)
    """The number of points that stand for the prior: a power of two."""
    seed: Whole = Field(default=0, ge=0)

    @field_validator("samples")
    @classmethod
    def _power_of_two(cls, samples: int) -> int:
        if samples.bit_count() != 1:
            raise ValueError(f"It must be a power of two, and {samples} is not. Try {1 << samples.bit_length()}")
        return samples


class BuyAndHoldSettings(Input):
    """Buy equal amounts and hold them."""

    kind: Literal["bah"] = "bah"


class UniformCRPSettings(Input):
    """Trade back to equal weights every step."""

    kind: Literal["ucrp"] = "ucrp"


class ExponentiatedGradientSettings(Input):
    """Exponentiated gradient."""

    kind: Literal["eg"] = "eg"
    eta: _Moderate = 0.05


class FollowTheLeaderSettings(Input):
    """Hold the best constant weights of all steps so far."""

    kind: Literal["ftl"] = "ftl"


class OnlineNewtonStepSettings(Input):
    """Online Newton step."""

    kind: Literal["ons"] = "ons"
    beta: Number = Field(default=1.0, ge=1e-6, le=1e6)
    delta: _Moderate = 0.125


class OLMARSettings(Input):
    """Online moving-average reversion."""

    kind: Literal["olmar"] = "olmar"
    epsilon: _Moderate = 10.0
    window: Whole = Field(default=5, ge=2, le=1000)


class PAMRSettings(Input):
    """Passive-aggressive mean reversion."""

    kind: Literal["pamr"] = "pamr"
    epsilon: _Moderate = 0.5


def _kind(strategy: object) -> str:
    return str(strategy.get("kind", "up") if isinstance(strategy, dict) else getattr(strategy, "kind", None))


StrategySettings = Annotated[
    Annotated[UniversalSettings, Tag("up")]
    | Annotated[BuyAndHoldSettings, Tag("bah")]
    | Annotated[UniformCRPSettings, Tag("ucrp")]
    | Annotated[ExponentiatedGradientSettings, Tag("eg")]
    | Annotated[FollowTheLeaderSettings, Tag("ftl")]
    | Annotated[OnlineNewtonStepSettings, Tag("ons")]
    | Annotated[OLMARSettings, Tag("olmar")]
    | Annotated[PAMRSettings, Tag("pamr")],
    Discriminator(_kind),
]
