"""What FastAPI cannot see for itself in the OpenAPI document: the errors and the keys."""

import json
from typing import Any

from houp.api._access import OPEN_PATH
from houp.api._problems import MEDIA_TYPE, STATUSES, problem
from houp.api.routes import schema_of
from houp.errors import HoupError
from houp.schemas import Problem

_TAGS = ("Portfolios", "Writing", "Reading", "Trades", "Performance", "Operations")


def complete(document: dict[str, Any]) -> dict[str, Any]:
    document["tags"] = [{"name": tag} for tag in _TAGS]
    components = document["components"]
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    components["schemas"]["Problem"] = schema_of(Problem)
    for unused in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(unused, None)

    for path, operations in document["paths"].items():
        statuses = set(STATUSES.values()) if path.startswith("/v1") else {401, 403, 503}
        for operation in operations.values():
            operation["responses"] |= {str(status): _problem_response(status) for status in sorted(statuses)}
            if not OPEN_PATH.fullmatch(path):
                operation["security"] = [{"key": []}, {}]  # a server without keys asks for none
    return document


def _problem_response(status: int) -> dict[str, Any]:
    errors = [error for error in HoupError.__subclasses__() if STATUSES[error.code] == status]
    examples = {error.code: {"value": json.loads(bytes(problem(error(error.__doc__ or "")).body))} for error in errors}
    return {
        "description": ", ".join(f"`{code}`" for code in examples),
        "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}, "examples": examples}},
    }
