"""`socrt run`: the service, on OPC UA or on a simulator."""

import asyncio
import secrets
import socket
from pathlib import Path

from socrt.cli.examples import open_config
from socrt.cli.prepare import prepare
from socrt.runtime.config.models import Config
from socrt.runtime.errors import InputError, SocrtError
from socrt.runtime.law.frame import Event
from socrt.runtime.plant import Plant, Wiring
from socrt.runtime.service.logs import report
from socrt.runtime.service.loop import ScanLoop
from socrt.runtime.service.serve import serve
from socrt.runtime.service.tasks import stop_on_signals
from socrt.runtime.service.web import listen
from socrt.runtime.supervision.heartbeat import WRITERS
from socrt.runtime.supervision.modes import Mode
from socrt.runtime.supervision.supervisor import Supervisor


def run(
    name: str,
    *,
    mode: str | None,
    address: str,
    duration: float | None,
    speed: float,
    scenario: Path | None,
) -> None:
    config = open_config(name)
    simulated = config.plant.opcua is None
    plant = _simulated(config, scenario) if simulated else _opcua(config, scenario)
    target = Mode(mode) if mode else Mode.AUTO if simulated else Mode.SHADOW
    supervisor = supervise(config, target, speed)
    if target is Mode.SHADOW:
        report(Event("shadow", "shadow mode writes nothing; --mode auto closes the loops"))
    if speed != 1 and not simulated:
        message = f"--speed {speed:g} is right only for a plant that is sped up as much"
        report(Event("speed", message, "warning"))
    loop = ScanLoop(supervisor, plant, config.period, speed=speed, stepped=simulated)
    with listen(address) as listener:
        asyncio.run(_serve(config, loop, listener, duration))


def supervise(config: Config, target: Mode, speed: float = 1.0) -> Supervisor:
    """The supervisor for a live plant. A tuning that the model calls unstable is refused."""
    plan = prepare(config)
    if plan.refusals:
        raise SocrtError(str(config.source.error(plan.refusals)))
    for problem in plan.warnings:
        report(Event("config", str(config.source.locate(problem)), "warning"))
    writer = secrets.choice(WRITERS)
    return Supervisor(plan, target, Wiring.of(config), writer=writer, speed=speed)


async def _serve(
    config: Config, loop: ScanLoop, listener: socket.socket, duration: float | None
) -> None:
    with stop_on_signals() as stop:
        await serve(config, loop, listener, stop, duration)
    if not stop.is_set() and not loop.reached_plant:
        reason = loop.latest.fault if loop.latest else "it did not answer in time"
        raise SocrtError(f"the run ended without a reading of the plant: {reason}")


def _simulated(config: Config, scenario: Path | None) -> Plant:
    from socrt.adapters.simulated import SimulatedPlant
    from socrt.simulators.scenario import load_scenario
    from socrt.simulators.simulation import Simulation

    return SimulatedPlant(Simulation(config, load_scenario(config, scenario)), config.period)


def _opcua(config: Config, scenario: Path | None) -> Plant:
    if scenario is not None:
        raise InputError("--scenario: this config runs on OPC UA; give the scenario to socrt plant")

    from socrt.adapters.opcua.client import OpcUaPlant

    return OpcUaPlant(config)
