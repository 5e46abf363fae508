"""Record a million simulated scans, report them, and look for the spikes in the report."""

import argparse
import json
import os
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.command import SOCRT
from support.mixer import save_mixer
from support.reports import figures

SPIKES = 50


def peak_memory(*arguments):
    """Run socrt to its end, and return its peak resident memory in MB."""
    quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    pid = os.posix_spawn(SOCRT, [SOCRT, *map(str, arguments)], os.environ, file_actions=quiet)
    _, status, usage = os.wait4(pid, 0)
    if status:
        sys.exit(f"socrt {arguments[0]} failed")
    return usage.ru_maxrss / 1000


def measure(scans):
    """The report's size in MB, its spikes and its peak memory. A spike lasts one scan."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        config = save_mixer(folder, model={"T": {"Q": {"gain": 2, "lag": 20}, "D": 4}})
        events = [
            {"at": (2 * i + 1) * scans // (2 * SPIKES) + later, "set": {"D": value}}
            for i in range(SPIKES)
            for later, value in ((0, 5 * (-1) ** i), (1, 0))
        ]
        scenario = {"duration": scans - 1, "events": events, "noise": {"T": 0.1}}
        (folder / "step.yaml").write_text(json.dumps(scenario))
        peak_memory("simulate", config, "--record", folder / "run")
        memory = peak_memory("report", folder / "run", "-o", out := folder / "run.html")
        line = figures(out.read_text(encoding="utf-8"))["c"]["data"][-1]
        return out.stat().st_size / 1e6, sum(abs(y - 50) > 19 for y in line["y"]), memory


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scans", type=int, default=1_000_000)
    scans = parser.parse_args().scans
    *_, short = measure(scans // 20)
    size, spikes, memory = measure(scans)
    print("| figure | measured | target |\n|---|---|---|")
    print(f"| size of the report of {scans:,} scans | {size:.2f} MB | under 5 MB |")
    print(f"| spikes at their full height | {spikes} | {SPIKES} |")
    print(f"| peak memory / that for a twentieth of the scans | {memory / short:.2f} | under 1.2 |")
    sys.exit(int(size >= 5 or spikes != SPIKES or memory >= 1.2 * short))


if __name__ == "__main__":
    main()
