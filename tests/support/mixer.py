"""A small linear plant, for tests of the service and the commands.

T = 50 + 2 (Q - 10) + 4 D at steady state, so holding T at 50 takes Q = 10 - 2 D.
"""

import json


def mixer(port=None, **changes):
    """The config's data: on OPC UA at a loopback port, or on the simulator alone."""
    plant = {"simulator": "model"}
    if port is not None:
        plant["opcua"] = {"endpoint": f"opc.tcp://127.0.0.1:{port}", "security": "none"}
    return {
        "format": 1,
        "name": "mixer",
        "period": 1,
        "plant": plant,
        "measurements": {"T": {"unit": "degC", "nominal": 50, "node": "ns=2;s=T"}},
        "inputs": {"Q": {"nominal": 10, "limits": [0, 20], "node": "ns=2;s=Q"}},
        "disturbances": {"D": {"nominal": 0}},
        "model": {"T": {"Q": {"gain": 2, "lag": 20}, "D": {"gain": 4, "lag": 20}}},
        "regions": {"main": {"controlled": {"c": {"H": {"T": 1}, "setpoint": 50}}}},
    } | changes


def save_mixer(folder, port=None, **changes):
    """Save the config with a scenario that steps D to 1, and return the config's path."""
    scenario = {"duration": 400, "events": [{"at": 5, "set": {"D": 1}}]}
    (folder / "step.yaml").write_text(json.dumps(scenario))
    data = mixer(port, **changes)
    data["plant"]["scenario"] = "step.yaml"
    path = folder / "mixer.yaml"
    path.write_text(json.dumps(data, indent=2))
    return path


def adjustable(setpoint=50, **region):
    """`regions`, with a setpoint that an operator may change."""
    row = {"H": {"T": 1}, "setpoint": setpoint, "limits": [45, 55]}
    return {"main": {"controlled": {"c": row}, **region}}
