"""Tables of the fields that are sent and answered, and of the bot's config."""

import inspect
from typing import Literal, get_args, get_origin

from houp import schemas
from houp.bot import _config
from houp.bot.brokers import BROKERS
from houp.bot.feeds import FEEDS
from houp.schemas import base
from tests.tables import table


def fields(model, inherited_from=None):
    """A row for each field that has a description, but for those that it inherits from the second model."""
    model = _model(model)
    inherited = _model(inherited_from).model_fields if inherited_from else {}
    own = {name: field for name, field in model.model_fields.items() if field.description and name not in inherited}
    if issubclass(model, base.Output):
        rows = [[f"`{name}`", field.description] for name, field in own.items()]
        others = [f"`{name}`" for name in model.model_fields if name not in own and name not in inherited]
        return table(["Field", "Meaning"], rows) + (f"\n\nIt also has {', '.join(others)}." if others else "")
    return table(["Name", "Meaning"], [[_label(name, field), field.description] for name, field in own.items()])


def feeds():
    return _kinds(FEEDS)


def brokers():
    return _kinds(BROKERS)


def _model(name):
    return next(getattr(module, name) for module in (schemas, base, _config) if hasattr(module, name))


def _label(name, field):
    label = f"`{field.alias or name}`"
    if field.is_required():
        return f"{label} (required)"
    if choices := _choices(field.annotation):
        return f"{label}: " + ", ".join(f"`{each}`" + " (default)" * (each == field.default) for each in choices)
    return label + _default(field.default)


def _choices(annotation):
    """The words of a `Literal`, also of one that is optional."""
    parts = get_args(annotation)
    if get_origin(annotation) is Literal:
        return parts
    return _choices(parts[0]) if parts[1:] == (type(None),) else ()


def _default(value):
    """The text that shows a default, if that is a number or a word."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return ""
    return f" ({value:g})" if isinstance(value, float) else f" ({value})"


def _kinds(classes):
    rows = []
    for kind, made in classes.items():
        keys = [
            f"`{key.name}`" + (" (true)" if key.default is True else _default(key.default))
            for key in inspect.signature(made).parameters.values()
        ]
        rows.append([f"`{kind}`", ", ".join(keys), made.__doc__.partition("\n\n")[0]])
    return table(["`kind`", "Keys", "Notes"], rows)
