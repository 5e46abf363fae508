"""Find each channel's tag on the server, and check that it can do its job."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from asyncua import ua

from socrt.adapters.opcua.address import Address, shared
from socrt.adapters.opcua.rounding import COUNTS, FLAGS, NUMERIC, has_room, raw_limits
from socrt.adapters.opcua.session import Session, attribute, content
from socrt.runtime.errors import Problem, suggest
from socrt.runtime.plant import Channel, Wiring

_READ, _WRITE = 1, 2  # Bits of an access level.
_CONCRETE_TYPES = {ua.NodeId(ua.Int32(number)): ua.VariantType(number) for number in range(1, 22)}
_TYPES = {
    "number": (NUMERIC, "name a Float, Double or integer tag"),
    "flag": (FLAGS, "name a Boolean tag, or an integer that holds 0 or 1"),
    "count": (COUNTS, "a heartbeat counts up to 2^24, so name a 32-bit integer, Float or Double"),
}


@dataclass(frozen=True, slots=True)
class Target:
    """A tag that is written."""

    node: ua.NodeId
    kind: ua.VariantType


@dataclass(frozen=True)
class Tags:
    """The wiring as one session sees it. Usable only if there are no problems."""

    reads: list[ua.NodeId]
    writes: list[Target]
    problems: list[Problem]


class _Attributes(NamedTuple):
    """What is read about each tag, under the attributes' OPC UA names."""

    DataType: ua.DataValue
    ValueRank: ua.DataValue
    AccessLevel: ua.DataValue
    UserAccessLevel: ua.DataValue
    Value: ua.DataValue

    @property
    def kind(self) -> ua.VariantType | None:
        declared = content(self.DataType)
        if isinstance(declared, ua.NodeId) and declared in _CONCRETE_TYPES:
            return _CONCRETE_TYPES[declared]
        # A vendor's subtype or an abstract Number travels as a built-in type: the value shows it.
        value = self.Value.Value
        return None if value is None or value.Value is None else value.VariantType

    @property
    def is_array(self) -> bool:
        rank = content(self.ValueRank)
        return (isinstance(rank, int) and rank >= 0) or isinstance(content(self.Value), list)

    def allows(self, access: int) -> bool:
        levels = (content(self.AccessLevel), content(self.UserAccessLevel))
        return all(level & access for level in levels if isinstance(level, int))


async def find_tags(session: Session, wiring: Wiring, addresses: Mapping[Channel, Address]) -> Tags:
    """Look every tag up afresh: a PLC download changes namespace indexes, and may change types."""
    nodes: dict[Channel, ua.NodeId] = {}
    problems = []
    for channel, address in addresses.items():
        node = address.resolve(session.namespaces)
        if node is None:
            remedy = suggest(str(address.namespace), filter(None, session.namespaces))
            message = f'the server has no namespace "{address.namespace}"; {remedy}'
            problems.append(Problem(channel.key, message))
        else:
            nodes[channel] = node
    problems += shared({channel: nodes[channel] for channel in wiring.writes if channel in nodes})

    wanted = [ua.AttributeIds[name] for name in _Attributes._fields]
    results = await session.read([attribute(node, at) for node in nodes.values() for at in wanted])
    reads, writes = set(wiring.reads), set(wiring.writes)
    targets = {}
    for index, (channel, node) in enumerate(nodes.items()):
        found = _Attributes(*results[index * len(wanted) : (index + 1) * len(wanted)])
        fault = _fault(found, channel, read=channel in reads, written=channel in writes)
        if fault is not None:
            problems.append(Problem(channel.key, f"{channel.node} {fault}"))
        elif found.kind is not None:
            targets[channel] = Target(node, found.kind)
    if problems:
        return Tags([], [], problems)
    return Tags([nodes[c] for c in wiring.reads], [targets[c] for c in wiring.writes], [])


def _fault(tag: _Attributes, channel: Channel, *, read: bool, written: bool) -> str | None:
    """Why a tag cannot be used. A Bad value is no reason: a gateway starts with a few."""
    status = tag.DataType.StatusCode
    if status is not None and not status.is_good():
        if status.value == ua.StatusCodes.BadAttributeIdInvalid:
            return "is not a variable; name a tag inside it"
        return f"is not found ({status.name}); check the id, and that the PLC exposes the tag"
    if tag.is_array:
        return "is an array; name a tag that holds one number"
    fitting, remedy = _TYPES[channel.kind]
    if tag.kind is not None and tag.kind not in fitting:
        return f"has the type {tag.kind.name}; {remedy}"
    if read and not tag.allows(_READ):
        return "is not readable; allow reading it in the PLC"
    if not written:
        return None
    if not tag.allows(_WRITE):
        return "is not writable; allow writing it in the PLC"
    if tag.kind is None:
        return "has no value yet that shows its type; give it one in the PLC"
    if not has_room(tag.kind, raw_limits(channel)):
        return f"has the type {tag.kind.name}, which holds no value within the limits; widen them"
    return None
