"""Decides in each scan whether the control law's move may go to the plant."""

import numpy as np

from socrt.runtime.arrays import Bools
from socrt.runtime.law.control import ControlLaw
from socrt.runtime.law.frame import Event, Frame
from socrt.runtime.law.plan import Plan
from socrt.runtime.law.signals import plausible
from socrt.runtime.supervision.alarms import Alarms
from socrt.runtime.supervision.modes import Mode
from socrt.runtime.supervision.snapshot import Snapshot


class Supervisor:
    """Like the law that it wraps, it has no I/O and no clock."""

    def __init__(self, plan: Plan, target: Mode) -> None:
        self.plan = plan
        self.target = target
        self._law = ControlLaw(plan)
        self._signals = np.array(plan.config.signals)
        self._inputs = slice(len(plan.config.measurements), None)
        self._alarms = Alarms()
        self._time: float | None = None
        self._said: tuple[Mode, str] | None = None
        self._refused = ""
        self._refused_before = ""

    def scan(self, frame: Frame) -> Snapshot:
        return self._decide(frame, "")

    def lost(self, dt: float, reason: str) -> Snapshot:
        """A scan in which the plant could not be read."""
        count = len(self._signals)
        return self._decide(Frame(np.full(count, np.nan), np.zeros(count, bool), dt), reason)

    def refused(self, mask: Bools) -> None:
        """Note the writes of the last scan that the plant did not accept."""
        self._refused = ", ".join(self._signals[self._inputs][mask])

    def _decide(self, frame: Frame, link_fault: str) -> Snapshot:
        self._time = 0.0 if self._time is None else self._time + frame.dt
        step = self._law.step(frame)
        good = frame.good & plausible(frame.values)
        mode, reason = self.target, ""
        if self.target is Mode.AUTO and not step.write.any():
            mode, reason = Mode.HOLD, link_fault or self._why_still(frame, good)
        events = [*step.events, *self._alarms.update(step.faults)]
        if (mode, reason) != self._said:
            self._said = (mode, reason)
            text = f"mode {mode}: {reason}" if reason else f"mode {mode}"
            events.append(Event("mode", text, "warning" if reason else "info"))
        if self._refused and self._refused != self._refused_before:
            events.append(Event("write", f"the plant refused {self._refused}", "warning"))
        self._refused_before, self._refused = self._refused, ""
        return Snapshot(
            time=self._time,
            target=self.target,
            mode=mode,
            reason=reason,
            connected=not link_fault,
            values=frame.values,
            good=good,
            step=step,
            outputs=step.inputs,
            write=step.write & (mode is Mode.AUTO),
            events=tuple(events),
        )

    def _why_still(self, frame: Frame, good: Bools) -> str:
        if not good.all():
            return "bad reading of " + ", ".join(self._signals[~good][:5])
        outside = self._signals[self._inputs][self._law.out_of_reach(frame.values[self._inputs])]
        return ", ".join(outside[:5]) + " is outside its limits"
