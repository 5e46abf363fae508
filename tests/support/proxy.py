"""A TCP relay on loopback that can stall, cut or half-open the link to a test's own server."""

import asyncio
from contextlib import asynccontextmanager, suppress


class Proxy:
    def __init__(self, target_port):
        self.endpoint = None
        self.sent = bytearray()
        """All that clients have sent."""
        self.flowing = asyncio.Event()
        """Clear it to stall the link; set it to deliver what was held up."""
        self.flowing.set()
        self.refusing = False
        """While true, each new link is closed at once."""
        self.deaf = False
        """While true, each new link is accepted and never answered."""
        self._target_port = target_port
        self._links = []
        self._abandoned = set()
        self._writers = []
        self._relays = []

    def cut(self):
        for writer in self._writers:
            writer.transport.abort()

    def abandon(self):
        """Leave the present links half-open: closed for the server, silent for the client."""
        while self._links:
            to_client, to_server = self._links.pop()
            self._abandoned |= {to_client, to_server}
            to_server.transport.abort()

    async def _relay(self, from_client, to_client):
        self._relays.append(asyncio.current_task())
        self._writers.append(to_client)
        if self.deaf:
            with suppress(OSError):
                await from_client.read()
            to_client.close()
            return
        try:
            if self.refusing:
                raise ConnectionRefusedError
            from_server, to_server = await asyncio.open_connection("127.0.0.1", self._target_port)
        except OSError:
            to_client.transport.abort()
            return
        self._writers.append(to_server)
        self._links.append((to_client, to_server))
        await asyncio.gather(
            self._pump(from_client, to_server, self.sent),
            self._pump(from_server, to_client, bytearray()),
        )
        to_client.close()

    async def _pump(self, reader, writer, record):
        with suppress(OSError):
            while data := await reader.read(65536):
                record += data
                await self.flowing.wait()
                if not writer.is_closing():
                    writer.write(data)
        await self.flowing.wait()
        if writer not in self._abandoned:
            writer.close()


@asynccontextmanager
async def proxy_to(port):
    proxy = Proxy(port)
    async with await asyncio.start_server(proxy._relay, "127.0.0.1", 0) as server:
        proxy.endpoint = f"opc.tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        try:
            yield proxy
        finally:
            proxy.flowing.set()
            if proxy._relays:  # Let a client's farewell through first.
                await asyncio.wait(proxy._relays, timeout=1)
            proxy.cut()
            await asyncio.gather(*proxy._relays)
