"""A TCP proxy on loopback that can drop its connections or let them go silent."""

import asyncio

from tests.support.listener import HOST, Listener


class Proxy(Listener):
    def __init__(self, target_port):
        super().__init__()
        self.target_port = target_port
        self.sent = bytearray()
        self.received = bytearray()
        self._silent_up_to = 0

    def go_silent(self, new_connections_too=False):
        """Swallow all traffic without closing, like a firewall that forgot the connections."""
        self._silent_up_to = float("inf") if new_connections_too else self.connections

    def recover(self):
        self._silent_up_to = min(self._silent_up_to, self.connections)

    async def listen(self):
        return await asyncio.start_server(self.serving(self._relay), HOST, self.port)

    async def _relay(self, client_reader, client_writer):
        number = self.transports.index(client_writer.transport) + 1
        server_reader, server_writer = await asyncio.open_connection(HOST, self.target_port)

        async def copy(reader, writer, record):
            try:
                while data := await reader.read(1 << 16):
                    if number > self._silent_up_to:
                        record += data
                        writer.write(data)
                        self.changed()
            finally:
                writer.close()

        await asyncio.gather(
            copy(client_reader, server_writer, self.sent),
            copy(server_reader, client_writer, self.received),
        )
