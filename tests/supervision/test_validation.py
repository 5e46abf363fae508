import numpy as np
import pytest

from socrt.runtime.supervision.commands import SetMode
from socrt.runtime.supervision.validation import Quality
from support.bench import Bench, row, settled

CHECKED = {"measurements": {"y1": {"valid": [-4, 4], "max_step": 1}}}
FAULTS = {
    Quality.STATUS: {"bad": ["y1"]},
    Quality.NOT_FINITE: {"y1": np.nan},
    Quality.RANGE: {"y1": -4.1},
    Quality.STEP: {"y1": 3},
}
FALLBACK = {
    "only": {"fallback": "by-spare"},
    "by-spare": {"controlled": {"spare": row(1.5), "y2": row(2)}},
}


@pytest.mark.parametrize("quality", FAULTS)
def test_a_short_gap_freezes_only_its_own_loop_and_raises_no_alarm(quality):
    bench = settled(**CHECKED)
    assert bench.scan(3, **FAULTS[quality]) == {"u2"}
    assert (bench.last.quality[0], bench.last.mode) == (quality, "auto")
    assert bench.scan() == {"u1", "u2"}
    assert (bench.tags["u1"], bench.last.alarms) == (pytest.approx(1), ())


@pytest.mark.parametrize("quality", FAULTS)
def test_a_lasting_fault_alarms_and_must_be_good_for_a_while_afterwards(quality):
    bench = settled(**CHECKED)
    assert bench.scan(10, **FAULTS[quality]) == {"u2"}
    assert bench.alarms == {"signal:y1"}
    assert bench.scan(3) == {"u2"}
    assert (bench.scan(), bench.alarms) == ({"u1", "u2"}, set())


def test_with_every_loop_blind_the_mode_is_hold_and_says_why():
    bench = settled()
    assert not bench.scan(bad=["y1", "y2"])
    assert (bench.last.mode, bench.last.reason) == (
        "hold",
        "y1 has a bad status, and 1 more readings are bad",
    )


def test_a_frozen_reading_stops_its_loop():
    bench = Bench(measurements={"y1": {"frozen_after": 5}})
    assert "u1" in bench.scan(5, y1=0.3)
    assert bench.scan(20, y1=0.3) == {"u2"}
    assert (bench.last.quality[0], bench.alarms) == (Quality.FROZEN, {"signal:y1"})


def test_a_true_jump_is_taken_once_the_operator_asks_for_auto():
    bench = settled(**CHECKED)
    bench.scan(50, y1=3)
    bench.supervisor.command(SetMode(mode="auto"))
    assert "u1" in bench.scan(5, y1=3)


def test_a_reading_may_have_moved_while_the_link_was_down():
    bench = settled(**CHECKED)
    bench.scan(10, lost=True)
    assert bench.scan(y1=3.5) == {"u1", "u2"}


def test_a_sensor_that_failed_for_long_is_used_again_only_when_asked():
    bench = settled()
    bench.scan(40, bad=["y1"])
    assert bench.scan(100) == {"u2"}
    assert bench.last.quality[0] == Quality.SET_ASIDE
    bench.supervisor.command(SetMode(mode="auto"))
    assert bench.scan() == {"u1", "u2"}


def test_a_failed_sensor_leads_to_the_fallback_and_back():
    bench = settled(regions=FALLBACK, faults={"resume_within": 1000})
    bench.scan(3, bad=["y1"])
    assert bench.last.step.region == "only"
    bench.scan(160, bad=["y1"])
    assert (bench.last.step.region, bench.tags["u1"]) == ("by-spare", pytest.approx(1.5))
    assert bench.alarms == {"signal:y1"}
    bench.scan(lost=True)
    bench.scan(160)
    assert (bench.last.step.region, bench.last.step.switches) == ("only", 2)
    assert bench.tags["u1"] == pytest.approx(1)


def test_a_start_with_a_dead_sensor_goes_to_the_fallback():
    bench = Bench(regions=FALLBACK)
    bench.scan(30, bad=["y1"])
    assert (bench.last.step.region, bench.last.mode) == ("by-spare", "auto")


def test_an_input_outside_its_limits_is_alarmed_and_left():
    bench = Bench()
    bench.tags["u1"] = 15.0
    assert (bench.scan(3), bench.alarms) == ({"u2"}, {"input:u1"})
