"""Prometheus metrics. A scan pays for its counters only; signals are read at scrape time."""

from collections.abc import Iterable, Iterator
from typing import SupportsFloat

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from socrt.runtime.config.models import Config
from socrt.runtime.service.loop import Scan
from socrt.runtime.supervision.modes import Mode
from socrt.runtime.supervision.snapshot import Snapshot

BUCKETS = (1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5)


class Metrics(Collector):
    def __init__(self, config: Config) -> None:
        self._config = config
        self._snapshot: Snapshot | None = None
        self.registry = registry = CollectorRegistry()
        self._cycles = Counter("socrt_cycles", "Scans that ran.", registry=registry)
        self._overruns = Counter("socrt_overruns", "Scans skipped as late.", registry=registry)
        self._duration = Histogram(
            "socrt_cycle_duration_seconds",
            "Time from the start of a scan's read to the end of its write.",
            buckets=BUCKETS,
            registry=registry,
        )
        self._lateness = Histogram(
            "socrt_cycle_lateness_seconds",
            "Time from a scan's deadline to its start.",
            buckets=BUCKETS,
            registry=registry,
        )
        registry.register(self)
        ProcessCollector(registry=registry)

    def observe(self, scan: Scan) -> None:
        self._snapshot = scan.snapshot
        self._cycles.inc()
        self._overruns.inc(scan.skipped)
        self._duration.observe(scan.duration)
        self._lateness.observe(scan.lateness)

    def collect(self) -> Iterator[Metric]:
        snapshot = self._snapshot
        connected = snapshot is not None and snapshot.connected
        yield GaugeMetricFamily(
            "socrt_plant_connected", "1 if the last scan had a reading.", float(connected)
        )
        if snapshot is not None:
            yield from self._state(snapshot)
            yield from self._signals(snapshot)

    def _state(self, snapshot: Snapshot) -> Iterator[Metric]:
        step, regions = snapshot.step, self._config.regions
        for name, text, mode in (
            ("socrt_mode", "1 for the actual mode.", snapshot.mode),
            ("socrt_target_mode", "1 for the mode that was asked for.", snapshot.target),
        ):
            yield _gauge(name, text, map(str, Mode), (each is mode for each in Mode), label="mode")
        present = (name == step.region for name in regions)
        yield _gauge("socrt_region", "1 for the present region.", regions, present)
        yield CounterMetricFamily("socrt_region_switches", "Changes of region.", step.switches)
        descriptors = GaugeMetricFamily(
            "socrt_descriptor", "The descriptor towards a neighbour.", labels=["name", "bound"]
        )
        for distance in step.distances:
            descriptors.add_metric([distance.region, distance.bound], distance.descriptor)
        yield descriptors
        yield _gauge("socrt_alarm", "1 for each alarm.", step.faults, [1] * len(step.faults))

    def _signals(self, snapshot: Snapshot) -> Iterator[Metric]:
        step, measurements, inputs = snapshot.step, self._config.measurements, self._config.inputs
        measured = slice(len(measurements))
        applied = slice(len(measurements), len(measurements) + len(inputs))
        for name, text, names, values in (
            ("measurement", "A measurement, as read.", measurements, snapshot.values[measured]),
            ("measurement_good", "1 if it can be used.", measurements, snapshot.good[measured]),
            ("cv", "A controlled variable of the present region.", step.cv_names, step.cvs),
            ("cv_setpoint", "The setpoint of a CV.", step.cv_names, step.setpoints),
            ("input", "An input, as read from the plant.", inputs, snapshot.values[applied]),
            ("input_proposed", "The value that the control law wants.", inputs, step.inputs),
            ("input_saturated", "1 if a limit holds the input back.", inputs, step.saturated),
        ):
            yield _gauge(f"socrt_{name}", text, names, values)


def _gauge(
    name: str,
    text: str,
    labels: Iterable[str],
    values: Iterable[SupportsFloat],
    label: str = "name",
) -> Metric:
    family = GaugeMetricFamily(name, text, labels=[label])
    for each, value in zip(labels, values, strict=True):
        family.add_metric([each], float(value))
    return family
