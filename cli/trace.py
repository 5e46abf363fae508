"""A run as CSV, one row a scan."""

import csv
import math
from collections.abc import Mapping, Sequence
from typing import TextIO

from socrt.runtime.config.models import Config
from socrt.runtime.supervision.snapshot import Snapshot
from socrt.runtime.text import spreadsheet_text


class Trace:
    """Signals are as the scan read them. A cell is empty where there is no number."""

    def __init__(self, file: TextIO, config: Config, cv_names: Sequence[str]) -> None:
        self._signals = config.signals
        # A held measurement is also a CV, and a measured disturbance is also a measurement.
        self._names = tuple(dict.fromkeys((*config.signals, *cv_names, *config.disturbances)))
        self._writer = csv.writer(file)
        self._writer.writerow(["time", *map(spreadsheet_text, self._names), "region", "mode"])

    def write(self, time: float, snapshot: Snapshot, disturbances: Mapping[str, float]) -> None:
        step = snapshot.step
        values = dict(disturbances)
        values.update(zip(step.cv_names, step.cvs.tolist(), strict=True))
        values.update(zip(self._signals, snapshot.values.tolist(), strict=False))
        numbers = (values.get(name, math.nan) for name in self._names)
        cells = (number if math.isfinite(number) else "" for number in numbers)
        self._writer.writerow(
            [f"{time:.12g}", *cells, spreadsheet_text(step.region), snapshot.mode]
        )
