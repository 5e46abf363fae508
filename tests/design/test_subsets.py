from itertools import combinations

import numpy as np
import pytest

from socrt.design.subsets import best_subset, loss_by_size
from socrt.runtime.errors import InputError
from support.local_problems import in_other_units, random_problem, survey_problem


def exhaustive(p, size):
    """The least loss, from the optimality conditions of eq. 63 for every subset."""
    nu = len(p.Juu)
    sets = np.array(list(combinations(range(len(p.Gy)), size)))
    sets = sets[np.linalg.matrix_rank(p.Gy[sets]) == nu]
    G, Y = p.Gy[sets], p.Y[sets]
    corner = np.zeros((len(sets), nu, nu))
    conditions = np.block([[Y @ Y.swapaxes(1, 2), G], [G.swapaxes(1, 2), corner]])
    HY = np.linalg.pinv(conditions, 1e-13, hermitian=True)[:, size:, :size] @ Y
    return np.einsum("bik,ij,bjk->b", HY, p.Juu, HY).min() / 2


def test_a_second_measurement_gains_nearly_all_in_the_surveys_example():
    p = survey_problem()
    found = loss_by_size(p.Gy, p.Juu, p.Y, [1, 2, 3, 4])
    assert [subset.indices for subset in found[:2]] == [(2,), (1, 2)]
    assert [subset.loss for subset in found] == pytest.approx(
        [0.26, 0.0406, 0.0405, 0.0405], abs=6e-5
    )


@pytest.mark.parametrize("seed", range(24))
def test_branch_and_bound_equals_exhaustive_search_in_any_units(seed):
    nu, exact = 1 + seed % 4, [0, 0, 2, 5, 7, 10][seed // 4]
    p = random_problem(seed, ny=10, nu=nu, nd=2 + seed % 5, exact=exact, unmoved=seed % 3)
    q, sizes = in_other_units(p, seed), [nu, nu + 1 + seed % 3, 9]
    least = pytest.approx([exhaustive(p, size) for size in sizes], rel=1e-6, abs=1e-10)
    assert [found.loss for found in loss_by_size(q.Gy, q.Juu, q.Y, sizes)] == least


@pytest.mark.parametrize(("nu", "size"), [(1, 5), (2, 5), (3, 5), (4, 5), (5, 5), (5, 8)])
def test_the_bounds_find_the_best_with_no_guess_to_help(monkeypatch, nu, size):
    monkeypatch.setattr("socrt.design.subsets._Search._first_guess", lambda self: None)
    monkeypatch.setattr("socrt.design.subsets._Search._exchanges", lambda self: [])
    monkeypatch.setattr("socrt.design.subsets.BATCH", 4)
    for seed in range(12):
        p = random_problem(seed, ny=11, nu=nu, nd=5, exact=seed % 5, unmoved=seed % 3)
        assert best_subset(p.Gy, p.Juu, p.Y, size).loss == pytest.approx(exhaustive(p, size))


def test_progress_rises_to_one():
    p, shares = random_problem(0, ny=14, nd=5), []
    loss_by_size(p.Gy, p.Juu, p.Y, [4, 5], shares.append)
    assert shares == sorted(shares)
    assert 0 <= shares[0] < 0.5
    assert shares[-1] == 1


@pytest.mark.parametrize("size", [1, 8])
def test_an_impossible_size_is_refused(size):
    p = random_problem(0)
    with pytest.raises(InputError, match="too few measurements"):
        best_subset(p.Gy, p.Juu, p.Y, size)
