"""Tables of routes, errors, warnings and metrics."""

import inspect
import re
from tempfile import TemporaryDirectory
from typing import get_args

from houp import errors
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


def error_codes():
    kinds = sorted(errors.HoupError.__subclasses__(), key=lambda kind: STATUSES[kind.code])
    return table(["Code", "Status", "Meaning"], [[f"`{k.code}`", STATUSES[k.code], k.__doc__] for k in kinds])


def warning_codes(*subjects):
    """The codes under comments such as `# Of a SUBJECT.` in `WarningCode`, each with the comment beside it."""
    source = inspect.getsource(_messages)
    meanings = dict(re.findall(r'"(\w+)",  # (.+)', source))
    assert list(meanings) == list(get_args(WarningCode)), "Each code needs its meaning, in a comment beside it"
    groups = dict(re.findall(r'# Of .*?(\w+)\.\n((?: +".*\n)+)', source))
    codes = [code for subject in subjects for code in re.findall(r'"(\w+)",', groups[subject])]
    return table(["Code", "Meaning"], [[f"`{code}`", meanings[code]] for code in codes])


def metrics():
    with TemporaryDirectory() as folder, open_portfolios(f"{folder}/houp.db") as portfolios:
        families = [each for each in Metrics(portfolios).registry.collect() if each.name.startswith("houp_")]
    rows = [[f"`{each.name}{'_total' * (each.type == 'counter')}`", each.documentation] for each in families]
    return table(["Metric", "Meaning"], rows)
