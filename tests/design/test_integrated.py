from itertools import product

import numpy as np
import pytest

from socrt.design.integrated import integrated
from socrt.design.local import exact_local, loss
from socrt.runtime.errors import InputError
from support.local_problems import random_problem, survey_problem


def peaks(p, H, Gz, Gzd):
    """The highest value of each constraint over the corners of the boxes."""
    corners = np.array(list(product([-1, 1], repeat=len(p.Wd) + len(p.Wn)))) * [*p.Wd, *p.Wn]
    d, n = np.split(corners.T, [len(p.Wd)])
    u = -np.linalg.solve(H @ p.Gy, H @ (p.Gyd @ d + n))
    return (Gz @ u + Gzd @ d).max(axis=1)


def test_with_ample_room_it_is_the_exact_local_method():
    p = survey_problem()
    assert loss(p, integrated(p, 1, 0, 10)) == pytest.approx(loss(p, exact_local(p)))


def test_it_finds_the_least_loss_that_a_scan_over_every_h_finds():
    p, Gz, Gzd = survey_problem().pick([1, 2]), np.eye(1), np.zeros((1, 1))
    every = [np.array([[(1 - 10 * h) / 20, h]]) for h in np.linspace(0, 0.2, 501)]
    least = min(loss(p, H).average for H in every if peaks(p, H, Gz, Gzd) <= 0.6 + 1e-9)
    assert loss(p, integrated(p, Gz, Gzd, [0.6])).average == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_the_constraints_hold_at_every_corner_for_less_than_a_known_h_loses(seed):
    p, rng = random_problem(seed, exact=seed % 6), np.random.default_rng(seed)
    Gz, Gzd = rng.normal(size=(3, 2)) * [[1e-4], [1], [1e4]], np.zeros((3, 2))
    known = np.linalg.pinv(np.hstack([p.Gy, p.Gyd]))[:2]  # it holds the inputs still
    room = peaks(p, known, Gz, Gzd)
    H = integrated(p, Gz, Gzd, room)
    assert max(peaks(p, H, Gz, Gzd) / room) == pytest.approx(1, abs=1e-6)
    assert loss(p, H).average < loss(p, known).average


@pytest.mark.parametrize(("rows", "room"), [([0, 1, 2, 3], 0.01), ([2], 0.1), ([2], -1)])
def test_too_little_room_is_called_infeasible(rows, room):
    with pytest.raises(InputError, match="infeasible: "):
        integrated(survey_problem().pick(rows), 1, 0, room)
