"""Run every benchmark in this folder, one at a time. Exits with 1 if one misses its target."""

import argparse
import subprocess
import sys
import time
from pathlib import Path

ON_REQUEST = {"soak"}


def main():
    # A file with no `main` is a part of some benchmark.
    scripts = {
        path.stem: path
        for path in sorted(Path(__file__).parent.glob("[!_]*.py"))
        if "def main(" in path.read_text(encoding="utf-8")
    }
    parser = argparse.ArgumentParser(prog="benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all but the soak")
    names = parser.parse_args().names or [name for name in scripts if name not in ON_REQUEST]
    if unknown := [name for name in names if name not in scripts]:
        parser.error(f"no benchmark {unknown[0]!r}; choose from {', '.join(scripts)}")
    rows, failed = [], False
    for name in names:
        print(f"## {name}\n", flush=True)
        began = time.monotonic()
        status = subprocess.run([sys.executable, scripts[name]]).returncode
        failed |= status != 0
        result = "FAILED" if status else "passed"
        rows.append(f"| {name} | {result} | {time.monotonic() - began:.0f} s |")
        print()
    print("| benchmark | result | time |", "|---|---|---|", *rows, sep="\n")
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
