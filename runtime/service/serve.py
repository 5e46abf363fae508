"""The service: a scan loop with its logs, metrics and HTTP routes."""

import asyncio
import gc
import socket

from socrt.runtime.config.models import Config
from socrt.runtime.law.frame import Event
from socrt.runtime.service.logs import ScanLog, report
from socrt.runtime.service.loop import ScanLoop
from socrt.runtime.service.metrics import Metrics
from socrt.runtime.service.web import application, serving, url


async def serve(
    config: Config,
    loop: ScanLoop,
    listener: socket.socket,
    stop: asyncio.Event,
    duration: float | None = None,
) -> None:
    """Run until `stop` is set or `duration` seconds of wall time have passed."""
    metrics = Metrics(config)
    loop.observe(metrics.observe)
    loop.observe(ScanLog().observe)
    address = url(listener)
    async with serving(application(loop, metrics), listener):
        # A full collection of all that the imports made would pause a scan for tens of ms.
        gc.collect()
        gc.freeze()
        message = f"{config.name} has started; metrics are at {address}/metrics"
        report(Event("started", message, data={"name": config.name, "url": address}))
        await loop.run(stop, duration)
    report(Event("stopped", f"{config.name} has stopped; the inputs keep their last values"))
