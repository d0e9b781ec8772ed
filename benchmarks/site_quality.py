"""How far the local search for several sites ends below the optimum that `single_level` proves.

Run from the project's folder, with the `scip` extra: python -m benchmarks.site_quality [--cases 60]
"""

from __future__ import annotations

import argparse
import warnings

import numpy as np

import windint_plugin as wi
from tests.support.random_grids import random_sites


def distance(seed: int, site_count: int, time_limit: float) -> float | None:
    """The share of the proved optimum that the local search misses. None without a proof, or any line."""
    network, sites, terms = random_sites(seed, site_count)
    problem = wi.make_problem(network, [wi.Site(**site) for site in sites], **terms)
    try:
        best = wi.solve(problem, method="single_level", time_limit=time_limit, progress=False)
    except wi.SolverError as error:
        print(f"seed {seed}: {error}")
        return None
    if best.status != "optimal" or best.rates is None:
        print(f"seed {seed}: {'nothing pays back' if best.status == 'optimal' else 'not proved'}")
        return None
    ours = wi.solve(problem, progress=False).integrated_wind_mw
    print(f"seed {seed}: {ours:.3f} of {best.integrated_wind_mw:.3f} MW", flush=True)
    return 1 - ours / best.integrated_wind_mw


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=60, help="how many random grids to try")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--sites", type=int, default=2)
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for each proof")
    given = parser.parse_args()
    warnings.simplefilter("ignore", FutureWarning)
    seeds = range(given.first_seed, given.first_seed + given.cases)
    found = [distance(seed, given.sites, given.time_limit) for seed in seeds]
    distances = np.array([value for value in found if value is not None])
    print(f"\nProved, with a line: {len(distances)} of {given.cases} cases of {given.sites} sites")
    if distances.size:
        print(f"Mean distance:       {distances.mean():z.2%}")
        print(f"Within 2%:           {(distances <= 0.02).sum()} ({(distances <= 0.02).mean():.0%})")
        print(f"Worst:               {distances.max():z.2%}")


if __name__ == "__main__":
    main()
