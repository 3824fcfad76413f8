"""Tables of the fields that are sent and answered, and of the bot's config."""

import inspect
from typing import Literal, get_args, get_origin

from houp import schemas
from houp.bot import _config
from houp.bot._run import BROKERS, FEEDS
from houp.schemas import base
from tests.tables import table


def fields(model, *others):
    """A row for each field that has a description, but for those that the tables of the `others` have."""
    model = _model(model)
    shown = {name for other in others for name in _model(other).model_fields}
    own = {name: field for name, field in model.model_fields.items() if field.description and name not in shown}
    if issubclass(model, base.Output):
        rows = [[f"`{name}`", field.description] for name, field in own.items()]
        rest = [f"`{name}`" for name in model.model_fields if name not in own]
        return table(["Field", "Meaning"], rows) + (f"\n\nIt also has {', '.join(rest)}." if rest else "")
    return _inputs(own)


def only(model, *names):
    """A row for each of these fields."""
    return _inputs({name: _model(model).model_fields[name] for name in names})


def feeds():
    return _kinds(FEEDS)


def brokers():
    return _kinds(BROKERS)


def _model(name):
    return next(getattr(module, name) for module in (schemas, base, _config) if hasattr(module, name))


def _inputs(fields):
    return table(["Name", "Meaning"], [[_label(name, field), field.description] for name, field in fields.items()])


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
