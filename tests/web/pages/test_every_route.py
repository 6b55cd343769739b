"""Who may use each route of the whole application. A new route fails here until it is listed."""

from contextlib import AsyncExitStack
from uuid import UUID

from fastapi.routing import iter_route_contexts

from agent.engine import reading
from agent.links import Action, Link
from agent.web.app import create_app
from tests.support.visitor import ask_for_link, form_with
from tests.support.world import TOKEN, workflow

# Mary holds the item, or is on its list. Tom has no part in it. Joan is an admin.
PEOPLE = {"holder": "mary", "outsider": "tom", "admin": "joan", "retired": "scott"}
SESSIONS = {f"{role}'s session" for role in PEOPLE}
TOKENS = {"operator's token", *(f"{role}'s token" for role in PEOPLE)}

ANYONE = {"stranger", *SESSIONS, *TOKENS}
SIGNED_IN = SESSIONS - {"retired's session"}
CONCERNED = {"holder's session", "admin's session"}
HOLDER = {"holder's session"}
ADMIN = {"admin's session"}
ANY_TOKEN = TOKENS - {"retired's token"}
ADMIN_TOKEN = {"operator's token", "admin's token"}
HOLDER_TOKEN = ADMIN_TOKEN | {"holder's token"}
OWN_TOKEN = {"operator's token", "holder's token"}

NEW = {"title": "New", "workflow": "silent"}
DAYS = {"first_day": "2025-08-01", "last_day": "2025-08-02"}
API, ITEM = "/api/v1", "/api/v1/items/{item_id}"

# Route: who may, and what they send. A link is a credential, so whoever has one may use it.
ROUTES = {
    "GET /healthz": (ANYONE, {}),
    "GET /readyz": (ANYONE, {}),
    "GET /metrics": (ANYONE, {}),
    "GET /static/{name}": (ANYONE, {}),
    "GET /r/{token}": (ANYONE, {}),
    "POST /r/{token}": (ANYONE, {}),
    "GET /sign-in": (ANYONE, {}),
    "POST /sign-in": (ANYONE, {"email": "nobody"}),
    "GET /sign-in/{secret}": (ANYONE, {}),
    "GET /": (SIGNED_IN, {}),
    "GET /my": (SIGNED_IN, {}),
    "POST /my/pull": (SIGNED_IN, {}),
    "POST /my/away": (SIGNED_IN, DAYS),
    "POST /my/away/{absence_id}/remove": (SIGNED_IN, {}),
    "GET /items/{item_id}": (CONCERNED, {}),
    "POST /items/{item_id}/answer": (HOLDER, {"action": "done"}),
    "POST /items/{item_id}/claim": (CONCERNED, {}),
    "POST /items/{item_id}/keep": (HOLDER, {}),
    "POST /items/{item_id}/acknowledge": (CONCERNED, {}),
    "POST /items/{item_id}/note": (CONCERNED, {"note": "Hello"}),
    "POST /items/{item_id}/assign": (ADMIN, {"person": "ellen"}),
    "POST /items/{item_id}/restart": (ADMIN, {}),
    "POST /items/{item_id}/cancel": (ADMIN, {}),
    "GET /admin": (ADMIN, {}),
    "GET /admin/items": (ADMIN, {}),
    "GET /admin/new": (ADMIN, {}),
    "POST /admin/new": (ADMIN, NEW),
    "GET /admin/outbox": (ADMIN, {}),
    "POST /admin/outbox/{message_id}/retry": (ADMIN, {}),
    "GET /admin/set-aside": (ADMIN, {}),
    "POST /admin/set-aside/{message_id}/retry": (ADMIN, {}),
    f"GET {API}/openapi.json": (ANYONE, {}),
    f"GET {API}/about": (ANY_TOKEN, {}),
    f"GET {API}/items": (ANY_TOKEN, {}),
    f"POST {API}/items": (ANY_TOKEN, NEW),
    f"POST {API}/items/batch": (ANY_TOKEN, {"items": [NEW]}),
    f"POST {API}/imports": (ANY_TOKEN, {"items": [NEW]}),
    f"GET {API}/imports/{{name}}": (ANY_TOKEN, {}),
    f"GET {ITEM}": (ANY_TOKEN, {}),
    f"GET {ITEM}/events": (ANY_TOKEN, {}),
    f"GET {ITEM}/offers": (ANY_TOKEN, {}),
    f"GET {ITEM}/why": (ANY_TOKEN, {}),
    f"PATCH {ITEM}": (HOLDER_TOKEN, {"note": "Hello"}),
    f"POST {ITEM}/claim": (OWN_TOKEN, {"user": "mary"}),
    f"POST {ITEM}/release": (HOLDER_TOKEN, {}),
    f"POST {ITEM}/done": (HOLDER_TOKEN, {}),
    f"POST {ITEM}/move": (HOLDER_TOKEN, {"step": "step1"}),
    f"POST {ITEM}/assign": (ADMIN_TOKEN, {"user": "ellen"}),
    f"POST {ITEM}/restart": (ADMIN_TOKEN, {}),
    f"POST {ITEM}/cancel": (ADMIN_TOKEN, {}),
    f"POST {API}/pull": (OWN_TOKEN, {"user": "mary"}),
    f"GET {API}/users/{{user}}/away": (HOLDER_TOKEN, {}),
    f"POST {API}/users/{{user}}/away": (HOLDER_TOKEN, DAYS),
    f"DELETE {API}/users/{{user}}/away": (HOLDER_TOKEN, {}),
    f"DELETE {API}/users/{{user}}/away/{{absence_id}}": (HOLDER_TOKEN, {}),
    f"GET {API}/status": (ADMIN_TOKEN, {}),
    f"GET {API}/outbox": (ADMIN_TOKEN, {}),
    f"POST {API}/outbox/{{message_id}}/retry": (ADMIN_TOKEN, {}),
    f"GET {API}/mailbox/set-aside": (ADMIN_TOKEN, {}),
    f"POST {API}/mailbox/set-aside/{{message_id}}/retry": (ADMIN_TOKEN, {}),
    # These two end the sessions that the others use.
    "POST /sign-out": (SIGNED_IN, {}),
    "POST /sign-in/{secret}": (ANYONE, {}),
}
MISSING = 10**9


