"""What FastAPI cannot see for itself in the OpenAPI document: the errors and the keys."""

from typing import Any

from houp.api._access import OPEN_PATH
from houp.api._problems import MEDIA_TYPE, STATUSES
from houp.schemas import Problem

_EXAMPLE = Problem(
    title="Not Found",
    status=404,
    code="not_found",
    detail="There is no portfolio named demo. Create it with PUT, or backfill with create=true.",
)


def complete(document: dict[str, Any]) -> dict[str, Any]:
    components = document["components"]
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    components["schemas"]["Problem"] = Problem.model_json_schema() | {
        "examples": [_EXAMPLE.model_dump(exclude_none=True)]
    }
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
    return {
        "description": ", ".join(f"`{code}`" for code in STATUSES if STATUSES[code] == status),
        "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
    }
