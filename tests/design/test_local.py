from itertools import combinations
from math import inf

import numpy as np
import pytest

from socrt.design.local import (
    LocalProblem,
    exact_local,
    extended_null_space,
    loss,
    max_gain,
    null_space,
    scaled_gain,
    with_measured_disturbances,
)
from socrt.runtime.errors import InputError
from support.local_problems import in_other_units, random_problem, survey_problem

METHODS = [null_space, extended_null_space, exact_local]


def test_single_measurements_lose_what_the_survey_says():
    losses = [loss(survey_problem(), H).worst for H in np.eye(4)]
    assert losses == pytest.approx([100, 1.0025, 0.26, 2])
    assert max_gain(survey_problem()) == (2,)
    assert scaled_gain(survey_problem(), [2]) == pytest.approx(10 / 6 / np.sqrt(2))


def test_vectors_of_the_null_space_lose_what_the_survey_says():
    assert loss(survey_problem(), [0, 1, -4, 0]).worst == pytest.approx(0.0425)
    assert loss(survey_problem(), [0, 1, 0, -20]) == (inf, inf)
    assert loss(survey_problem(), [3, 0, 0, -0.3]) == (inf, inf)


def test_the_extended_null_space_gives_the_surveys_h4():
    H = extended_null_space(survey_problem())
    assert H[0] == pytest.approx([0.0085, -0.0997, 0.3998, -0.0050], abs=5e-5)
    assert loss(survey_problem(), H).worst == pytest.approx(0.04248, abs=5e-6)


def test_the_exact_local_method_gives_the_surveys_h5():
    H = exact_local(survey_problem())
    assert H[0] * 0.1 / H[0, 0] == pytest.approx([0.1, -1.1241, 4.7190, -0.0562], abs=5e-5)
    assert loss(survey_problem(), H).worst == pytest.approx(0.0405, abs=5e-5)


@pytest.mark.parametrize("seed", range(3))
def test_each_method_agrees_with_its_closed_form(seed):
    p = random_problem(seed)
    G, J, W = np.hstack([p.Gy, p.Gyd]), np.hstack([p.Juu, p.Jud]), np.diag(1 / p.Wn)
    assert null_space(p) == pytest.approx(J @ np.linalg.pinv(G))
    assert extended_null_space(p) == pytest.approx(J @ np.linalg.pinv(W @ G) @ W)
    assert loss(p, exact_local(p)) == pytest.approx(loss(p, p.Gy.T @ np.linalg.inv(p.Y @ p.Y.T)))


@pytest.mark.parametrize("method", METHODS)
def test_without_noise_nothing_is_lost_in_any_units(method):
    for seed in range(10):
        p = in_other_units(random_problem(seed, exact=7), seed)
        assert loss(p, method(p)).average < 1e-12


@pytest.mark.parametrize("method", METHODS[1:])
def test_the_loss_does_not_depend_on_the_units(method):
    for seed in range(20):
        p = random_problem(seed, exact=seed % 3, unmoved=seed % 2)
        q = in_other_units(p, seed)
        assert loss(q, method(q)) == pytest.approx(loss(p, method(p)))


def test_the_maximum_gain_rule_finds_the_greatest_scaled_gain():
    for seed in range(8):
        p = random_problem(seed, nu=3, unmoved=1)
        best = max(combinations(range(7), 3), key=lambda rows, p=p: scaled_gain(p, rows))
        assert max_gain(p) == max_gain(in_other_units(p, seed)) == best


def test_the_maximum_gain_rule_takes_a_measurement_with_no_span():
    assert max_gain(survey_problem(Wn=[0, 1, 1, 1])) == (0,)


def test_a_measured_disturbance_moves_the_setpoint():
    p = with_measured_disturbances(survey_problem(Wn=np.zeros(4)).pick([3]), [0], [0])
    H = exact_local(p)
    assert H[0] / H[0, 0] == pytest.approx([1, -1])  # u = d


def test_the_null_space_needs_enough_independent_measurements():
    with pytest.raises(InputError, match="too few measurements"):
        null_space(survey_problem().pick([2]))
    with pytest.raises(InputError, match="too few independent"):
        null_space(survey_problem().pick([1, 3]))


def test_the_null_space_refuses_a_disturbance_that_looks_like_the_input():
    with pytest.raises(InputError, match="too few independent"):
        null_space(LocalProblem([1, 2], [1, 2], 1, 0, 1, [1, 1]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Juu": -2}, "Juu is not symmetric positive definite"),
        ({"Gy": np.eye(4, 2), "Juu": [[2, 1], [0, 2]]}, "differs from its transpose"),
        ({"Gy": [[1, 2]], "Juu": np.eye(2)}, "too few measurements"),
        ({"Gy": np.ones((4, 2)), "Juu": np.eye(2)}, "full column rank"),
        ({"Gyd": np.ones((3, 1))}, r"Gyd has shape \(3, 1\), but must have shape \(4, 1\)"),
        ({"Jud": np.nan}, "Jud has an entry that is not finite"),
        ({"Wn": np.ones((4, 4))}, "diagonal"),
        ({"Wn": [1, 1]}, r"Wn has shape \(2,\)"),
        ({"Wd": -1}, "negative"),
        ({"Gy": [[1], [2, 3]]}, "equal length"),
    ],
)
def test_a_bad_problem_is_refused_with_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        survey_problem(**changes)
