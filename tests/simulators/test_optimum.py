"""The reference optima come from an independent solution of the same equations (IPOPT)."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from socrt.runtime.errors import InputError, SimulationError
from socrt.simulators.binding import Binding
from socrt.simulators.optimum import InfeasibleError, optimise
from socrt.simulators.plants.cstr import Cstr
from socrt.simulators.plants.evaporator import Evaporator
from socrt.simulators.plants.williams_otto import WilliamsOtto
from support.simulated import plant_config, start

EVAPORATOR = {"X2": (35.5, None), "P100": (0, 400), "F200": (0, 400), "F3": (0, 100), "F1": (0, 20)}
REACTOR = {"XB": (None, 0.25), "FB": (2, 4), "TR": (70, 100)}


def evaporator(X1, T1, T200, lowest_P2, **guess):
    limits = EVAPORATOR | {"P2": (lowest_P2, 80)}
    return optimise(Evaporator(), limits, {"X1": X1, "T1": T1, "T200": T200} | guess)


@pytest.mark.parametrize(
    ("case", "inputs", "P2", "cost"),
    [
        ((5, 38, 17, 35), [400, 232.627, 23.545, 10.155], 42.253, -664.572),
        ((5, 40, 25, 40), [400, 217.739, 24.721, 9.469], 51.412, -582.233),
    ],
)
@pytest.mark.parametrize("guess", [{}, {"P100": 200, "F200": 50, "F3": 80, "F1": 3}])
def test_the_evaporators_optimum_is_found_from_near_and_far(case, inputs, P2, cost, guess):
    best = evaporator(*case, **guess)
    assert list(best.inputs.values()) == pytest.approx(inputs, abs=1e-3)
    assert (best.measurements["P2"], best.cost) == pytest.approx((P2, cost), abs=1e-3)
    assert best.active == ("X2.min", "P100.max")


@pytest.mark.parametrize(
    ("case", "bound", "P2"),
    [
        ((4.95, 38, 15, 35), "P2.min", 35),
        ((4.95, 36, 15, 35), "P2.min", 35),
        ((4.8, 36, 22, 40), "P2.min", 40),
        ((5.25, 48, 30, 40), "P2.max", 80),
    ],
)
def test_the_evaporators_pressure_bounds_become_active(case, bound, P2):
    best = evaporator(*case)
    assert best.active == ("X2.min", bound, "P100.max")
    assert best.measurements["P2"] == pytest.approx(P2, abs=1e-6)


def test_optima_are_accurate_enough_to_differentiate():
    above, below = (evaporator(5 + step, 38, 17, 35).inputs for step in (1e-3, -1e-3))
    slopes = [(above[name] - below[name]) / 2e-3 for name in ("F200", "F3", "F1")]
    assert slopes == pytest.approx([276.66, 60.475, 11.831], rel=1e-3)


def test_random_starts_agree_all_over_the_evaporators_ranges():
    random = np.random.default_rng(1)
    for sample in random.uniform([4.75, 32, 20], [5.25, 48, 30], (40, 3)):
        guess = random.uniform([100, 30, 5, 2], [400, 400, 100, 20])
        near = evaporator(*sample, 40)
        far = evaporator(*sample, 40, **dict(zip(Evaporator.inputs, guess, strict=True)))
        assert far.cost == pytest.approx(near.cost, abs=1e-5)
        assert far.active == near.active


@pytest.mark.parametrize("optimum", [1e-4, 5000])
def test_an_optimum_on_another_scale_than_the_start_is_found(optimum):
    cost = {"y^2": 1, "y": -2 * optimum}
    config = plant_config("model", "y", "u", model={"y": {"u": 1}}, cost=cost)
    assert Binding(config).optimum({}).inputs["u"] == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize(
    ("FA", "TR", "FB", "profit", "active"),
    [
        (1.0, 87.587, 2, 173.267, ("XB.max", "FB.min")),
        (1.4, 85.724, 2.549, 215.792, ("XB.max",)),
        (1.85, 89.003, 3.269, 252.289, ("XB.max",)),
        (2.6, 85.904, 4, 289.787, ("XB.max", "FB.max")),
        (3.1, 81.242, 4, 263.06, ("FB.max",)),
    ],
)
def test_williams_otto_has_four_regions(FA, TR, FB, profit, active):
    best = optimise(WilliamsOtto(), REACTOR, {"FA": FA})
    assert list(best.inputs.values()) == pytest.approx([TR, FB], abs=1e-3)
    assert round(-best.cost, len(str(profit).split(".")[1])) == profit
    assert best.active == active


@pytest.mark.parametrize("FA", [1.069, 2.322, 2.879])
def test_williams_otto_changes_region_at_the_reference_feeds(FA):
    below, above = (optimise(WilliamsOtto(), REACTOR, {"FA": FA + by}) for by in (-2e-3, 2e-3))
    assert below.active != above.active


@pytest.mark.parametrize("FA", [0.3, 0.8, 0.899])
def test_an_infeasible_problem_names_the_bound_that_cannot_be_met(FA):
    with pytest.raises(InfeasibleError, match=r"XB\.max"):
        optimise(WilliamsOtto(), REACTOR, {"FA": FA})


def test_a_barely_feasible_problem_is_solved():
    assert optimise(WilliamsOtto(), REACTOR, {"FA": 0.903}).active == ("XB.max", "FB.min")


@pytest.mark.parametrize(
    ("CAin", "CBin", "other", "Ti", "cost"),
    [
        (1, 0, {}, 424.292, -0.51493),
        (1.4, 0, {}, 426.272, -0.92235),
        (0.6, 0.2, {}, 408.201, -0.42372),
        (1, 0.2, {}, 417.169, -0.81186),
        (1, 0.4, {}, 410.675, -1.12161),
        (0.6, 0.4, {}, 398.530, -0.75407),
        (1, 0.2, {"E2": 15450}, 428.020, -0.97485),
        (0.6, 0.2, {"E1": 10300}, 406.156, -0.30223),
    ],
)
@pytest.mark.parametrize("limits", [{}, {"Ti": (350, 500)}])
def test_the_cstr_has_its_reference_optima(CAin, CBin, other, Ti, cost, limits):
    best = optimise(Cstr(), limits, {"CAin": CAin, "CBin": CBin} | other)
    assert best.inputs["Ti"] == pytest.approx(Ti, abs=1e-3)
    assert best.cost == pytest.approx(cost, abs=1e-5)
    assert best.active == ()


def test_only_the_free_inputs_move():
    plant, d = WilliamsOtto(), np.array([1.4])
    best = optimise(plant, {"TR": (70, 100)}, {"FB": 3.0}, free=["TR"])
    line = minimize_scalar(lambda TR: plant.steady(np.array([TR, 3]), d)[-1], bounds=(70, 100))
    assert best.inputs == pytest.approx({"TR": line.x, "FB": 3}, abs=1e-3)


def test_a_bound_on_an_unknown_signal_is_refused():
    with pytest.raises(InputError, match='did you mean "XB"'):
        optimise(WilliamsOtto(), {"xb": (None, 0.25)})


A = np.array([[2, 0.4, 0], [0.4, 1.5, 0.3], [0, 0.3, 1]])
B = np.array([[-2, 0], [0, -1.5], [-0.5, -0.5]])
G = {"g1": np.array([1, 0.4, 0.2, 0.2, 0]), "g2": np.array([0.3, 1, -0.2, 0, 0.1])}


@pytest.mark.parametrize(
    ("d", "active", "inputs"),
    [
        ((0, 0), [], (0, 0, 0)),
        ((2, -1), ["g1"], (1.2960, -2.0778, 0.6755)),
        ((-1, 2), ["g2"], (-1.4882, 1.3263, 0.3993)),
        ((2, 4), ["g1", "g2"], (-0.3485, 1.1808, 2.3811)),
    ],
)
def test_a_quadratic_cost_is_minimised_to_rounding(d, active, inputs):
    names = ["u1", "u2", "u3", "d1", "d2"]
    weights = np.hstack((A / 2, B))
    config = plant_config(
        "model",
        "g1 g2",
        "u1 u2 u3",
        disturbances={"d1": {}, "d2": {}},
        constraints={name: {"max": 1, "backoff": 0.1} for name in G},
        model={name: dict(zip(names, row.tolist(), strict=True)) for name, row in G.items()},
        cost={f"{names[i]}*{names[j]}": float(w) for (i, j), w in np.ndenumerate(weights)},
    )
    best = Binding(config).optimum({"d1": d[0], "d2": d[1]})
    rows = np.array([G[name] for name in active]).reshape(-1, 5)
    kkt = np.block([[A, rows[:, :3].T], [rows[:, :3], np.zeros((len(rows), len(rows)))]])
    u = np.linalg.solve(kkt, np.append(-B @ d, 1 - rows[:, 3:] @ d))[:3]
    assert best.cost == pytest.approx(u @ A @ u / 2 + u @ B @ d, abs=1e-10)
    assert list(best.inputs.values()) == pytest.approx(inputs, abs=1e-4)
    assert best.active == tuple(f"{name}.max" for name in active)


@pytest.mark.parametrize("cost", [{"y": 1}, {"y^2": -1, "u": 1}])
def test_a_cost_with_no_minimum_gives_no_loss(cost):
    config = plant_config("model", "y", "u", model={"y": {"u": 1}}, cost=cost)
    with pytest.raises(SimulationError):
        Binding(config).optimum({})
    assert start(config).loss() is None
