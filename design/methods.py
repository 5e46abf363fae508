"""Each method of a problem file, applied to one region."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from socrt.design.choice import Choice
from socrt.design.combination import Combination
from socrt.design.data import from_historical_data, from_optimal_data
from socrt.design.elimination import eliminate
from socrt.design.fewest_loops import fewest_loops
from socrt.design.global_loss import algorithm_1, algorithm_2, average_loss, spread
from socrt.design.integrated import integrated
from socrt.design.local import exact_local, extended_null_space, loss, max_gain, null_space
from socrt.design.plant_data import read_data
from socrt.design.problem import FROM_DATA, SAMPLED, DesignProblem
from socrt.design.regression import regress_gradient
from socrt.design.sampled_site import SampledSite
from socrt.design.site import LOCAL, Site
from socrt.design.subsets import loss_by_size
from socrt.runtime.arrays import Floats
from socrt.runtime.config.terms import factors
from socrt.runtime.errors import InputError

WHOLE_TABLE = 16
"""With more candidates than this, the table of loss against size stops at the size asked for."""
FEWEST_OPTIMA = 8

_LOCAL = {
    "null-space": null_space,
    "extended-null-space": extended_null_space,
    "exact-local": exact_local,
}


def choose(problem: DesignProblem, site: Site) -> Choice:
    """Raises InputError with the cause if the method cannot be applied."""
    if not site.free:
        return Choice.linear(site, [], np.zeros((0, 0)))
    method = problem.method
    if method == "fewest-loops":
        return fewest_loops(site, problem.subset)
    if method in FROM_DATA:
        choice = _from_data(problem, site)
    elif method == "elimination":
        choice = _by_elimination(problem, site)
    elif method not in SAMPLED:
        choice = _local(method, problem.subset, site)
    elif len(site.optima) >= FEWEST_OPTIMA:
        choice = _global(problem, site)
    elif problem.regions:
        choice = _local("exact-local", problem.subset, site)
        choice.notes.append(
            f"Only {len(site.optima)} samples lie here, so H is the exact local one."
        )
    else:
        raise InputError(
            f"only {len(site.optima)} samples have these active bounds; raise `samples`"
        )
    choice.normalise(site)
    if all(name in site.matrices for name in LOCAL):
        choice.figures["loss"] = _local_loss(site, choice.slope(site))
    return choice


def _local_loss(site: Site, H: Floats, rows: Sequence[int] | None = None) -> dict[str, float]:
    found = loss(site.local if rows is None else site.local.pick(rows), H)
    return {"worst": found.worst, "average": found.average}


def _subset(
    site: Site, size: int | None, Y: Floats, judge: Callable[[list[int]], dict[str, float]]
) -> tuple[list[int], dict[str, Any]]:
    """The best candidates, and the table of loss against size."""
    count, least = len(site.candidates), len(site.free)
    if size is None:
        return list(range(count)), {}
    if size < least:
        raise InputError(f"too few measurements: {least} CVs need a `subset` of at least {least}")
    size = min(size, count)  # An active constraint has taken some of the candidates.
    sizes = range(least, (count if count <= WHOLE_TABLE else size) + 1)
    Gy, Juu = site.need("Gy", "Juu")
    best = [list(found.indices) for found in loss_by_size(Gy, Juu, Y, sizes)]
    table = [
        {"size": len(rows), "measurements": [site.candidates[i] for i in rows], "loss": judge(rows)}
        for rows in best
    ]
    return best[size - least], {"subsets": table}


def _local(method: str, subset: int | None, site: Site) -> Choice:
    local = site.local

    def judge(rows: list[int]) -> dict[str, float]:
        return _local_loss(site, exact_local(local.pick(rows)), rows)

    rows, figures = _subset(site, subset, local.Y, judge)
    if method == "max-gain":
        rows = list(max_gain(local))
        H = np.eye(len(rows))
    elif method == "integrated":
        H = integrated(local.pick(rows), *site.need("Gz", "Gzd", "room"))
    else:
        H = _LOCAL[method](local.pick(rows))
    choice = Choice.linear(site, [site.candidates[i] for i in rows], H)
    choice.figures |= figures
    return choice


def _global(problem: DesignProblem, site: Site) -> Choice:
    Gy, Juu, Wn = site.need("Gy", "Juu", "Wn")
    W = Wn / np.sqrt(3)  # the standard deviation of a uniform error
    sampled = SampledSite(site)

    def judge(rows: list[int]) -> dict[str, float]:
        optima = sampled.optima(rows)
        return {
            "global": average_loss(optima, W[rows], algorithm_2(optima.y, W[rows], Gy[rows], Juu))
        }

    rows, figures = _subset(site, problem.subset, spread(sampled.y, W), judge)
    optima = sampled.optima(rows)
    if problem.method == "regression":
        y, gradient = sampled.off_optimum(problem.seed)
        combination = regress_gradient(y[:, rows], gradient, problem.degree, W[rows])
    elif problem.method == "global":
        combination = algorithm_2(optima.y, W[rows], Gy[rows], Juu)
    else:
        combination = algorithm_1(optima, W[rows], Gy[rows], Juu)
    figures["global_loss"] = average_loss(optima, W[rows], combination)
    names = [site.candidates[i] for i in rows]
    return Choice(names, combination, figures=figures, notes=sampled.notes)


def _from_data(problem: DesignProblem, site: Site) -> Choice:
    assert problem.data is not None
    names, historical = site.candidates, problem.method == "historical-data"
    columns = [*names, problem.data.cost] if historical else list(names)
    estimate = historical and "Gy" not in site.matrices
    columns += [u for u in site.free if estimate and u not in columns]
    table, notes = read_data(problem, columns)
    y = table[:, : len(names)]
    if site.reduction is None:
        site.nominal |= dict(zip(columns, table.mean(axis=0).tolist(), strict=True))
    if estimate:
        u = table[:, [columns.index(name) for name in site.free]]
        site.matrices["Gy"] = np.linalg.lstsq(u - u.mean(axis=0), y - y.mean(axis=0))[0].T
        notes.append(
            "Gy is fitted to the data, which is right only if no controller moved the inputs."
        )
    try:
        if historical:
            (Gy,) = site.need("Gy")
            combination = from_historical_data(y, table[:, len(names)], Gy, names=names)
        else:
            (Wn,) = site.need("Wn")
            W = Wn if Wn.all() else None
            combination = from_optimal_data(y, len(site.free), W, names=names)
    except InputError as error:  # Rows that were left out may be the cause.
        raise InputError(" ".join([f"{error}.", *notes])) from None
    return Choice(list(names), combination, notes=notes)


def _by_elimination(problem: DesignProblem, site: Site) -> Choice:
    stated = problem.polynomials
    assert stated is not None
    try:
        terms = [term for each in (stated.cost, *stated.equations) for term in each if term != "1"]
        names = dict.fromkeys(name for term in terms for name in factors(term))
    except ValueError as error:
        raise InputError(str(error)) from None
    dependent = [n for n in problem.measurements if n in names and n not in problem.disturbances]
    decisions = list(dict.fromkeys([*problem.inputs, *stated.states, *dependent]))
    unknowns = [name for name in names if name not in site.candidates]
    rows = eliminate(stated.cost, stated.equations, decisions, unknowns)
    if len(rows) != len(site.free):
        raise InputError(
            f"the equations leave {len(rows)} degrees of freedom, and there are {len(site.free)} "
            "free inputs; give one equation for each measurement, state and active constraint"
        )
    columns = [term for term in dict.fromkeys(term for row in rows for term in row) if term != "1"]
    used = [name for name in site.candidates if any(name in factors(term) for term in columns)]
    H = np.array([[row.get(term, 0.0) for term in columns] for row in rows])
    setpoints = np.array([-row.get("1", 0.0) for row in rows])
    products = tuple(tuple(used.index(name) for name in factors(term)) for term in columns)
    return Choice(used, Combination(H, setpoints, products))
