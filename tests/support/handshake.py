"""The mixer behind a PLC with a heartbeat, a permit and a read-back."""

import json

from support.mixer import mixer

RATE = 0.1


def guarded(port=0, timeout=4, **changes):
    """The config's data. Q may move by RATE in a scan, and its safe value is 5."""
    data = mixer(port, **changes)
    heartbeat = {"node": "ns=2;s=beat", "echo": "ns=2;s=echo", "timeout": timeout}
    data["plant"]["opcua"] |= {"heartbeat": heartbeat, "permit": "ns=2;s=permit"}
    data["inputs"]["Q"] |= {"readback": "ns=2;s=Q.applied", "rate": RATE, "safe": 5}
    return data


def read_log(path, event=None):
    """The whole lines of a write log so far, or those of one event."""
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [record for record in map(json.loads, lines) if event in (None, record["event"])]
