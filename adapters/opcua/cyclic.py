"""The read and the write of each scan, between arrays and OPC UA's structures."""

import math
from collections.abc import Sequence

import numpy as np
from asyncua import ua

from socrt.adapters.opcua.rounding import Limits, fit
from socrt.adapters.opcua.session import Session, content
from socrt.adapters.opcua.tags import Place, Tags, Target
from socrt.runtime.arrays import Floats


class Cyclic:
    """Values are in the tags' own units. In both directions, NaN stands for no value."""

    def __init__(self, session: Session, tags: Tags, flags: Sequence[bool]) -> None:
        self._session = session
        self._reads = [place.value() for place in tags.reads]
        self._places, self._flags = tags.reads, flags
        self._targets = tags.writes

    async def read(self) -> Floats:
        # Not `read_values`, which drops the status: a failed sensor would read as a number.
        results = await self._session.read(self._reads)
        return np.array(list(map(decode, results, self._places, self._flags)), dtype=np.float64)

    async def write(self, values: Sequence[float], limits: Sequence[Limits]) -> Floats:
        """Write each value that its tag can hold. Return what the tags took, after rounding."""
        numbers = {
            index: number
            for index, target in enumerate(self._targets)
            if (number := fit(values[index], target.kind, limits[index])) is not None
        }
        # Not `write_values`, which raises on one refusal after the others have been applied.
        results = await self._session.write(
            [_write_value(self._targets[index], number) for index, number in numbers.items()]
        )
        taken = np.full(len(self._targets), np.nan)
        for (index, number), status in zip(numbers.items(), results, strict=True):
            if status.is_good():
                taken[index] = number
        return taken


def decode(result: ua.DataValue, place: Place, is_flag: bool) -> float:
    """The number that was read, or NaN."""
    value = content(result)
    if place.element is not None:
        value = value[0] if isinstance(value, list) and len(value) == 1 else None
    if is_flag:
        return float(value) if isinstance(value, int) and value in (0, 1) else math.nan
    if isinstance(value, bool) or not isinstance(value, float | int) or not math.isfinite(value):
        return math.nan
    return value


def _write_value(target: Target, number: float) -> ua.WriteValue:
    place = target.place
    # The value alone: Siemens and Beckhoff servers answer BadWriteNotSupported to a timestamp or
    # a status. In the tag's own type: a REAL tag refuses a Double.
    variant = ua.Variant(number if place.element is None else [number], target.kind)
    return ua.WriteValue(
        NodeId=place.node,
        AttributeId=ua.UInt32(ua.AttributeIds.Value),
        IndexRange=place.index_range,
        Value=ua.DataValue(variant, StatusCode=None),
    )
