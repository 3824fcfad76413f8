"""A model for each kind of strategy that is served, made from the parameters that its class declares."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    PlainValidator,
    SerializeAsAny,
    TypeAdapter,
    WrapValidator,
    create_model,
    model_validator,
)
from pydantic_core import core_schema

from houp.core import quoted
from houp.plug_ins import served_kinds
from houp.schemas._reading import StrategyKind, StrategyParameter
from houp.schemas.base import Input, Number, Whole, validated
from houp_engine import STRATEGIES, Blend
from houp_engine.base import (
    METHOD_VERSION,
    Method,
    Parameter,
    is_built_in,
    parameters_of,
    parts_field,
    read_text,
    split_list,
    strategy_from,
)

MOST_PARTS = 50

_LONGEST_TEXT = 10_000


class _StrategyModel(Input):
    # The models that are made from this have no source, and looking for their docstrings would slow each start.
    model_config = ConfigDict(serialize_by_alias=True, protected_namespaces=(), use_attribute_docstrings=False)

    kind: str

    def build(self) -> Method:
        return strategy_from(self.model_dump(exclude_none=True), served_kinds())

    @model_validator(mode="after")
    def _the_class_accepts_it(self) -> Self:
        """A class may have rules beyond its bounds, such as a power of two."""
        _check_parts(self.kind, getattr(self, parts_field(self.kind), ""))
        self.build()
        return self


def _check_parts(kind: str, text: str, outer: tuple[str, ...] = ()) -> None:
    """Check the strategies inside one by their text, since building many or nested parts would hold up the server."""
    _check_length(text)
    if len(parts := split_list(text)) > MOST_PARTS:
        raise ValueError(f"A blend has at most {MOST_PARTS} parts, but this has {len(parts):,}. Leave some out")
    for part in map(read_text, parts):
        if (own := str(part["kind"])) in (kind, *outer):
            remedy = "List its parts with the others" if own == Blend.kind else "Combine the two signals into one"
            raise ValueError(f"No part of a {own} strategy may be a {own} too, but one is. {remedy}")
        _check_parts(own, str(part.get(parts_field(own), "")), (kind, *outer))


def _check_length(text: str) -> None:
    if len(text) > _LONGEST_TEXT:
        raise ValueError(f"A strategy's text has at most {_LONGEST_TEXT:,} characters, but this has {len(text):,}")


def _field(name: str, declared: Parameter) -> tuple[object, object]:
    ends = {"ge": declared.lowest, "le": math.inf if declared.is_fee else declared.highest}  # the class checks a fee
    bounds: dict[str, Any] = {key: bound for key, bound in ends.items() if math.isfinite(bound)}
    options: dict[str, Any] = {} if declared.is_required else {"default": declared.default}
    plain: Any = {int: Whole, float: Number, str: Annotated[str, Field(strict=True)]}[declared.type]
    annotation: Any = Annotated[plain, Field(**bounds)]
    annotation = Annotated[annotation, BeforeValidator(declared.tidy)]
    if declared.choices:
        words: Any = Literal[declared.choices]
        annotation = words if declared.type is str else _number_or_word(annotation, words)
    return (
        annotation | None if declared.default is None and not declared.is_required else annotation,
        Field(alias=name, description=f"{declared.meaning}." if declared.meaning else None, **options),
    )


def _number_or_word(number: Any, words: Any) -> Any:
    """A union that gives one error, where pydantic would give one for each side."""
    check = TypeAdapter(number).validate_python

    def either(value: object, _: object) -> object:
        if isinstance(value, int | float):
            return check(value)
        if value not in get_args(words):
            raise ValueError(f"It must be {' or '.join(get_args(words))} or a number, but it is {quoted(value)}")
        return value

    return Annotated[number | words, WrapValidator(either)]


@cache
def model_of(strategy: type[Method]) -> type[_StrategyModel]:
    fields: dict[str, Any] = {"kind": (Literal[strategy.kind], strategy.kind)}
    for name, declared in parameters_of(strategy).items():
        # A plug-in's parameter may have the name of a model's own attribute, such as `copy`.
        fields[f"{name}_" if hasattr(_StrategyModel, name) else name] = _field(name, declared)
    title = strategy.__name__ if is_built_in(strategy) else f"PlugIn_{strategy.kind}_"
    return create_model(f"{title}Settings", __base__=_StrategyModel, __doc__=_summary(strategy), **fields)


def description_of(strategy: type[Method]) -> StrategyKind:
    return StrategyKind(
        kind=strategy.kind,
        description=_summary(strategy),
        is_plug_in=not is_built_in(strategy),
        parameters={name: _described(declared) for name, declared in parameters_of(strategy).items()},
        method_versions=[METHOD_VERSION],
    )


def _described(declared: Parameter) -> StrategyParameter:
    return StrategyParameter(
        type={int: "integer", float: "number", str: "string"}[declared.type],
        description=declared.meaning and f"{declared.meaning}.",
        required=declared.is_required,
        default=declared.default,
        minimum=declared.lowest if math.isfinite(declared.lowest) else None,
        maximum=declared.highest if math.isfinite(declared.highest) else None,
        choices=list(declared.choices) or None,
    )


def _summary(strategy: type[Method]) -> str:
    """The first paragraph of its docstring."""
    return " ".join((strategy.__doc__ or "").partition("\n\n")[0].split())


def _validated_strategy(named: object) -> _StrategyModel:
    if isinstance(named, _StrategyModel):
        return named
    if isinstance(named, str):
        _check_length(named)
        named = read_text(named)
        if "parts" in named and named["kind"] != Blend.kind:
            raise ValueError(f"Only a blend has parts, but this has {quoted(named['parts'])}. Write each as NAME=VALUE")
    if not isinstance(named, Mapping):
        raise ValueError(f"A strategy is text, such as olmar(window=10), or an object, but this is {quoted(named)}")
    kinds, kind = served_kinds(), named.get("kind", "up")
    if not isinstance(kind, str) or kind not in kinds:
        raise ValueError(f"A strategy's kind is one of {', '.join(kinds)}, but this is {quoted(kind)}")
    return model_of(kinds[kind]).model_validate(dict(named))


class _AnyServedKind:
    """Describes the field when the OpenAPI document is made, by which time the plug-ins are known."""

    def __get_pydantic_json_schema__(self, _: object, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        models = [model_of(strategy).__pydantic_core_schema__ for strategy in served_kinds().values()]
        return handler(core_schema.union_schema([*models, core_schema.str_schema(max_length=_LONGEST_TEXT)]))


STRATEGY_MODELS = {kind: model_of(strategy) for kind, strategy in STRATEGIES.items()}
globals().update({model.__name__: model for model in STRATEGY_MODELS.values()})  # pickle looks a class up by its name

StrategySettings = Annotated[_StrategyModel, PlainValidator(_validated_strategy), SerializeAsAny(), _AnyServedKind()]


class _Choice(Input):
    strategy: StrategySettings


def strategy_named(named: object) -> Method:
    """The strategy that a user's text or map names, among the kinds that are served. `text_of` is the way back.

    >>> strategy_named("olmar(window=10)")
    OLMAR(epsilon=10.0, window=10)
    """
    return validated(_Choice, {"strategy": named}).strategy.build()
