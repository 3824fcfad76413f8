"""Tables of routes, errors, warnings and metrics."""

import inspect
import re
from tempfile import TemporaryDirectory
from typing import get_args

from houp import Client, errors
from houp.api._monitoring import Metrics
from houp.api._problems import STATUSES
from houp.api._server import ROUTES
from houp.core import WarningCode, _messages
from houp.portfolios import open_portfolios
from tests.tables import table

_PORTFOLIO = "/v1/portfolios/{name}"
_METHODS = ("GET", "PUT", "PATCH", "POST", "DELETE")


def routes():
    listed = [(route.path, method, route.description) for route in ROUTES for method in route.methods]
    listed.sort(key=lambda route: (not route[0].startswith("/v1"), route[0], _METHODS.index(route[1])))
    rows = [[f"`{method} {path.replace(_PORTFOLIO, '…')}`", text.partition("\n\n")[0]] for path, method, text in listed]
    return table(["Route", "Does"], rows)


def client_methods():
    """Their names alone, since each is a route's and takes its fields."""
    return ", ".join(f"`{name}`" for own in Client.__mro__[:-1] for name in vars(own) if name[0] != "_") + "."


def error_codes():
    kinds = sorted(errors.HoupError.__subclasses__(), key=lambda kind: STATUSES[kind.code])
    return table(["Code", "Status", "Meaning"], [[f"`{k.code}`", STATUSES[k.code], k.__doc__] for k in kinds])


def warning_codes(*heading):
    """The codes under the comment `# Of HEADING.` in `WarningCode`, each with the comment beside it."""
    source = inspect.getsource(_messages)
    meanings = dict(re.findall(r'"(\w+)",  # (.+)', source))
    assert list(meanings) == list(get_args(WarningCode)), "Each code needs its meaning, in a comment beside it"
    [group] = re.findall(rf'# Of {" ".join(heading)}\.\n((?: +".*\n)+)', source)
    return table(["Code", "Meaning"], [[f"`{code}`", meanings[code]] for code in re.findall(r'"(\w+)",', group)])


def metrics():
    with TemporaryDirectory() as folder, open_portfolios(f"{folder}/houp.db") as portfolios:
        families = [each for each in Metrics(portfolios).registry.collect() if each.name.startswith("houp_")]
    rows = [[f"`{each.name}{'_total' * (each.type == 'counter')}`", each.documentation] for each in families]
    return table(["Metric", "Meaning"], rows)
