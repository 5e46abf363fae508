"""The config, the control law, its supervision and the service that runs them.

The names in `__all__` are public. Each is imported on first use, so that commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from socrt.runtime.config.load import load_config
    from socrt.runtime.config.models import Config
    from socrt.runtime.errors import InputError, PlantError, SimulationError, SocrtError
    from socrt.runtime.law.frame import Frame
    from socrt.runtime.law.plan import Plan
    from socrt.runtime.planning import make_plan
    from socrt.runtime.plant import Plant, Reading, Wiring
    from socrt.runtime.supervision.commands import (
        Acknowledge,
        CommandError,
        Move,
        SetMode,
        SetSetpoint,
    )
    from socrt.runtime.supervision.modes import Mode
    from socrt.runtime.supervision.snapshot import Snapshot
    from socrt.runtime.supervision.supervisor import Supervisor

__all__ = [
    "Acknowledge",
    "CommandError",
    "Config",
    "Frame",
    "InputError",
    "Mode",
    "Move",
    "Plan",
    "Plant",
    "PlantError",
    "Reading",
    "SetMode",
    "SetSetpoint",
    "SimulationError",
    "Snapshot",
    "SocrtError",
    "Supervisor",
    "Wiring",
    "load_config",
    "make_plan",
]

_HOMES = {
    "config.load": ("load_config",),
    "config.models": ("Config",),
    "errors": ("InputError", "PlantError", "SimulationError", "SocrtError"),
    "law.frame": ("Frame",),
    "law.plan": ("Plan",),
    "planning": ("make_plan",),
    "plant": ("Plant", "Reading", "Wiring"),
    "supervision.commands": ("Acknowledge", "CommandError", "Move", "SetMode", "SetSetpoint"),
    "supervision.modes": ("Mode",),
    "supervision.snapshot": ("Snapshot",),
    "supervision.supervisor": ("Supervisor",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
