import numpy as np
import pytest

from socrt.design.combination import Combination
from socrt.design.global_loss import Optima, algorithm_1, algorithm_2, average_loss, spread
from socrt.runtime.errors import InputError

# Ye, Cao and Yuan (2015), eqs. 40-44: J = (u - d)^2 / 2, y1 = u, y2 = u^2 / 4 + d.
TOY = Optima(
    [[-1, -0.75], [0, 0], [1, 1.25]], [[[1], [-0.5]], [[1], [0]], [[1], [0.5]]], np.ones((3, 1, 1))
)
REFERENCE = TOY.Gy[1], TOY.Juu[1]


def published_form(c):
    return np.r_[-c.setpoints, c.H[0]] / c.H[0, 0]


def wide(units=1.0):
    """1,000 optima of two inputs and six measurements, with noise and a reference point."""
    rng = np.random.default_rng(0)
    d = rng.uniform(-1, 1, (1000, 3))
    y = 400 + d @ rng.normal(size=(3, 6)) + 0.3 * d**2 @ rng.normal(size=(3, 6))
    Gy, Juu = rng.normal(size=(6, 2)), np.array([[2, 0.5], [0.5, 1]])
    gains = Gy + 0.05 * np.tensordot(d, rng.normal(size=(3, 6, 2)), 1)
    u = np.ones(6) * units
    optima = Optima(y * u, gains * u[:, None], Juu * (1 + 0.5 * d[:, :1, None]))
    return optima, 0.05 * u, Gy * u[:, None], Juu


def test_algorithm_1_gives_yes_equation_46():
    c = algorithm_1(TOY, [0, 0], *REFERENCE)
    assert published_form(c) == pytest.approx([0.1348, 1, -0.9201], abs=1e-4)
    assert average_loss(TOY, [0, 0], c) == pytest.approx(0.005561, abs=1e-6)


def test_algorithm_2_gives_yes_equation_47():
    c = algorithm_2(TOY.y, [0, 0], *REFERENCE)
    assert published_form(c) == pytest.approx([0.1633, 1, -0.9796], abs=1e-4)
    assert average_loss(TOY, [0, 0], c) == pytest.approx(0.007624, abs=1e-6)


def test_the_spread_is_a_root_of_covariance_plus_noise():
    optima, W, _, _ = wide()
    Y = spread(optima.y, W)
    assert pytest.approx(np.cov(optima.y.T, bias=True) + np.diag(W**2)) == Y @ Y.T


def test_an_exact_polynomial_cv_loses_only_by_noise():
    c = Combination(np.array([[1, -1, 0.25]]), np.zeros(1), ((0,), (1,), (0, 0)))  # u - d
    assert average_loss(TOY, [0, 0], c) == 0
    assert average_loss(TOY, [0, 0.1], c) == pytest.approx(0.1**2 / 2)


def test_no_small_change_improves_on_algorithm_1():
    optima, W, Gy, Juu = wide()
    best = algorithm_1(optima, W, Gy, Juu)
    least = average_loss(optima, W, best)
    assert least < average_loss(optima, W, algorithm_2(optima.y, W, Gy, Juu))
    for step in 1e-4 * np.random.default_rng(1).normal(size=(20, 2, 6)):
        other = Combination.linear(best.H + step, best.setpoints + step @ optima.y.mean(axis=0))
        assert average_loss(optima, W, other) > least


def test_units_do_not_change_the_loss_of_algorithm_1():
    problems = wide(), wide(np.logspace(-4, 5, 6))
    plain, scaled = (average_loss(*p[:2], algorithm_1(*p)) for p in problems)
    assert scaled == pytest.approx(plain, rel=1e-6)


def test_a_cv_that_loses_its_gain_has_infinite_loss():
    assert average_loss(TOY, [0, 0], Combination.linear(np.array([[0, 1]]), np.zeros(1))) == np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Optima(TOY.y, TOY.Gy[:2], TOY.Juu), "Gy has shape"),
        (lambda: Optima(TOY.y, TOY.Gy, -TOY.Juu), "not positive definite"),
        (lambda: spread([[1, 2], [3, np.nan]], [0, 0]), r"y\[1, 1\] is not a finite"),
        (lambda: spread([[1, 2]], [0, 0]), "too few rows"),
        (lambda: spread(TOY.y, [1, -1]), "negative"),
    ],
)
def test_bad_samples_are_refused_with_the_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
