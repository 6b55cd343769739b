"""Errors as RFC 9457 problem details."""

import json
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import Response
from pydantic import BaseModel, Field

from agent.core.refusals import Invalid
from agent.files.faults import sentence

MEDIA_TYPE = "application/problem+json"
MOST_FAULTS = 20

Location = Sequence[str | int]

_LONGEST_NAME = 60
_WORDING = {
    "missing": "This is required.",
    "string_too_long": "This is longer than {max_length:,} characters. Shorten it.",
    "string_too_short": "This is empty. Fill it in.",
    "string_pattern_mismatch": "This holds a NUL character. Remove it.",
    "too_long": "There are more than {max_length:,} entries. Send fewer.",
    "too_short": "The list is empty. Add an entry.",
    "value_error": "{error}",
    "model_attributes_type": "Send a JSON object here.",
    "model_type": "Send a JSON object here.",
}
_MEANINGS = {
    400: "The body is not JSON.",
    401: "The token is missing or not valid.",
    403: "This user may not do that, or may not have the item.",
    404: "There is no such thing.",
    408: "The body came too slowly.",
    409: "The present state does not allow it.",
    413: "The body is too large.",
    422: "A value is not valid.",
    429: "Too many requests without a valid token came from this address.",
    503: "The database does not work just now.",
}


class Fault(BaseModel):
    detail: str
    pointer: str | None = Field(None, description="Where in the body, as a JSON Pointer.")
    parameter: str | None = Field(None, description="Which parameter of the path or query.")


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[Fault] | None = None


class Faults(Invalid):
    """Values of a request that are not valid. A location starts with `body`, `query` or `path`."""

    def __init__(self, found: Sequence[tuple[Location, str]]) -> None:
        shown = [([_short(part) for part in place], text) for place, text in found[:MOST_FAULTS]]
        self.faults = [_fault(place, text) for place, text in shown]
        (source, *names), text = shown[0]
        names = names if source == "body" else names[:1]  # not the place in a repeated parameter
        super().__init__(f"{'.'.join(names)}: {text}" if names else f"In the {source}: {text}")


def faults_of(errors: Sequence[Mapping[str, Any]]) -> Faults:
    """Pydantic's errors in our words, without the input that it would repeat."""
    return Faults([(error["loc"], _words(error)) for error in errors[:MOST_FAULTS]])


def problem_response(status: int, detail: str, faults: Sequence[Fault] = ()) -> Response:
    title = HTTPStatus(status).phrase
    problem = Problem(title=title, status=status, detail=detail, errors=list(faults) or None)
    return Response(json.dumps(problem.model_dump(exclude_none=True)), status, None, MEDIA_TYPE)


def may_answer(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    return {status: {} for status in statuses}


def describe_problems(document: dict[str, Any]) -> None:
    """Put the errors that we really send into an OpenAPI document, in place of FastAPI's."""
    schemas = document["components"]["schemas"]
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    schemas |= problem.pop("$defs") | {"Problem": problem}
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for operation in (each for path in document["paths"].values() for each in path.values()):
        responses = operation["responses"]
        implied = (401, 429, 503, *((400, 408, 413) if "requestBody" in operation else ()))
        for status, meaning in _MEANINGS.items():
            if responses.pop(str(status), None) or status in implied:
                responses[str(status)] = {"description": meaning, "content": content}


def _words(error: Mapping[str, Any]) -> str:
    if wording := _WORDING.get(error["type"]):
        return wording.format_map(error.get("ctx", {}))
    return sentence(error["msg"].replace("Input should", "This should"))


def _short(part: str | int) -> str:
    return str(part)[:_LONGEST_NAME]


def _fault(place: Sequence[str], detail: str) -> Fault:
    source, *names = place
    if source != "body":
        return Fault(detail=detail, parameter=names[0] if names else None)
    escaped = (name.replace("~", "~0").replace("/", "~1") for name in names)
    return Fault(detail=detail, pointer="/".join(("#", *escaped)))
