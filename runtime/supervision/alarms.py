"""The alarms, from the faults that each scan reports."""

from collections.abc import Iterator, Mapping

from socrt.runtime.law.frame import Event


class Alarms:
    def __init__(self) -> None:
        self.active: Mapping[str, str] = {}

    def update(self, faults: Mapping[str, str]) -> Iterator[Event]:
        before, self.active = self.active, faults
        for name, message in faults.items():
            if name not in before:
                yield Event("alarm", f"alarm: {message}", "warning", {"alarm": name})
        for name in before.keys() - faults.keys():
            yield Event("alarm_cleared", f"alarm {name} has cleared", data={"alarm": name})
