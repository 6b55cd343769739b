import asyncio

import pytest

from agent.config.mail import OAuthSettings
from agent.mail.servers.oauth import TokenError
from tests.support.mail_settings import MemoryTokenStore, tokens
from tests.support.tokens import CLIENT_SECRET, FIRST_REFRESH_TOKEN, TokenEndpoint


@pytest.fixture
async def endpoint():
    async with TokenEndpoint() as endpoint:
        yield endpoint


def oauth(endpoint, **more):
    return OAuthSettings.model_validate(endpoint.settings(**more))


async def test_one_token_serves_everyone_until_it_expires(endpoint):
    source, settings = tokens(), oauth(endpoint, scope="mail")
    found = await asyncio.gather(*(source.access_token(settings) for _ in range(3)))
    assert set(found) == endpoint.access_tokens
    assert [(r["grant_type"], r["scope"]) for r in endpoint.requests] == [
        ("client_credentials", "mail")
    ]


async def test_an_expired_token_is_renewed(endpoint):
    endpoint.expires_in = "0"
    source, settings = tokens(), oauth(endpoint)
    assert await source.access_token(settings) != await source.access_token(settings)


async def test_two_scopes_share_a_rotating_refresh_token(endpoint):
    source = tokens()
    both = [oauth(endpoint, refresh_token=FIRST_REFRESH_TOKEN, scope=s) for s in ("smtp", "imap")]
    assert len(set(await asyncio.gather(*map(source.access_token, both)))) == 2


async def test_a_newly_configured_refresh_token_supersedes_the_stored_one(endpoint):
    store = MemoryTokenStore()
    await tokens(store).access_token(oauth(endpoint, refresh_token=FIRST_REFRESH_TOKEN))
    endpoint.refresh_tokens = {"signed-in-again"}
    assert await tokens(store).access_token(oauth(endpoint, refresh_token="signed-in-again"))


async def test_a_rotated_token_outlives_a_failure_to_store_it(endpoint):
    class FullOnce(MemoryTokenStore):
        full = True

        async def put(self, key, value):
            if self.full:
                self.full = False
                raise OSError("disk full")
            await super().put(key, value)

    store, settings = FullOnce(), oauth(endpoint, refresh_token=FIRST_REFRESH_TOKEN)
    source = tokens(store)
    with pytest.raises(OSError, match="disk full"):
        await source.access_token(settings)
    await source.access_token(settings)
    assert set(store.values()) == endpoint.refresh_tokens


@pytest.mark.parametrize(
    ("canned", "advice"),
    [
        ((400, {"error": "invalid_grant"}), "sign in again"),
        ((401, {"error": "invalid_client", "error_description": CLIENT_SECRET}), "client_secret"),
        ((200, "<html>"), "token_url"),
        ((200, {"access_token": "two\nlines"}), "token_url"),
        ((503, ""), "HTTP 503"),
    ],
)
async def test_a_denial_names_the_fix_and_no_secret(endpoint, canned, advice):
    endpoint.canned = canned
    with pytest.raises(TokenError, match=advice) as caught:
        await tokens().access_token(oauth(endpoint, refresh_token=FIRST_REFRESH_TOKEN))
    assert CLIENT_SECRET not in str(caught.value)
