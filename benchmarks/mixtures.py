"""Check many random cases, and print each fault.

The mixtures combine a network's features at extreme scales. The crossings combine all options on tiny networks.
"""

from __future__ import annotations

import argparse
import logging
import time
import warnings
from collections import Counter

from joblib import Parallel, delayed

import windint_plugin as wi
from tests.support import random_crossings, random_mixtures

_KINDS = {
    "mixtures": (random_mixtures.mixture, random_mixtures.fault_of),
    "crossings": (random_crossings.crossing, random_crossings.fault_of),
}


def _check(kind: str, seed: int) -> tuple[int, str | None, float]:
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    started = time.monotonic()
    try:
        fault = _KINDS[kind][1](seed)
    except wi.WindintError as error:
        fault = f"refused: {error}"
    except Exception as error:
        fault = f"crashed: {error!r}"
    return seed, fault, time.monotonic() - started


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.mixtures", description=__doc__)
    parser.add_argument("kind", nargs="?", choices=_KINDS, default="mixtures")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=1_000)
    parser.add_argument("--workers", type=int, default=-1)
    arguments = parser.parse_args()
    seeds, counts = range(arguments.first_seed, arguments.first_seed + arguments.cases), Counter[str]()
    checks = (delayed(_check)(arguments.kind, seed) for seed in seeds)
    for seed, fault, seconds in Parallel(arguments.workers, return_as="generator_unordered", batch_size=1)(checks):
        counts[fault.split()[0] if fault else "right"] += 1
        if fault or seconds > 60:
            case = _KINDS[arguments.kind][0](seed)
            print(
                f"{seed}: {(fault or 'right')[:150]} ({seconds:.0f} s) {case.features} {list(case.options)}", flush=True
            )
        if counts.total() % 100 == 0 or counts.total() == len(seeds):
            print(dict(counts), flush=True)


if __name__ == "__main__":
    main()
