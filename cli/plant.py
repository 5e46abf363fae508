"""`socrt plant`: the config's simulator, served as a PLC."""

import asyncio
from pathlib import Path

from socrt.adapters.plc.server import PlcServer
from socrt.adapters.plc.write_log import open_write_log
from socrt.cli.examples import open_config
from socrt.runtime.law.frame import Event
from socrt.runtime.service.logs import report
from socrt.runtime.service.tasks import stop_on_signals, until_first, wait_for_stop
from socrt.simulators.scenario import load_scenario
from socrt.simulators.simulation import Simulation


def plant(
    name: str,
    scenario: Path | None,
    *,
    speed: float,
    duration: float | None,
    write_log: Path | None = None,
) -> None:
    config = open_config(name)
    simulation = Simulation(config, load_scenario(config, scenario))

    async def serve() -> None:
        with stop_on_signals() as stop, open_write_log(write_log) as log:
            async with PlcServer(config, simulation, speed, log) as server:
                message = f"serving {config.name} at {server.endpoint}, at speed {speed:g}"
                report(Event("started", message, data={"endpoint": server.endpoint}))
                await until_first(server.run(), wait_for_stop(stop, duration))

    asyncio.run(serve())
    report(Event("stopped", f"{config.name} has stopped", data={"plant_time": simulation.time}))