def test_every_route_is_listed():
    routes = iter_route_contexts(create_app(None, TOKEN, None).routes)
    # HEAD shares the handler of GET.
    found = {f"{m.replace('HEAD', 'GET')} {route.path}" for route in routes for m in route.methods}
    assert found == set(ROUTES)


async def test_each_route_serves_those_who_may_and_nobody_else(start, sign_in):
    step = {"notify": ["mary"], "authorized": ["mary", "ellen", "joan"]}
    dibs = await start(
        users={user: {"api_token": f"the-own-token-of-{user}"} for user in PEOPLE.values()},
        workflows={
            "review": workflow(step | {"allocate": {"primary": "mary"}}),
            "free": workflow(step),
            "silent": workflow({}),
        },
        imap=True,
    )
    async with AsyncExitStack() as clients:
        callers, form_tokens = {"stranger": dibs.browser}, {}
        tokens = {"operator": TOKEN} | {r: f"the-own-token-of-{u}" for r, u in PEOPLE.items()}
        for role, token in tokens.items():
            callers[f"{role}'s token"] = await clients.enter_async_context(dibs.client(token=token))
        for role, user in PEOPLE.items():
            client = callers[f"{role}'s session"] = await sign_in(dibs, user)
            form_tokens[client] = form_with(await client.get("/my"), "Sign out")[1]
        await dibs.reload(users={"scott": {"retired": True}})

        served = {route: await who_is_served(dibs, route, callers, form_tokens) for route in ROUTES}
    assert served == {route: allowed for route, (allowed, _) in ROUTES.items()}


async def who_is_served(dibs, route, callers, form_tokens):
    (method, path), body = route.split(), ROUTES[route][1]
    served, names = set(), None
    for who, client in callers.items():
        names = names or await fresh_names(dibs, path)
        form = body | form_tokens.get(client, {}) | {"reference": names.get("reference", "")}
        sent = {} if method == "GET" else {"json": body} if path.startswith(API) else {"data": form}
        response = await client.request(method, path.format(**names), **sent)
        if not is_refusal(response, path):
            served.add(who)
            names = names if method == "GET" else None
        elif item := names.get("item"):
            assert await dibs.runtime.database.read(reading.item, item.id) == item, (route, who)
    return served


def is_refusal(response, path):
    status, location = response.status_code, response.headers.get("location", "")
    if status == 404 and path.startswith(API):  # let in, and told that MISSING is missing
        return False
    is_hidden = status in (404, 409) and path.startswith("/items/")
    is_sent_away = location.startswith("/sign-in") and "sign_out" not in location
    assert status < 400 or status in (401, 403) or is_hidden, (path, response.text)
    return status >= 400 or is_sent_away


async def fresh_names(dibs, path):
    name = "dibs.css" if path.startswith("/static") else UUID(int=0)
    names = {"name": name, "user": "mary", "absence_id": MISSING, "message_id": MISSING}
    if "{secret}" in path:
        async with dibs.client() as client:
            names["secret"] = (await ask_for_link(dibs, client, "john")).rpartition("/")[2]
    if "{item_id}" in path or "{token}" in path:
        item_id = await dibs.create(workflow="free" if path.endswith("/claim") else "review")
        await dibs.settle()
        item = await dibs.runtime.database.read(reading.item, item_id)
        names |= {"item": item, "item_id": item_id}
        if item.hold:
            link = dibs.runtime.links.url(Link(Action.DONE, item_id, item.hold.reference, "mary"))
            names |= {"reference": item.hold.reference, "token": link.rpartition("/")[2]}
    return names
