"""The read and the write of each scan, between arrays and OPC UA's structures."""

import math

import numpy as np
from asyncua import ua

from socrt.adapters.opcua.rounding import fit
from socrt.adapters.opcua.session import Session, attribute, content
from socrt.adapters.opcua.tags import Tags, Target
from socrt.runtime.arrays import Floats


class Cyclic:
    """In both directions, NaN stands for no value."""

    def __init__(self, session: Session, tags: Tags) -> None:
        self._session = session
        self._reads = [attribute(node) for node in tags.reads]
        self._targets = tags.writes

    async def read(self) -> Floats:
        # Not `read_values`, which drops the status: a failed sensor would read as a number.
        results = await self._session.read(self._reads)
        return np.array([_number(content(result)) for result in results], dtype=np.float64)

    async def write(self, values: Floats) -> Floats:
        """Write each value that its tag can hold. Return what the tags took, after rounding."""
        numbers = {
            index: number
            for index, (value, target) in enumerate(
                zip(values.tolist(), self._targets, strict=True)
            )
            if (number := fit(value, target.kind, target.limits)) is not None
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


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, float | int) or not math.isfinite(value):
        return math.nan
    return value


def _write_value(target: Target, number: float) -> ua.WriteValue:
    # The value alone: Siemens and Beckhoff servers answer BadWriteNotSupported to a timestamp or
    # a status. In the tag's own type: a REAL tag refuses a Double.
    value = ua.DataValue(ua.Variant(number, target.kind), StatusCode=None)
    return ua.WriteValue(
        NodeId=target.node, AttributeId=ua.UInt32(ua.AttributeIds.Value), Value=value
    )
