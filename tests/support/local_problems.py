"""Problems for the tests of the local methods."""

import numpy as np

from socrt.design.local import LocalProblem

# Example 1 of Jäschke, Cao and Kariwala (2017).
SURVEY = {"Gy": [0.1, 20, 10, 1], "Gyd": [-0.1, 0, -5, 0], "Juu": 2, "Jud": -2, "Wd": 1}


def survey_problem(**changes):
    return LocalProblem(**{**SURVEY, "Wn": np.eye(4), **changes})


def random_problem(seed, ny=7, nu=2, nd=2, exact=0, unmoved=0):
    """The first `exact` measurements have no noise, and no input moves the last `unmoved`."""
    rng = np.random.default_rng(seed)
    Gy, A, Wn = rng.normal(size=(ny, nu)), rng.normal(size=(nu, nu)), rng.uniform(0.05, 0.5, ny)
    Gy[ny - unmoved :], Wn[:exact] = 0, 0
    Gyd, Jud = rng.normal(size=(ny, nd)), rng.normal(size=(nu, nd))
    return LocalProblem(Gy, Gyd, A @ A.T + np.eye(nu), Jud, rng.uniform(0.5, 2, nd), Wn)


def in_other_units(p, seed):
    """The same problem, with each measurement, input and disturbance rescaled by up to 1e6."""
    rng = np.random.default_rng(seed)
    y, u, d = (10 ** rng.uniform(-6, 6, n) for n in (len(p.Gy), *p.Jud.shape))
    Gy, Gyd = p.Gy * np.outer(y, u), p.Gyd * np.outer(y, d)
    return LocalProblem(Gy, Gyd, p.Juu * np.outer(u, u), p.Jud * np.outer(u, d), p.Wd / d, p.Wn * y)
