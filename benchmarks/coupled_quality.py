"""The coupled search on seeded random networks: whether PyPSA confirms its plans, and how near the best they are."""

from __future__ import annotations

import argparse
import logging
import warnings

import numpy as np

import windint_plugin as wi
from tests.support.pypsa_oracle import optimize
from tests.support.random_coupled import coupled_network, dense_scan, in_pypsa, wind_and_cover


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.coupled_quality", description=__doc__)
    parser.add_argument("--cases", type=int, default=120)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--uncoupled", action="store_true", help="compare with the exact hourly answer instead")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    short, covers = [], []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.cases):
        network, options = coupled_network(seed, is_coupled=not arguments.uncoupled)
        result = wi.integrate(network, **options, market="coupled", progress=False)
        best = (
            wi.integrate(network, **options).integrated_wind_mw if arguments.uncoupled else dense_scan(network, options)
        )
        short.append(max(1 - result.integrated_wind_mw / best, 0) if best else 0.0)
        line = f"seed {seed}: {result.integrated_wind_mw:.3f} MW of {best:.3f}"
        if result.rates:
            plan = (result.capacity_mw, result.rates[0])
            flow = optimize(result.add_to(network)).generators_t.p["wind site"].to_numpy()
            covers.append((wind_and_cover(network, options, flow, *plan)[1], in_pypsa(network, options, *plan)[1]))
            line += f", income over payment {covers[-1][0]:.6f} in add_to and {covers[-1][1]:.6f} at the bare rate"
        print(line, flush=True)
    planned, bare = (np.array(covers) >= 1).sum(axis=0)
    print(
        f"{len(short)} cases, {len(covers)} with a line. In n.optimize(), {planned} pay back through add_to, and "
        f"{bare} at the bare rate.\n"
        f"Below the best: mean {np.mean(short):.4%}, worst {max(short):.3%}; "
        f"{(np.array(short) <= 0.005).sum()} within 0.5%, {(np.array(short) <= 0.001).sum()} within 0.1%."
    )


if __name__ == "__main__":
    main()
