"""The best 8 of 30 measurements: branch and bound against a vectorised exhaustive search."""

import os
import sys
from math import comb
from time import process_time

# As the command does. An idle pool of threads spins, and that would count as CPU time.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from socrt.design.local import LocalProblem
from socrt.design.subsets import best_subset

NY, SIZE, SAMPLE, TARGET = 30, 8, 40_000, 100
SHAPES, SEEDS = [(2, 3), (3, 5), (5, 5), (8, 5)], range(3)


def problem(rng, nu, nd):
    Gy, Gyd, A, Jud = (rng.normal(size=s) for s in [(NY, nu), (NY, nd), (nu, nu), (nu, nd)])
    return LocalProblem(Gy, Gyd, A @ A.T + np.eye(nu), Jud, np.ones(nd), rng.uniform(0.05, 0.5, NY))


def exhaustive(p, sets):
    """The least of trace((G' (Y Y')^-1 G)^-1 Juu) / 2 over the sets, 2,000 at a time."""
    C, least = p.Y @ p.Y.T, np.inf
    for rows in np.split(sets, len(sets) // 2000):
        G = p.Gy[rows]
        N = G.swapaxes(1, 2) @ np.linalg.solve(C[rows[:, :, None], rows[:, None, :]], G)
        losses = np.einsum("bij,ji->b", np.linalg.inv(N), p.Juu) / 2
        least = min(least, np.abs(losses).min())
    return least


def main():
    print("| inputs x disturbances | branch and bound | exhaustive | ratio for each seed |")
    print("|---|---|---|---|")
    passed = True
    for nu, nd in SHAPES:
        times = []
        for seed in SEEDS:
            rng = np.random.default_rng(seed)
            p, sets = problem(rng, nu, nd), rng.random((SAMPLE, NY)).argsort()[:, :SIZE]
            began = process_time()
            found = best_subset(p.Gy, p.Juu, p.Y, SIZE)
            between = process_time()
            sampled = exhaustive(p, sets)
            times.append((between - began, (process_time() - between) * comb(NY, SIZE) / SAMPLE))
            if sampled < found.loss * (1 - 1e-9):
                sys.exit("a sampled subset loses less than the one that was found")
        ratios = [slow / fast for fast, slow in times]
        passed &= min(ratios) >= TARGET
        fast, slow = np.median(times, axis=0)
        each = ", ".join(f"{ratio:.0f}" for ratio in ratios)
        print(f"| {nu} x {nd} | {fast:.3f} s | {slow:.0f} s | {each} |", flush=True)
    sys.exit(0 if passed else f"a ratio is below {TARGET}")


if __name__ == "__main__":
    main()
