from contextlib import AsyncExitStack

import pytest

from tests.support.visitor import signed_in


@pytest.fixture
async def sign_in():
    """`await sign_in(dibs, "mary")` gives an HTTP client with her session."""
    async with AsyncExitStack() as clients:
        yield lambda dibs, user: clients.enter_async_context(signed_in(dibs, user))
