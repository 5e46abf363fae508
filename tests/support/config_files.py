"""A small valid config as text, to be edited by the tests of the loader."""

import pytest

from socrt.runtime.config.load import load_config
from socrt.runtime.errors import InputError

CLEAN = """\
format: 1
name: tank
period: 30 s
plant: {simulator: model}
measurements:
  T201: {unit: °C, nominal: 37.6}
  X2: {nominal: 35.5, filter: 1 min}
inputs:
  F1: {nominal: 10, limits: [0, 20]}
  F2: {nominal: 5, limits: [0, null]}
  F3: {nominal: 1}
disturbances:
  X1: {nominal: 5}
constraints:
  X2: {min: 35.5}
model:
  T201: {F1: 2, F2: {gain: 1e-3, lag: 2 min}}
  X2: {F2: 1, X1: 7}
regions:
  main:
    active: [X2.min]
    controlled:
      c: {H: {T201: -0.5, F1: 1.25}, setpoint: nominal}
    fixed:
      cu: {H: {F1: 1, F3: 2}, target: 12}
    loops:
      c: {gain: 0.5, reset: 2.5 min}
"""


def write(folder, *edits, text=CLEAN):
    """Save the config with each (old, new) edit made."""
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    path = folder / "plant.yaml"
    path.write_text(text, encoding="utf-8")
    return path


def problems(path):
    with pytest.raises(InputError) as caught:
        load_config(path)
    return caught.value.problems
