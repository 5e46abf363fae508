"""The supervisor's side of the optimiser, which a config may or may not have."""

from collections.abc import Iterable

from socrt.runtime.law.control import ControlLaw
from socrt.runtime.law.frame import Event
from socrt.runtime.optimiser.layer import Layer
from socrt.runtime.optimiser.state import Learnt, Progress
from socrt.runtime.supervision.commands import CommandError, SetOptimiser, SetSetpoint
from socrt.runtime.supervision.modes import Mode
from socrt.runtime.supervision.setpoints import Changed
from socrt.runtime.supervision.snapshot import Snapshot


class Optimising:
    """A scan only leaves its snapshot here. The work is done after the scan's write, or at the
    latest before anything else touches the layer, so the result does not depend on when."""

    def __init__(self, law: ControlLaw, learnt: Learnt | None = None) -> None:
        section = law.plan.config.optimiser
        self._layer = Layer(law, section) if section else None
        self._pending: tuple[Snapshot, str, float] | None = None
        self._events: list[Event] = []
        if self._layer and learnt:
            self._events += self._layer.recall(learnt)

    def leave(self, snapshot: Snapshot, dt: float, *, interfered: bool) -> None:
        """`interfered`: an input is in manual, or does not follow its writes."""
        if self._layer:
            obstacle = "an input is in manual or does not follow" if interfered else ""
            if snapshot.mode is not Mode.AUTO:
                obstacle = f"the mode is {snapshot.mode}"
            self._pending = snapshot, obstacle, dt

    def work(self) -> None:
        if self._layer and self._pending:
            (last, obstacle, dt), self._pending = self._pending, None
            self._events += self._layer.observe(last.step, last.values, last.good, obstacle, dt)

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def progress(self) -> Progress | None:
        return self._layer.progress() if self._layer else None

    def learnt(self) -> Learnt | None:
        self.work()
        return self._layer.learnt() if self._layer else None

    def command(self, command: SetOptimiser) -> str:
        if self._layer is None:
            raise CommandError("this config has no `optimiser`")
        if command.state == "reset":
            self._layer.reset()
            return "the optimiser starts anew from the config's setpoints"
        self._layer.enabled = command.state == "on"
        return f"the optimiser is {command.state}"

    def guard(self, command: SetSetpoint) -> None:
        """Refuse an operator's change to a setpoint that the optimiser would overwrite."""
        if self._owns(command.region, command.name):
            raise CommandError(f"the optimiser sets {command.name}, so it cannot be set by hand")

    def others(self, changes: Iterable[Changed]) -> list[Changed]:
        return [change for change in changes if not self._owns(change.region, change.name)]

    def _owns(self, region: str | None, name: str) -> bool:
        layer = self._layer
        return layer is not None and name in layer.names and region in (None, layer.region)
