"""Shared by the tests of the API and of the commands that call it."""

from tests.support.world import address, workflow

ROBOT_TOKEN, MARYS_TOKEN = "the-robots-own-token", "marys-very-own-token"
TEAM = {
    "users": {
        "bot": {"robot": True, "api_token": ROBOT_TOKEN},
        "mary": {"api_token": MARYS_TOKEN},
        "ruth": {"email": address("ruth"), "retired": True},
    },
    "groups": {"fixers": ["ruth", "john", "tom"], "farm": ["bot"]},
    "workflows": {
        "fix": workflow(
            {"name": "triage", "notify": ["mary", "john"]},
            {"name": "repair", "allocate": {"primary": "fixers", "queue": "repairs"}},
        ),
        "queued": workflow({"name": "wait", "queue": "inbox"}),
    },
}


def problem(response, status):
    """The detail of a response that must be RFC 9457 problem details with that status."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    body = response.json()
    assert (body["status"], body["type"]) == (status, "about:blank")
    assert body["title"]
    return body["detail"]
