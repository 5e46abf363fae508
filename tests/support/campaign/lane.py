"""One runtime, one proxy and one server, and the server's log as it grows."""

import asyncio
import time
from contextlib import AsyncExitStack, asynccontextmanager

from support.campaign import plant
from support.campaign.judge import parse, resumed
from support.campaign.processes import PATIENCE, PlantServer, Runtime
from support.proxy import proxy_to

CHANNEL_LIFETIME = 3.0
"""So short that renewals fall into every other kind of fault too."""


class Lane:
    def __init__(self, server, proxy, runtime, log):
        self.server, self.proxy, self.runtime = server, proxy, runtime
        self.records = []
        self._log = log
        self._partial = ""

    def since(self, start, event=None):
        """The server's records after a monotonic time."""
        *lines, self._partial = (self._partial + self._log.read()).split("\n")
        self.records += map(parse, lines)
        first = len(self.records)
        while first and self.records[first - 1]["time"] > start:
            first -= 1
        return [record for record in self.records[first:] if event in (None, record["event"])]

    async def until(self, condition, what):
        deadline = time.monotonic() + PATIENCE
        while not (found := condition()):
            if self.runtime.process.returncode is not None or time.monotonic() > deadline:
                raise AssertionError(f"waited in vain for {what}:\n{self.runtime.last_words()}")
            await asyncio.sleep(0.05)
        return found

    async def scans(self, count):
        """Wait for scans and not for seconds, so that a busy machine cannot make a fault miss."""
        start = time.monotonic()
        await self.until(lambda: len(self.since(start, "write")) >= count, f"{count} scans")

    async def control(self, since):
        """Wait until every input is controlled again, and return the seconds that it took."""
        return await self.until(lambda: resumed(self.since(since), since), "control") - since


@asynccontextmanager
async def running_lane(kind, folder):
    async with AsyncExitStack() as stack:
        server = PlantServer(kind, folder, lifetime=CHANNEL_LIFETIME)
        proxy = await stack.enter_async_context(proxy_to(server.port))
        runtime = Runtime(folder, plant.config(proxy.endpoint))
        for child in (runtime, server):
            stack.push_async_callback(child.kill)
            await child.start()
        lane = Lane(server, proxy, runtime, stack.enter_context(server.log.open()))
        await lane.control(0.0)
        yield lane
