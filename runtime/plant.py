"""The one interface between the runtime and a plant."""

from dataclasses import dataclass
from typing import Protocol

from socrt.runtime.arrays import Bools, Floats
from socrt.runtime.config.models import Config
from socrt.runtime.errors import Key


@dataclass(frozen=True)
class Channel:
    """One number that is read or written in each scan."""

    name: str
    node: str | None
    key: Key
    """Where the config names the node, for messages."""
    limits: tuple[float | None, float | None] = (None, None)
    """What rounding to the tag's type must not carry a written value past."""


@dataclass(frozen=True)
class Wiring:
    """The order of an adapter's arrays.

    `reads` starts with the measurements and then the inputs; `writes` starts with the inputs.
    """

    reads: tuple[Channel, ...]
    writes: tuple[Channel, ...]

    @classmethod
    def of(cls, config: Config) -> "Wiring":
        measurements = [
            Channel(name, entry.node, ("measurements", name, "node"))
            for name, entry in config.measurements.items()
        ]
        inputs = [
            Channel(name, entry.node, ("inputs", name, "node"), entry.limits)
            for name, entry in config.inputs.items()
        ]
        return cls(reads=(*measurements, *inputs), writes=tuple(inputs))


@dataclass(frozen=True, slots=True)
class Reading:
    """A value and its status for each of `Wiring.reads`. The caller owns the arrays."""

    values: Floats
    good: Bools


class Plant(Protocol):
    """An adapter. Its methods raise PlantError when the link fails, and may be cancelled.

    The scan loop owns deadlines and reconnection. After a failed or cancelled call it calls
    `close`, and then `connect` until that succeeds.
    """

    async def connect(self) -> None: ...

    async def read(self) -> Reading:
        """Read every channel at once.

        A tag that still holds the rounded form of the last write reads as the unrounded value,
        so that moves smaller than the tag's resolution add up instead of being lost.
        """

    async def write(self, values: Floats, mask: Bools) -> Bools:
        """Write the channels of `Wiring.writes` that `mask` picks. Return which were accepted."""

    async def close(self) -> None:
        """Release everything, in bounded time. Never raises, and may be called twice."""
