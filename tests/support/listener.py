"""What the test servers share: a loopback port that survives a restart, and waiting."""

import asyncio

HOST = "127.0.0.1"
PATIENCE = 10


class Listener:
    """Subclasses say how to `listen`, and add each connection's transport to `transports`."""

    def __init__(self):
        self.port = 0
        self.transports = []
        self._server = None
        self._tasks = set()
        self._changed = asyncio.Event()

    async def listen(self):
        raise NotImplementedError

    async def start(self):
        self._server = await self.listen()
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def stop(self):
        """Refuse connections and drop those that are open. `start` reopens the same port."""
        if self._server:
            self._server.close()
            self._server = None
        self.drop_connections()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await asyncio.sleep(0)

    def drop_connections(self):
        for transport in self.transports:
            transport.abort()

    @property
    def connections(self):
        """How many were ever made."""
        return len(self.transports)

    def serving(self, serve):
        """Make a callback for `asyncio.start_server` whose tasks end with the server."""

        async def serve_and_close(reader, writer):
            try:
                await serve(reader, writer)
            except (OSError, EOFError):
                pass
            finally:
                writer.close()

        def connected(reader, writer):
            self.transports.append(writer.transport)
            task = asyncio.create_task(serve_and_close(reader, writer))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
            self.changed()

        return connected

    def changed(self):
        self._changed.set()

    async def until(self, condition, timeout=PATIENCE):
        """Return `condition()` once it is true; it is tried after all that the server sees."""
        try:
            async with asyncio.timeout(timeout):
                while not (result := condition()):
                    self._changed.clear()
                    await self._changed.wait()
        except TimeoutError:
            raise AssertionError(f"waited in vain on {self!r}") from None
        return result

    async def __aenter__(self):
        return await self.start()

    async def __aexit__(self, *_):
        await self.stop()
