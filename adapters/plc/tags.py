"""The tags of a simulated PLC: where they stand in the address space, and what they accept."""

import math
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from asyncua import Server, ua
from asyncua.server.address_space import AddressSpace, AttributeService

from socrt.adapters.opcua.address import Address
from socrt.runtime.config.models import Config
from socrt.runtime.errors import Problem
from socrt.runtime.plant import Channel, Wiring


async def add_tags(
    server: Server, config: Config, addresses: Mapping[Channel, Address]
) -> dict[Channel, ua.NodeId]:
    """Add a Double for each channel, in a folder with the config's name."""
    namespaces = await server.get_namespace_array()
    wanted = dict.fromkeys(address.namespace for address in addresses.values())
    # Stated indexes come first, so that a URI never takes one of them.
    highest = max((each for each in wanted if isinstance(each, int)), default=0)
    namespaces += [f"urn:socrt:plc:{index}" for index in range(len(namespaces), highest + 1)]
    namespaces += [each for each in wanted if isinstance(each, str) and each not in namespaces]
    await server.nodes.namespace_array.write_value(namespaces)

    own = ua.Int16(1)
    folder = await server.nodes.objects.add_folder(
        ua.NodeId(ua.String("socrt:tags"), own), ua.QualifiedName(config.name, own)
    )
    writable = set(Wiring.of(config).writes)
    nodes, problems = {}, []
    for channel, address in addresses.items():
        node = address.resolve(namespaces)
        if node is None or node.is_null() or node in server.iserver.aspace:
            problems.append(Problem(channel.key, "the server has this id in use; pick another"))
            continue
        name = ua.QualifiedName(channel.name, node.NamespaceIndex)
        variable = await folder.add_variable(node, name, 0.0, ua.VariantType.Double)
        await variable.set_writable(channel in writable)
        nodes[channel] = node
    if problems:
        raise config.source.error(problems)
    return nodes


class InputWrites(AttributeService):
    """Hands the valid writes to inputs in one request to `apply`, together and by index."""

    def __init__(
        self,
        space: AddressSpace,
        inputs: Mapping[ua.NodeId, int],
        apply: Callable[[dict[int, float]], Awaitable[None]],
    ) -> None:
        super().__init__(space)
        self._inputs = inputs
        self._apply = apply

    async def write(
        self, params: ua.WriteParameters, *user: Any, **named: Any
    ) -> list[ua.StatusCode]:
        results, moves = [], {}
        for item in params.NodesToWrite:
            if item.NodeId not in self._inputs or item.AttributeId != ua.AttributeIds.Value:
                results += await super().write(ua.WriteParameters([item]), *user, **named)
                continue
            results.append(ua.StatusCode(ua.UInt32(_verdict(item))))
            if results[-1].is_good() and item.Value.Value is not None:
                moves[self._inputs[item.NodeId]] = item.Value.Value.Value
        if moves:
            await self._apply(moves)
        return results


def _verdict(item: ua.WriteValue) -> int:
    """asyncua alone would take a NaN, an array, an index range or a Bad status."""
    value, status = item.Value.Value, item.Value.StatusCode
    if item.IndexRange or (status is not None and not status.is_good()):
        return ua.StatusCodes.BadWriteNotSupported
    if value is None or value.VariantType != ua.VariantType.Double:
        return ua.StatusCodes.BadTypeMismatch
    if not isinstance(value.Value, float):
        return ua.StatusCodes.BadTypeMismatch
    return ua.StatusCodes.Good if math.isfinite(value.Value) else ua.StatusCodes.BadOutOfRange
