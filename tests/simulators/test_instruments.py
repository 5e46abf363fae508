from math import exp

import numpy as np
import pytest

from socrt.runtime.errors import InputError
from support.simulated import plant_config, start, write

MODEL = {"y": {"d": {"gain": 1, "lag": 10}}, "z": {"u": 1}}
PLANT = plant_config("model", "y z d", "u", disturbances={"d": {}}, model=MODEL)
STEP = {"at": 0, "set": {"d": 1}}
IRREGULAR = np.random.default_rng(1).exponential(0.7, 60).tolist()


@pytest.mark.parametrize("delay", [0.3, 2, 4.25])
@pytest.mark.parametrize(("steps", "error"), [([1] * 30, 1e-9), ([20], 1e-9), (IRREGULAR, 2e-3)])
def test_a_delayed_sensor_reads_the_past(delay, steps, error):
    simulation = start(PLANT, STEP, delay={"y": delay, "d": delay})
    assert simulation.read()[2] == 0
    for dt in steps:
        simulation.advance(dt)
        then = simulation.time - delay
        y, _, d, _ = simulation.read()
        assert (y, d) == (pytest.approx(1 - exp(-max(then, 0) / 10), abs=error), then >= 0)
        assert simulation.signals()["y"] == pytest.approx(1 - exp(-simulation.time / 10))


def test_noise_is_quantised_with_the_value_and_a_sensor_freezes_on_a_step():
    simulation = start(PLANT, STEP, quantisation={"y": 0.25}, noise={"y": 0.1})
    simulation.advance(10)
    assert {simulation.read()[0] for _ in range(200)} - {0.25, 1} == {0.5, 0.75}
    simulation.start_fault("y", "frozen")
    assert simulation.read()[0] == 0.75


@pytest.mark.parametrize(
    ("jump", "positions"),
    [(0, [0, 0.5, 1, 1, 0.5]), (0.5, [0, 1, 1, 1, 0]), (1, [0, 1.5, 1.5, 1.5, -0.5])],
)
def test_the_plant_feels_a_sticky_valve_while_its_tag_reads_as_written(jump, positions):
    simulation = start(PLANT, stiction={"u": {"band": 1, "jump": jump}})
    for command, position in zip([0.9, 1.5, 2, 0.6, -0.5], positions, strict=True):
        write(simulation, command)
        simulation.advance(0.37)
        assert simulation.read()[[1, 3]] == pytest.approx([position, command])
        assert simulation.signals()["u"] == pytest.approx(position)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"delay": {"u": 1}}, 'no measurement "u"'),
        ({"delay": {"y": 1e9}}, "the limit is"),
        ({"quantisation": {"Y": 1}}, 'did you mean "y"'),
        ({"stiction": {"y": {"band": 1}}}, 'no input "y"'),
        ({"stiction": {"u": {"band": 1, "jump": 2}}}, "at most 1"),
    ],
)
def test_an_instrument_that_does_not_fit_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        start(PLANT, **keys)
