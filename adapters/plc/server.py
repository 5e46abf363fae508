"""An OPC UA server with a simulation behind its tags."""

import asyncio
import math
import socket
from dataclasses import replace
from time import monotonic
from typing import Self

from asyncua import Server, ua
from asyncua.common.callback import CallbackType

from socrt.adapters.opcua.address import locate
from socrt.adapters.opcua.session import explain
from socrt.adapters.plc.pacing import Pacer
from socrt.adapters.plc.program import Program
from socrt.adapters.plc.requests import intercept
from socrt.adapters.plc.tags import Tag, add_tags, status
from socrt.adapters.plc.write_log import FORMAT, WriteLog, plain
from socrt.runtime.config.models import Config
from socrt.runtime.errors import InputError, PlantError, Problem, SimulationError
from socrt.runtime.plant import Wiring
from socrt.simulators.scenario import Clamp, Fault
from socrt.simulators.simulation import Simulation

_TICK = 0.05
"""Seconds between updates for subscribers. A read or a write brings its own update."""


class PlcServer:
    """Serves inside `async with`. Simulated time passes only while `run` is awaited.

    The program and its simulation hold every value, and the tags are copies. So a write goes to
    the program, and no later update can bring an older value back.
    """

    def __init__(
        self,
        config: Config,
        simulation: Simulation,
        speed: float = 1.0,
        log: WriteLog | None = None,
    ) -> None:
        if not 0 < speed < math.inf:
            raise InputError(f"the speed is {speed:g}; give a finite number above 0")
        if config.plant.opcua and str(config.plant.opcua.security) != "none":
            message = "socrt plant serves only `security: none`; give it a copy that says so"
            raise config.source.error([Problem(("plant", "opcua", "security"), message)])
        self._config = config
        self._simulation = simulation
        self._speed = speed
        self._log = log or WriteLog()
        self._program = Program(config, simulation)
        wiring = Wiring.of(config)
        self._writable = {channel: i for i, channel in enumerate(wiring.writes)}
        served = [c for c in dict.fromkeys(wiring.reads + wiring.writes) if c.node is not None]
        self._endpoint, self._addresses = locate(config, served, distinct=served)
        self._server = Server()
        self._tags: dict[ua.NodeId, Tag] = {}
        self._shown: dict[ua.NodeId, tuple[ua.DataValue, Fault | None]] = {}
        self._requests = 0
        self._owner: int | None = None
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
            while not pacer.finished and not (self._failure or self._log.failure):
                await asyncio.sleep(_TICK)
                await self._update()
        finally:
            self._pacer = None
        if failure := self._failure or self._log.failure:
            raise failure

    async def start_fault(self, name: str, fault: object) -> None:
        """Start a fault now, written as in a scenario. Raises InputError if it does not fit."""
        async with self._lock:
            self._catch_up()
            self._simulation.start_fault(name, fault)
        await self._update()

    async def end_fault(self, name: str) -> None:
        async with self._lock:
            self._catch_up()
            self._simulation.end_fault(name)
        await self._update()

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

        self._tags = await add_tags(server, self._config, self._addresses)
        self._record("start", format=FORMAT, name=self._config.name, speed=self._speed)
        for name, fault in self._simulation.faults.active.items():
            self._note_fault(name, fault, True)
        self._simulation.faults.observers.append(self._note_fault)
        intercept(server, self._note_read, self._write)
        server.subscribe_server_callback(CallbackType.PreRead, self._before_read)
        await self._update()

    async def _before_read(self, *_: object) -> None:
        await self._update()

    async def _update(self) -> None:
        async with self._lock:
            self._catch_up()
            await self._show()

    def _catch_up(self) -> None:
        if self._failure is None:
            try:
                if self._pacer is not None:
                    self._pacer.catch_up()
                self._program.cycle(monotonic())
            except SimulationError as error:
                self._failure = error  # `run` raises it, not the request that met it.
        self._note_owner()

    async def _show(self) -> None:
        values, faults = self._program.tags(), self._simulation.faults.active
        for node, tag in self._tags.items():
            fault = faults.get(tag.name) if tag.channel.key[0] == "measurements" else None
            data = tag.show(values[tag.channel], fault)
            if self._failure is not None:
                data = ua.DataValue(StatusCode=status("BadDeviceFailure"))
            self._shown[node] = data, fault
            await self._server.write_attribute_value(node, data)

    async def _write(self, session: str, items: list[ua.WriteValue]) -> list[ua.StatusCode]:
        async with self._lock:
            self._catch_up()
            verdicts = [self._check(item) for item in items]
            moves = {i: value for _, i, value in verdicts if i is not None and value is not None}
            at_beat = len(self._config.inputs)
            beat = moves.pop(at_beat, None)
            if beat is None and any(i == at_beat for _, i, _ in verdicts):
                moves = {}  # A refused beat vouches for nothing.
            before, owner = self._simulation.inputs().tolist(), self._program.owner
            taken = self._program.write(moves, None if beat is None else int(beat), monotonic())
            after = self._simulation.inputs().tolist()
            if beat and self._program.ownership and self._program.ownership.echo == beat:
                taken.add(at_beat)
            self._requests += 1
            for item, (answer, i, value) in zip(items, verdicts, strict=True):
                tag, raw = self._tags.get(item.NodeId), item.Value.Value
                self._record(
                    "write",
                    session=session,
                    request=self._requests,
                    tag=item.NodeId.to_string(),
                    name=tag.name if tag else None,
                    raw=plain(raw.Value if raw else None),
                    value=value,
                    status=answer,
                    applied=value is not None and i in taken,
                    permit=self._program.permit,
                    owner=owner,
                    before=None if i is None or i == at_beat else before[i],
                    after=None if i is None or i == at_beat else after[i],
                )
            self._note_owner()
            await self._show()
        return [status(answer) for answer, _, _ in verdicts]

    def _check(self, item: ua.WriteValue) -> tuple[str, int | None, float | None]:
        """The answer to one item, its place in `Wiring.writes`, and its value if that is taken."""
        if item.NodeId not in self._server.iserver.aspace:
            return "BadNodeIdUnknown", None, None
        tag = self._tags.get(item.NodeId)
        if (
            not tag
            or tag.channel not in self._writable
            or item.AttributeId != ua.AttributeIds.Value
        ):
            return "BadUserAccessDenied", None, None
        answer, value = tag.take(item)
        if self._simulation.faults.active.get(tag.name) == "refuse":
            answer, value = "BadNotWritable", None
        return answer, self._writable[tag.channel], value

    def _note_read(self, session: str, nodes: list[ua.NodeId]) -> None:
        shown = [(self._tags[node], *self._shown[node]) for node in nodes if node in self._shown]
        bad: dict[str, object] = {}
        handshake = {}
        for tag, data, fault in shown:
            if fault is not None:
                bad[tag.name] = fault
            elif data.StatusCode and not data.StatusCode.is_good():
                bad[tag.name] = "bad"
            elif tag.channel.kind != "number" and data.Value:
                handshake[tag.name] = data.Value.Value
        if shown:
            self._record("read", session=session, tags=len(shown), bad=bad, **handshake)

    def _note_fault(self, name: str, fault: Fault, starts: bool) -> None:
        stated = fault.model_dump() if isinstance(fault, Clamp) else fault
        self._record("fault_start" if starts else "fault_end", name=name, fault=stated)

    def _note_owner(self) -> None:
        if self._program.owner != self._owner:
            self._owner = self._program.owner
            self._record("owner", owner=self._owner)

    def _record(self, event: str, **fields: object) -> None:
        self._log.record(event, plant_time=self._simulation.time, **fields)


def _free_address(host: str, port: int) -> tuple[str, int]:
    """One address of the host, tried out first: asyncua logs a traceback if it cannot bind."""
    family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
    socket.create_server(address, family=family).close()
    return str(address[0]), port
