"""Run the installed `socrt` command with a thread that meddles in its process, on request.

    python -m support.campaign.launcher [--flat-out] run CONFIG ...

Each line on standard input is a JSON command, answered by one line that starts with "@ ".
"""

import asyncio
import json
import os
import resource
import runpy
import sys
import threading
import time
import weakref

import time_machine

from support.command import SOCRT


class Meddler:
    def __init__(self):
        self._protocol = self._loop = self._journey = None

    def watch_connections(self):
        from asyncua.client.ua_client import UASocketProtocol

        connection_made = UASocketProtocol.connection_made

        def noted(protocol, transport):
            self._protocol, self._loop = weakref.ref(protocol), asyncio.get_running_loop()
            connection_made(protocol, transport)

        UASocketProtocol.connection_made = noted

    def clock(self, jump):
        """Move the wall clock, for the C-level `time` and `datetime` too."""
        before = time.time()
        if self._journey is None:
            self._journey = time_machine.travel(before, tick=True).start()
        self._journey.shift(jump)
        return time.time() - before

    def disk(self, full):
        """No file can grow while the disk is full, and that includes the log."""
        _, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (0 if full else hard, hard))

    def request_id(self, value):
        """Set the live connection's counters, unless `value` is None, and return its last id."""
        protocol = self._protocol()
        if protocol is not None and value is not None:
            protocol._request_id = protocol._request_handle = value
        return protocol and protocol._request_id

    def tasks(self, _):
        return len(asyncio.all_tasks(self._loop))

    def obey(self):
        # Not sys.stdin, whose lock a thread must not hold while the interpreter exits.
        with open(os.dup(0), encoding="utf-8") as commands:
            for line in commands:
                [(name, argument)] = json.loads(line).items()
                print("@", json.dumps(getattr(self, name)(argument)), flush=True)
        os._exit(1)  # Whoever started this process is gone.


def use_late_readings():
    """Let the scan loop use every reading, so that a short period runs as fast as it can."""
    from socrt.runtime.service.loop import ScanLoop

    init = ScanLoop.__init__
    ScanLoop.__init__ = lambda *arguments, **named: init(*arguments, **named | {"stepped": True})


if __name__ == "__main__":
    if "--flat-out" in sys.argv:
        sys.argv.remove("--flat-out")
        use_late_readings()
    meddler = Meddler()
    meddler.watch_connections()
    threading.Thread(target=meddler.obey, daemon=True).start()
    sys.argv[0] = SOCRT
    runpy.run_path(SOCRT, run_name="__main__")
