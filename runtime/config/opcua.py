"""The config's `plant.opcua` section."""

from typing import Literal

from socrt.runtime.config.fields import Section


class OpcUa(Section):
    endpoint: str
    """The server, as opc.tcp://host:port."""
    security: Literal["none"]
    """Must be stated."""
