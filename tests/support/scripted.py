"""A plant that a test can script, for the service in the test's own process."""

import asyncio

import numpy as np
import pytest

from socrt.runtime.errors import PlantError
from socrt.runtime.plant import Reading


class ScriptedPlant:
    """A plant whose T stays below its setpoint, with faults that a test can switch on."""

    def __init__(self):
        self.up = self.accepts = True
        self.open = False
        self.read_delay = self.write_delay = self.sessions = self.writes_begun = 0
        self.writes = []

    async def connect(self):
        if not self.up:
            raise PlantError("no answer")
        self.open = True
        self.sessions += 1

    async def read(self):
        if not self.up:
            raise PlantError("no answer")
        await asyncio.sleep(self.read_delay)
        return Reading(np.array([49.0, 10.0]), np.ones(2, bool))

    async def write(self, values, mask):
        self.writes_begun += 1
        await asyncio.sleep(self.write_delay)
        self.writes.append(values.copy())
        return mask & self.accepts

    def rewire(self, wiring):
        self.wiring = wiring

    async def close(self):
        self.open = False


async def until(condition):
    for _ in range(6000):
        if condition():
            return
        await asyncio.sleep(0.005)
    pytest.fail("the condition never held")
