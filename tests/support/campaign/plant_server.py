"""`socrt plant`'s server, with a tap on its sessions that logs requests and causes trouble.

    python -m support.campaign.plant_server OPTIONS

OPTIONS is JSON: the `port`; the `log` to append to; the secure channel's `lifetime` in seconds; and
`shift`, the number of other namespaces that come before the plant's.

Each line on standard input is a JSON command, answered by one line that starts with "@ ".
`{"trouble": {...}}` replaces the present trouble:

    spoil   by tag: bad, uncertain, nan, range or frozen. A bad or uncertain value is off by 15.
    refuse  the tag whose writes are refused
    late    the seconds for which the next write to the inputs is held up
    permit  false turns the permit off

The log has a JSON line for the `start`, for each `read` of tags as it was answered, for each
`write` as it arrived, and for each write again when it was `applied`. Times are monotonic.
"""

import asyncio
import json
import logging
import math
import os
import sys
import time

from asyncua import Server, ua
from asyncua.common.connection import SecureConnection
from asyncua.server.internal_session import InternalSession

from socrt.adapters.plc.server import PlcServer
from socrt.runtime.config.load import config_from_data
from socrt.simulators.scenario import Scenario
from socrt.simulators.simulation import Simulation
from support.campaign import plant

STATUS = {"bad": "BadSensorFailure", "uncertain": "UncertainSensorNotAccurate"}
ERROR = {"bad": 15, "uncertain": 15, "nan": math.nan, "range": 1000}


def _status(name):
    return ua.StatusCode(getattr(ua.StatusCodes, name))


def _text(data):
    value = data.Value.Value if data.Value else None
    return "nan" if value is None else str(float(value))


class Tap:
    def __init__(self, log):
        self.namespace = None
        self.trouble, self.frozen = {}, {}
        self._log = log
        self._read, self._write = InternalSession.read, InternalSession.write
        InternalSession.read = lambda session, request: self.read(session, request)
        InternalSession.write = lambda session, request: self.write(session, request)

    def record(self, event, session=None, **fields):
        name = session and f"{os.getpid()}/{session.session_id.to_string()}"
        entry = {"time": time.monotonic(), "event": event, "session": name, **fields}
        print(json.dumps(entry), file=self._log, flush=True)

    def _tag(self, item):
        ours = item.NodeId.NamespaceIndex == self.namespace
        return ours and item.AttributeId == ua.AttributeIds.Value and item.NodeId.Identifier

    async def read(self, session, request):
        results = await self._read(session, request)
        tags = [self._tag(item) for item in request.NodesToRead]
        if not (session.external and all(tags)):
            return results
        results = [self._spoilt(*each) for each in zip(tags, results, strict=True)]
        found = dict(zip(tags, results, strict=True))
        values = {tag: _text(data) for tag, data in found.items()}
        status = {tag: (data.StatusCode or _status("Good")).name for tag, data in found.items()}
        self.record("read", session, values=values, status=status)
        return results

    def _spoilt(self, tag, data):
        how = self.trouble.get("spoil", {}).get(tag)
        if how is None:
            return data
        if how == "frozen":
            return self.frozen.setdefault(tag, data)
        value = ua.Variant(data.Value.Value + ERROR[how], data.Value.VariantType)
        return ua.DataValue(value, StatusCode=_status(STATUS.get(how, "Good")))

    async def write(self, session, request):
        if not session.external:
            return await self._write(session, request)
        items = {self._tag(item) or str(item.NodeId): item for item in request.NodesToWrite}
        values = {tag: _text(item.Value) for tag, item in items.items()}
        self.record("write", session, values=values)
        late = self.trouble.pop("late", 0) if len(items) > 1 else 0

        async def apply():
            if late:
                await asyncio.sleep(late)
            taken = {tag: item for tag, item in items.items() if tag != self.trouble.get("refuse")}
            results = await self._write(session, ua.WriteParameters(list(taken.values())))
            status = dict.fromkeys(items, "BadUserAccessDenied")
            status |= {tag: result.name for tag, result in zip(taken, results, strict=True)}
            self.record("applied", session, values=values, status=status, late=late)
            return [_status(name) for name in status.values()]

        # A write that is under way outlives its connection.
        return await asyncio.shield(apply())


def shorten_channels(lifetime):
    open_channel = SecureConnection.open

    def revised(connection, request, server):
        request.RequestedLifetime = round(1000 * lifetime)
        return open_channel(connection, request, server)

    SecureConnection.open = revised


def shift_namespaces(count):
    """Return the index that the plant's namespace will then have."""
    init = Server.init

    async def shifted(server, *arguments, **named):
        await init(server, *arguments, **named)
        for number in range(count):
            await server.register_namespace(f"urn:example:other:{number}")

    Server.init = shifted
    return 2 + count


async def main(options, log):
    tap = Tap(log)
    tap.namespace = shift_namespaces(options["shift"])
    shorten_channels(options["lifetime"])
    config = config_from_data(plant.config(f"opc.tcp://127.0.0.1:{options['port']}"))
    simulation = Simulation(config, Scenario.model_validate(plant.scenario()))
    async with PlcServer(config, simulation) as server, asyncio.TaskGroup() as tasks:
        running = tasks.create_task(server.run())
        tap.record("start")
        print("@", json.dumps({"namespace": tap.namespace}), flush=True)
        while line := await asyncio.to_thread(sys.stdin.readline):
            was_permitted = tap.trouble.get("permit", True)
            tap.trouble, tap.frozen = json.loads(line)["trouble"], {}
            if not tap.trouble.get("permit", True):
                await server.start_fault("permit", "off")
            elif not was_permitted:
                await server.end_fault("permit")
            print("@ {}", flush=True)
        running.cancel()


if __name__ == "__main__":
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    given = json.loads(sys.argv[1])
    with open(given["log"], "a", encoding="utf-8") as file:
        asyncio.run(main(given, file))
