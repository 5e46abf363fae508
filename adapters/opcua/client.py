"""A plant behind an OPC UA server."""

import numpy as np

from socrt.adapters.opcua.address import locate
from socrt.adapters.opcua.cyclic import Cyclic
from socrt.adapters.opcua.session import Session, Timing
from socrt.adapters.opcua.tags import find_tags
from socrt.runtime.arrays import Bools, Floats
from socrt.runtime.config.models import Config
from socrt.runtime.errors import PlantError
from socrt.runtime.plant import Reading, Wiring


class OpcUaPlant:
    """Implements `Plant`. The constructor checks the endpoint and node ids, and opens nothing."""

    def __init__(self, config: Config, timing: Timing | None = None) -> None:
        self._wiring = wiring = Wiring.of(config)
        self._source = config.source
        self._timing = timing or Timing()
        self._endpoint, self._addresses = locate(
            config, (*wiring.reads, *wiring.writes), distinct=wiring.writes
        )
        self._session: Session | None = None
        self._cyclic: Cyclic | None = None

        # The channels that are both written and read, by their place in each list.
        places = {channel: index for index, channel in enumerate(wiring.reads)}
        self._is_read = np.array([channel in places for channel in wiring.writes], dtype=np.bool_)
        self._read_at = np.array([places[c] for c in wiring.writes if c in places], dtype=np.intp)
        # Each tag's last accepted write, before and after rounding.
        self._exact = np.full(len(wiring.writes), np.nan)
        self._rounded = np.full(len(wiring.writes), np.nan)

    async def connect(self) -> None:
        """Open a new session. One PlantError lists every tag that cannot be used."""
        await self.close()
        # A new asyncua client each time: a reused one is reported to hang.
        self._session = session = Session(self._endpoint, self._timing)
        try:
            await session.open()
            tags = await find_tags(session, self._wiring, self._addresses)
            if tags.problems:
                listing = self._source.error(tags.problems)
                raise PlantError(f"the tags at {self._endpoint} do not fit the config:\n{listing}")
        except BaseException:
            await self.close()
            raise
        self._rounded.fill(np.nan)
        self._cyclic = Cyclic(session, tags)

    async def read(self) -> Reading:
        values = await self._connected().read()
        held = values[self._read_at]
        untouched = held == self._rounded[self._is_read]
        values[self._read_at] = np.where(untouched, self._exact[self._is_read], held)
        return Reading(values, np.isfinite(values))

    async def write(self, values: Floats, mask: Bools) -> Bools:
        exact = np.where(mask, values, np.nan)
        taken = await self._connected().write(exact)
        accepted: Bools = np.isfinite(taken)
        self._exact[accepted] = exact[accepted]
        self._rounded[accepted] = taken[accepted]
        return accepted

    async def close(self) -> None:
        session, self._session, self._cyclic = self._session, None, None
        if session is not None:
            await session.close()

    def _connected(self) -> Cyclic:
        if self._cyclic is None:
            raise PlantError(f"not connected to {self._endpoint}")
        return self._cyclic
