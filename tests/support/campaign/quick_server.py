"""The campaign's plant on an asyncua server that is quick enough for a million scans.

asyncua keeps the channels and the sessions, and answers everything but the two requests of a scan.
Those are decoded once, and then answered from bytes.
"""

import asyncio
import json
import math
import struct
import sys
import time

from asyncua import Server, ua
from asyncua.common.utils import Buffer
from asyncua.server.internal_session import InternalSession
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.ua_binary import nodeid_from_binary, nodeid_to_binary, struct_from_binary

from support.campaign import plant

FLOAT, INT32, BOOLEAN = ua.VariantType.Float, ua.VariantType.Int32, ua.VariantType.Boolean
CODES = {FLOAT: "f", INT32: "i", BOOLEAN: "?"}
READ, WRITE = ua.ReadRequest().TypeId, ua.WriteRequest().TypeId
REPLIES = {READ: ua.ReadResponse().TypeId, WRITE: ua.WriteResponse().TypeId}
AFTER_THE_TOKEN = 27
"""The bytes of a request header after its token, as socrt and asyncua write it."""


class Plant:
    def __init__(self):
        self.tags = {"beat": 0, "echo": 0, "permit": True}
        for loop in plant.LOOPS:
            self.tags |= {loop.y: 50.0, loop.u: 10.0, loop.applied: 10.0}
        self.kinds = dict.fromkeys(self.tags, FLOAT) | {
            "beat": INT32,
            "echo": INT32,
            "permit": BOOLEAN,
        }
        self.scans = 0
        self._advanced = time.monotonic()
        self._reads, self._prefixes = {}, {}

    def read(self, body):
        """The results, or None for a request that is not a scan's."""
        if body not in self._reads:
            items = struct_from_binary(ua.ReadParameters, Buffer(body)).NodesToRead
            names = [item.NodeId.Identifier for item in items]
            values = all(item.AttributeId == ua.AttributeIds.Value for item in items)
            self._reads[body] = names if values and set(names) <= self.tags.keys() else None
        if (names := self._reads[body]) is None:
            return None
        now, before = time.monotonic(), self._advanced
        self._advanced, tags = now, self.tags
        for loop in plant.LOOPS:
            steady = 50 + plant.GAIN * (tags[loop.applied] - 10)
            steady += plant.SWING * math.sin(2 * math.pi * now / loop.cycle)
            tags[loop.y] = steady + (tags[loop.y] - steady) * math.exp((before - now) / plant.LAG)
        kinds = self.kinds
        return [struct.pack(f"<BB{CODES[kinds[n]]}", 1, kinds[n].value, tags[n]) for n in names]

    def write(self, body):
        """Each item is a prefix that names its tag, and then four bytes of value."""
        at, results = 4, []
        while at < len(body):
            prefix = next((known for known in self._prefixes if body.startswith(known, at)), None)
            if prefix is None:
                rest = Buffer(body[at:])
                name = struct_from_binary(ua.WriteValue, rest).NodeId.Identifier
                prefix = body[at : len(body) - len(rest) - 4]
                self._prefixes[prefix] = name
            name, at = self._prefixes[prefix], at + len(prefix) + 4
            (self.tags[name],) = struct.unpack_from(f"<{CODES[self.kinds[name]]}", body, at - 4)
            self.scans += name == "beat"
            results.append(bytes(4))
        self.tags["echo"] = self.tags["beat"]
        self.tags |= {loop.applied: self.tags[loop.u] for loop in plant.LOOPS}
        return results


def short_cut(process):
    general = UaProcessor.process_message

    async def process_message(self, sequence, body):
        rest = body.copy()
        kind = nodeid_from_binary(rest)
        if kind in REPLIES and self.session is not None:
            nodeid_from_binary(rest)
            header = bytes(rest.read(AFTER_THE_TOKEN))
            results = (process.read if kind == READ else process.write)(bytes(rest))
            if results is not None:
                self.session_last_activity = time.monotonic()
                self.session.touch()
                # The request's stamp and handle, then Good, and nothing optional.
                reply = nodeid_to_binary(REPLIES[kind]) + header[:12] + bytes(12)
                reply += struct.pack("<i", len(results)) + b"".join(results) + bytes(4)
                chunks = self._connection.message_to_binary(reply, request_id=sequence.RequestId)
                self._transport.write(chunks)
                return True
        return await general(self, sequence, body)

    UaProcessor.process_message = process_message


async def main(options):
    process, server = Plant(), Server()
    short_cut(process)
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{options['port']}")
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    namespace = await server.register_namespace(options["namespace"])
    for name, value in process.tags.items():
        variant = ua.Variant(value, process.kinds[name])
        node = await server.nodes.objects.add_variable(ua.NodeId(name, namespace), name, variant)
        await node.set_writable()
    async with server:
        print(f"@ {json.dumps({'namespace': namespace})}", flush=True)
        while await asyncio.to_thread(sys.stdin.readline):
            counts = {"scans": process.scans, "sessions": InternalSession._current_connections}
            print(f"@ {json.dumps(counts)}", flush=True)


if __name__ == "__main__":
    asyncio.run(main(json.loads(sys.argv[1])))
