"""Makes a strategy from its text or its settings, and the other way round."""

from collections.abc import Mapping

from houp_engine.base._bounds import DEFAULT_ORDER
from houp_engine.base._method import Method, parameters_of
from houp_engine.base._text import Value, read_text, write_text


def strategy_from(named: str | Mapping[str, Value], kinds: Mapping[str, type[Method]]) -> Method:
    """Make the strategy of one of these `kinds` that a text, or a map of `kind` and parameters, names.

    >>> from houp_engine import STRATEGIES
    >>> strategy_from("olmar(window=10)", STRATEGIES)
    OLMAR(epsilon=10.0, window=10)
    """
    given = dict(read_text(named) if isinstance(named, str) else named)
    if (kind := given.pop("kind", None)) not in kinds:
        raise ValueError(f"A strategy's kind is one of {', '.join(kinds)}, but this is {kind!r:.70}.")
    strategy = kinds[str(kind)]
    declared = parameters_of(strategy)
    for name, value in given.items():
        if name not in declared:
            takes = ", ".join(f"`{each}`" for each in declared) or "no parameters"
            wrong = value if name == "parts" else name
            raise ValueError(f"`{kind}` takes {takes}, but was given `{wrong!s:.70}`. Write each as NAME=VALUE.")
        declared[name].check(name, value)
    if missing := [name for name, each in declared.items() if each.is_required and name not in given]:
        raise ValueError(f"`{kind}` needs `{missing[0]}`, which has no default. Add it.")
    return strategy._from_parameters({name: declared[name].type(value) for name, value in given.items()}, kinds)


def settings_of(strategy: Method) -> dict[str, Value]:
    """The `kind` and every parameter that has a value. A class that has no kind of its own goes by its name."""
    return {"kind": vars(type(strategy)).get("kind", type(strategy).__name__), **strategy._to_parameters()}


def text_of(strategy: Method) -> str:
    """The one text of a strategy. It leaves out the defaults of a built-in kind, since those never change.

    >>> from houp_engine import OLMAR
    >>> text_of(OLMAR(window=10, epsilon=10))
    'olmar(window=10)'
    """
    declared = parameters_of(type(strategy)) if is_built_in(type(strategy)) else {}
    usual = {name: each.default for name, each in declared.items() if name != "parts"}
    return write_text({name: value for name, value in settings_of(strategy).items() if value != usual.get(name)})


def is_built_in(strategy: type) -> bool:
    """Whether a class is one of houp's own. A user's subclass is not, though it inherits a `kind`."""
    return strategy.__module__.startswith("houp_engine.")


def default_order(strategy: Method) -> int:
    """The highest order to run, unless the user names one. A user's own strategy runs as it was written."""
    return DEFAULT_ORDER if is_built_in(type(strategy)) else 1


def is_plain(strategy: Method) -> bool:
    """Whether a strategy is built in through and through, so that its settings stand for it anywhere."""
    return is_built_in(type(strategy)) and isinstance(getattr(strategy, "parts", ""), str)
