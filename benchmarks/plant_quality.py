"""How near the search comes to the best plan on seeded small plants, and whether its plans pay back in PyPSA."""

from __future__ import annotations

import argparse
import logging
import time
import warnings

import numpy as np

import windint_plugin as wi
from tests.support.random_plants import PlantInPypsa, random_plant


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.plant_quality", description=__doc__)
    parser.add_argument("--first-seed", type=int, default=2000)
    parser.add_argument("--cases", type=int, default=100)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    distances, built, held = [], 0, 0
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.cases):
        network, options = random_plant(seed)
        started = time.perf_counter()
        result = wi.integrate(network, **options, progress=False)
        seconds, pypsa = time.perf_counter() - started, PlantInPypsa(network, options)
        taken, cover = pypsa.clear(result.capacity_mw, result.rates[0]) if result.rates else (0.0, 1.0)
        holds = cover >= 0.999 and abs(taken - result.delivered_mw) <= 1e-3 * taken
        built, held = built + bool(result.rates), held + (holds and bool(result.rates))
        best = pypsa.best()
        distances.append(max(1 - result.delivered_mw / best, 0) if best else 0.0)
        print(
            f"{seed}: {result.delivered_mw:.3f} MW in {seconds:.1f} s, {distances[-1]:.3%} below the scan; "
            f"PyPSA takes {taken:.3f} and covers {cover:.5f}{'' if holds else ' WRONG'}",
            flush=True,
        )
    print(
        f"{held} of {built} lines hold in PyPSA. {np.sum(np.array(distances) <= 0.005)} of {len(distances)} plans are "
        f"within 0.5% of the scan: mean {np.mean(distances):.4%}, worst {max(distances):.3%}."
    )


if __name__ == "__main__":
    main()
