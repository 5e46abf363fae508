"""Settings for the test processes, and for the commands that they start."""

import gc
import os
import sys

# As the command does. Thread pools would spin on the cores that the other workers need.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")

# A quarter of the time to start an OPC UA server is otherwise spent in collections.
gc.set_threshold(100_000)

# Hundreds of commands start, and each would otherwise compile the source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
