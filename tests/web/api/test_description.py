import asyncio
import re
from pathlib import Path

import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from agent.web.api import description
from agent.web.api.actions import UpdateRequest
from agent.web.api.items import ItemQuery
from agent.web.api.new_items import ItemRequest
from agent.web.api.views import EventView, ItemView, OfferView
from tests.support.api import problem
from tests.support.world import TOKEN

MANUAL = Path(__file__).parents[3] / "docs" / "api.md"
ROUTES = [(m.upper(), path) for path, methods in description()["paths"].items() for m in methods]
# Invalid requests are slow to generate, and these routes hold every kind of value between them.
SHAPES = [
    ("POST", "/api/v1/items"),
    ("GET", "/api/v1/items"),
    ("PATCH", "/api/v1/items/{item_id}"),
    ("POST", "/api/v1/users/{user}/away"),
]
CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]
EXAMPLES = 4


def test_the_manual_has_every_route_and_no_other():
    documented = re.findall(r"^\| `([A-Z]+) (/\S+)`", MANUAL.read_text(), re.MULTILINE)
    assert sorted((method, f"/api/v1{path}") for method, path in documented) == sorted(ROUTES)


def test_the_manual_names_every_value():
    names = {name for m in (ItemRequest, UpdateRequest, ItemQuery) for name in m.model_fields}
    names |= {name for view in (ItemView, EventView, OfferView) for name in view.__slots__}
    assert names - set(re.findall(r"`(\w+)`", MANUAL.read_text())) == set()


async def test_every_route_wants_the_token_before_it_reads_the_body(dibs):
    for method, path in ROUTES:
        for header in ("", "Bearer", f"Bearer {TOKEN}x", f"Basic {TOKEN}", "Bearer é"):
            headers = {"authorization": header.encode()}
            url = re.sub(r"{\w+}", "1", path)
            response = await dibs.browser.request(method, url, headers=headers, content=b"{")
            assert problem(response, 401)
            assert response.headers["www-authenticate"] == "Bearer"


async def test_generated_requests_get_only_the_answers_that_are_described(dibs, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    for workflow in ("fix", "queued", "review"):
        await dibs.create(workflow=workflow)
    document = (await dibs.browser.get("/api/v1/openapi.json")).json()
    assert document["servers"] == [{"url": dibs.url}]
    schema, statuses = schemathesis.openapi.from_dict(document), set()

    def exercise(operation, mode):
        @settings(
            max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
        )
        @given(operation.as_strategy(generation_mode=mode))
        def answers_as_described(case):
            if mode is GenerationMode.POSITIVE:
                _use_known_names(case)
            response = case.call(dibs.url, headers={"Authorization": f"Bearer {TOKEN}"})
            statuses.add(response.status_code)
            case.validate_response(response, checks=CHECKS)

        answers_as_described()

    for mode, routes in {GenerationMode.POSITIVE: ROUTES, GenerationMode.NEGATIVE: SHAPES}.items():
        for method, path in routes:
            await asyncio.to_thread(exercise, schema[path][method], mode)
    assert statuses >= {200, 201, 404, 409, 422}


def _use_known_names(case):
    """No generator would guess these, and without them nothing gets past the first look-up."""
    for values in (case.path_parameters, case.body):
        if isinstance(values, dict):
            known = {"item_id": 1, "user": "mary", "stand_in": "tom", "step": "repair"}
            values |= {name: known[name] for name in values.keys() & known.keys()}
    if case.path == "/api/v1/items" and isinstance(case.body, dict):
        case.body |= {"to": "mary", "workflow": None, "interval": "1h", "creator": None}
