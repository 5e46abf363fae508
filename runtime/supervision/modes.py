"""The modes, and the one table of what each target becomes."""

from enum import StrEnum


class Mode(StrEnum):
    SHADOW = "shadow"
    """Computes, and never writes."""
    MANUAL = "manual"
    """The loops are open."""
    AUTO = "auto"
    HOLD = "hold"
    """Wanted to write, and cannot. It is never a target."""


TARGETS = (Mode.SHADOW, Mode.MANUAL, Mode.AUTO)
