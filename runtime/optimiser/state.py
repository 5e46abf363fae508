"""What the optimiser shows, and what it keeps over a restart."""

from dataclasses import dataclass

from socrt.runtime.arrays import Floats
from socrt.runtime.config.fields import Number, Section


@dataclass(frozen=True, slots=True)
class Progress:
    method: str
    enabled: bool
    paused: str
    """Why it is not working; empty if it is."""
    activity: str
    cost: float
    """NaN if it is not known."""
    names: tuple[str, ...]
    values: Floats
    """The setpoints and targets in force, with their excitation."""
    centre: Floats
    gradient: Floats


class Learnt(Section):
    enabled: bool = True
    rows: str = ""
    """A digest of the adjusted rows and the cost. With others, the rest is void."""
    centre: tuple[Number, ...] = ()
    hessian: list[list[Number]] | None = None
