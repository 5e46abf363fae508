"""Pairing CVs with directions by the relative gain array (Bristol 1966)."""

import heapq
from collections.abc import Mapping

import numpy as np
from scipy.optimize import linear_sum_assignment

from socrt.runtime.arrays import Floats

MOST_TRIES = 200


def rga(P: Floats) -> Floats:
    """P * inv(P)', element by element."""
    return P * np.linalg.inv(P).T + 0.0  # the sum turns -0.0 into 0.0


def niederlinski(P: Floats) -> float:
    """det(P) over the product of its diagonal. If negative, integral control is unstable."""
    diagonal = np.diag(P)
    return float(np.linalg.det(P / diagonal)) if diagonal.all() else 0.0


def pair(P: Floats, given: Mapping[int, int]) -> tuple[int, ...] | None:
    """The column of P for each row, keeping the `given` pairs.

    It is the assignment on positive relative gains, nearest to 1, that passes the Niederlinski
    test. None if there is none among the nearest `MOST_TRIES`.
    """
    gains = rga(P)
    positive = gains > 1e-9
    # 0.5 and 2 are equally far from 1.
    distance = np.where(positive, np.abs(np.log(np.where(positive, gains, 1.0))), np.inf)
    for row, column in given.items():
        distance[row, :] = distance[:, column] = np.inf
        distance[row, column] = 0.0

    queue: list[tuple[float, tuple[int, ...], tuple[tuple[int, int], ...]]] = []

    def offer(barred: tuple[tuple[int, int], ...]) -> None:
        costs = distance.copy()
        for entry in barred:
            costs[entry] = np.inf
        try:
            rows, columns = linear_sum_assignment(costs)
        except ValueError:  # no assignment avoids the barred pairs
            return
        heapq.heappush(queue, (costs[rows, columns].sum(), tuple(columns.tolist()), barred))

    offer(())
    for _ in range(MOST_TRIES):
        if not queue:
            break
        _, choice, barred = heapq.heappop(queue)
        if niederlinski(P[:, choice]) > 0:
            return choice
        for entry in enumerate(choice):
            offer((*barred, entry))
    return None
