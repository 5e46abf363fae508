"""The data methods on Economou's reactor, judged by the loss on the nonlinear plant."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

from socrt.design.combination import Combination
from socrt.design.data import from_historical_data, from_optimal_data
from socrt.runtime.errors import InputError
from socrt.simulators.optimum import optimise
from socrt.simulators.plants.cstr import Cstr

NOISE = {"CA": 0.001, "CB": 0.001, "T": 0.05, "Ti": 0.05, "CAin": 0.001, "CBin": 0.001}
STATES, FEED = ("CA", "CB", "T"), ("Ti", "T", "CAin", "CBin")
PLANT = Cstr()


def feeds(count, seed):
    return np.random.default_rng(seed).uniform([0.9, 0], [1.1, 0.2], (count, 2))


def read(names, Ti, feed):
    y = PLANT.steady(np.array([Ti]), np.r_[feed, 10_000, 15_000])
    signals = dict(zip((*PLANT.measurements, "Ti", "CAin", "CBin"), (*y, Ti, *feed), strict=True))
    return np.array([signals[name] for name in names])


@cache
def optima(count, seed):
    return [
        (optimise(PLANT, {}, {"CAin": a, "CBin": b}).inputs["Ti"], (a, b))
        for a, b in feeds(count, seed)
    ]


def record(names, points, noisy):
    y = np.array([read(names, *point) for point in points])
    W = np.array([NOISE[name] for name in names])
    return y + noisy * W * np.random.default_rng(2).normal(size=y.shape), W


def loss(names, c):
    """The mean loss over feeds that the method has not seen."""

    def at(best, feed):
        Ti = brentq(lambda u: (c.values(read(names, u, feed)) - c.setpoints)[0], 400, 445)
        return read("J", Ti, feed) - read("J", best, feed)

    return np.mean([at(*point) for point in optima(12, 1)])


def share(names, c):
    """The loss, as a share of that with Ti fixed at its mean optimum."""
    Ti = np.mean([best for best, _ in optima(12, 1)])
    return loss(names, c) / loss(["Ti"], Combination.linear(np.eye(1), np.array([Ti])))


def history(names, noisy=False):
    rng = np.random.default_rng(3)
    points = list(zip(rng.uniform(412, 428, 500), feeds(500, 4), strict=True))
    cost = np.array([read("J", *point)[0] for point in points]) + noisy * rng.normal(0, 1e-3, 500)
    Gy = read(names, 420.5, (1, 0.1)) - read(names, 419.5, (1, 0.1))
    return record(names, points, noisy)[0], cost, Gy[:, None]


@pytest.mark.parametrize("noisy", [False, True])
def test_optimal_data_gives_a_near_optimal_cv(noisy):
    y, W = record(STATES, optima(30, 0), noisy)
    assert share(STATES, from_optimal_data(y, 1, W if noisy else None)) < 0.01


@pytest.mark.parametrize("noisy", [False, True])
def test_historical_data_with_a_dependent_measurement_gives_a_near_optimal_cv(noisy):
    assert share(FEED, from_historical_data(*history(FEED, noisy))) < 0.01


def test_historical_data_misses_curvature_that_comes_from_changing_gains():
    assert share(STATES, from_historical_data(*history(STATES))) > 1


def test_units_do_not_decide():
    units = np.array([1e6, 1, 1e-4, 30])
    y, cost, Gy = history(FEED)
    scaled = from_historical_data(y * units, cost, Gy * units[:, None])
    assert scaled.H * units == pytest.approx(from_historical_data(y, cost, Gy).H)
    y, _ = record(STATES, optima(30, 0), True)
    scaled = from_optimal_data(y * units[:3], 1)
    assert scaled.H * units[:3] == pytest.approx(from_optimal_data(y, 1).H)


def test_optimal_data_with_a_redundant_measurement_is_refused():
    names = (*STATES, "Ti")
    y, W = record(names, optima(30, 0), True)
    with pytest.raises(InputError, match="T, Ti are collinear"):
        from_optimal_data(y, 1, W, names=names)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y, J, G: from_optimal_data(y[:3], 1), "too few rows"),
        (lambda y, J, G: from_optimal_data(y, 4), "too few measurements"),
        (lambda y, J, G: from_optimal_data(y * [1, 0, 1, 1], 1, names=FEED), "data: T;"),
        (lambda y, J, G: from_historical_data(y[:8], J[:8], G), "too few rows"),
        (lambda y, J, G: from_historical_data(y, J[1:], G), "cost has shape"),
        (lambda y, J, G: from_historical_data(y, -J, G), "no minimum"),
        (lambda y, J, G: from_historical_data(y, J, 0 * G), "Gy are collinear or zero"),
        (lambda y, J, G: from_historical_data(y, J, [[1], [-1], [0], [0]]), "step tests"),
        (lambda y, J, G: from_historical_data(y, J, G, directions=5), "from 1 to 4"),
    ],
)
def test_bad_data_is_refused_with_the_cause(call, message):
    with pytest.raises(InputError, match=message):
        call(*history(FEED))
