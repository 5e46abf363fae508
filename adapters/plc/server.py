"""An OPC UA server with a simulation behind its tags."""

import asyncio
import math
import socket
from dataclasses import replace
from datetime import UTC
from typing import Self

import numpy as np
from asyncua import Server, ua
from asyncua.common.callback import CallbackType

from socrt.adapters.opcua.address import locate
from socrt.adapters.opcua.session import explain
from socrt.adapters.plc.pacing import Pacer
from socrt.adapters.plc.tags import InputWrites, add_tags
from socrt.runtime.config.models import Config
from socrt.runtime.errors import InputError, PlantError, SimulationError
from socrt.runtime.plant import Wiring
from socrt.simulators.simulation import Simulation

_TICK = 0.05
"""Seconds between updates for subscribers. A read or a write brings its own update."""


class PlcServer:
    """Serves inside `async with`. Simulated time passes only while `run` is awaited.

    The simulation is the one holder of every value, and the tags are copies of it. So a write
    goes to the simulation, and no later update can bring an older value back.
    """

    def __init__(self, config: Config, simulation: Simulation, speed: float = 1.0) -> None:
        if not 0 < speed < math.inf:
            raise InputError(f"the speed is {speed:g}; give a finite number above 0")
        self._config = config
        self._simulation = simulation
        self._speed = speed
        self._wiring = Wiring.of(config)
        served = [channel for channel in self._wiring.reads if channel.node is not None]
        self._endpoint, self._addresses = locate(config, served, distinct=served)
        self._server = Server()
        self._signals: dict[ua.NodeId, int] = {}
        self._pacer: Pacer | None = None
        self._failure: SimulationError | None = None
        self._lock = asyncio.Lock()

    @property
    def endpoint(self) -> str:
        """Where clients connect. Once serving, port 0 is replaced by the real one."""
        return str(self._endpoint)

    async def __aenter__(self) -> Self:
        server = self._server
        try:
            server.socket_address = _free_address(self._endpoint.host, self._endpoint.port)
            await self._set_up()
            await server.start()
        except OSError as error:
            raise PlantError(
                f"cannot serve at {self._endpoint}: {explain(error)}; "
                "change plant.opcua.endpoint, or stop the server that has it"
            ) from error
        assert server.bserver is not None
        self._endpoint = replace(self._endpoint, port=server.bserver.port)
        for description in server.iserver.endpoints:
            description.EndpointUrl = ua.String(self.endpoint)
        return self

    async def __aexit__(self, *_: object) -> None:
        # asyncua would wait up to a second for the task that updates the server's clock.
        clock, self._server.iserver.time_task = self._server.iserver.time_task, None
        if clock is not None:
            clock.cancel()
        await self._server.stop()

    async def run(self, duration: float | None = None) -> None:
        """Let `duration` seconds of simulated time pass, or run until cancelled."""
        self._pacer = pacer = Pacer(self._simulation, self._speed, duration)
        try:
            while not pacer.finished and self._failure is None:
                await asyncio.sleep(_TICK)
                await self._update()
        finally:
            self._pacer = None
        if self._failure is not None:
            raise self._failure

    async def _set_up(self) -> None:
        server = self._server
        server.set_server_name(f"socrt plant: {self._config.name}")
        await server.init()
        await server.set_application_uri("urn:socrt:plc")
        server.set_endpoint(self.endpoint)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        # asyncua makes anyone who gives the name `admin` an administrator, with no password.
        server.allow_remote_admin(False)
        server.set_identity_tokens([ua.AnonymousIdentityToken])

        nodes = await add_tags(server, self._config, self._addresses)
        self._signals = {nodes[c]: i for i, c in enumerate(self._wiring.reads) if c in nodes}
        inputs = {nodes[c]: i for i, c in enumerate(self._wiring.writes) if c in nodes}
        server.iserver.attribute_service = InputWrites(server.iserver.aspace, inputs, self._update)
        server.subscribe_server_callback(CallbackType.PreRead, self._before_read)
        await self._update()

    async def _before_read(self, *_: object) -> None:
        await self._update()

    async def _update(self, moves: dict[int, float] | None = None) -> None:
        """Bring the simulation to the present, then move inputs, then copy it to the tags."""
        async with self._lock:
            if self._failure is None:
                try:
                    values = self._step(moves)
                except SimulationError as error:
                    self._failure = error  # `run` raises it, not the request that met it.
            now = ua.DateTime.now(UTC)
            for node, index in self._signals.items():
                if self._failure is None:
                    value = ua.Variant(values[index], ua.VariantType.Double)
                    data = ua.DataValue(value, SourceTimestamp=now, ServerTimestamp=now)
                else:
                    failed = ua.StatusCode(ua.UInt32(ua.StatusCodes.BadDeviceFailure))
                    data = ua.DataValue(StatusCode=failed)
                await self._server.write_attribute_value(node, data)

    def _step(self, moves: dict[int, float] | None) -> list[float]:
        if self._pacer is not None:
            self._pacer.catch_up()
        if moves:
            inputs = np.array([moves.get(i, np.nan) for i in range(len(self._wiring.writes))])
            self._simulation.apply(inputs, np.isfinite(inputs))
        return [float(value) for value in self._simulation.read()]


def _free_address(host: str, port: int) -> tuple[str, int]:
    """One address of the host, tried out first: asyncua logs a traceback if it cannot bind."""
    family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
    socket.create_server(address, family=family).close()
    return str(address[0]), port
