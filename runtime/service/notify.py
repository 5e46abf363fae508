"""Telling systemd how the service is, by the protocol of sd_notify(3)."""

import asyncio
import os
import socket
from contextlib import suppress
from typing import NoReturn

from socrt.runtime.service.loop import ScanLoop
from socrt.runtime.text import printable

INTERVAL = 1.0
EXTENSION = 30.0
"""Seconds more that each message asks for, during the ramp to the safe values."""


class Notifier:
    """Does nothing unless NOTIFY_SOCKET is set."""

    def __init__(self, loop: ScanLoop) -> None:
        self._loop = loop
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        watchdog = os.environ.get("WATCHDOG_USEC", "")
        limit = int(watchdog) / 1e6 if watchdog.isdecimal() else 0
        self._interval = min(INTERVAL, limit / 3) if limit else INTERVAL

    async def run(self) -> NoReturn:
        """Ready does not wait for the plant: a restart would not bring it back."""
        while True:
            self.tell()
            await asyncio.sleep(self._interval if self._address else 3600)

    def tell(self) -> None:
        if not self._address:
            return
        loop = self._loop
        lines = ["STOPPING=1" if loop.stopping else "READY=1", f"STATUS={self._status()}"]
        if not loop.stalled:
            lines.append("WATCHDOG=1")
            if loop.ramping:
                lines.append(f"EXTEND_TIMEOUT_USEC={EXTENSION * 1e6:.0f}")
        # Each message says everything, so one that is lost does no harm.
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto("\n".join(lines).encode(), self._address)

    def _status(self) -> str:
        if self._loop.stopping:
            return "ramping to the safe values" if self._loop.ramping else "stopping"
        if self._loop.latest is None:
            return "connecting"
        snapshot = self._loop.latest.snapshot
        detail = snapshot.reason or self._loop.latest.fault or f"region {snapshot.step.region}"
        return printable(f"{snapshot.mode}: {detail}")[:300]
