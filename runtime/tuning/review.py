"""What compiling a region found out, for `socrt check` and reports."""

from dataclasses import dataclass

from socrt.runtime.arrays import Floats
from socrt.runtime.tuning.stability import Margins


@dataclass(frozen=True)
class LoopReview:
    input: str
    gain: float
    reset: float
    automatic: bool
    response: float
    """The closed-loop time that it was tuned for, or an estimate."""
    margins: Margins | None
    """None without a model, or if the loop is unstable."""


@dataclass(frozen=True)
class RegionReview:
    cvs: tuple[str, ...]
    directions: tuple[str, ...]
    Q2: Floats
    gain: Floats | None
    """P, (CVs, directions)."""
    rga: Floats | None
    niederlinski: float | None
    decoupled: bool
    loops: dict[str, LoopReview]
    stable: bool | None
    """None without a model."""
