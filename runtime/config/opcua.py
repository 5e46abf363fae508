"""The config's `plant.opcua` section."""

from typing import Literal

from socrt.runtime.config.fields import PositiveDuration, Section


class Heartbeat(Section):
    node: str
    """The tag that socrt writes in each scan: a 32-bit integer, a Float or a Double."""
    echo: str | None = None
    """The tag to which the PLC copies it. Absent: `node` is read back."""
    timeout: PositiveDuration | None = None
    """How long the heartbeat or its echo may stand still. Absent: 5 s, and at least 4 periods."""

    def limit(self, period: float) -> float:
        return self.timeout or max(5.0, 4 * period)


class OpcUa(Section):
    endpoint: str
    """The server, as opc.tcp://host:port."""
    security: Literal["none"]
    """Must be stated."""
    heartbeat: Heartbeat | None = None
    permit: str | None = None
    """A Boolean tag by which the PLC allows remote control."""
