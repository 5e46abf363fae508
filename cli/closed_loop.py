"""A supervisor and a simulation, in simulated time."""

from collections.abc import Iterator

import numpy as np

from socrt.runtime.law.frame import Frame
from socrt.runtime.supervision.snapshot import Snapshot
from socrt.runtime.supervision.supervisor import Supervisor
from socrt.simulators.simulation import Simulation


def closed_loop(
    supervisor: Supervisor, simulation: Simulation, period: float, duration: float
) -> Iterator[Snapshot]:
    """Scan at time 0 and once a period up to `duration`, and yield each scan after its write."""
    for index in range(round(duration / period) + 1):
        if index:
            simulation.advance(period)
        values = np.array(simulation.read(), dtype=np.float64)
        good = np.isfinite(values) & simulation.faults.good()
        snapshot = supervisor.scan(Frame(values, good, period))
        refused = snapshot.write & ~simulation.apply(snapshot.outputs, snapshot.write)
        if refused.any():
            supervisor.refused(refused)
        yield snapshot
