"""Check many random combinations of features at extreme scales with PyPSA, and print each fault."""

from __future__ import annotations

import argparse
import logging
import warnings
from collections import Counter

from joblib import Parallel, delayed

import windint_plugin as wi
from tests.support.random_mixtures import fault_of, mixture


def _check(seed: int) -> tuple[int, str | None]:
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    try:
        return seed, fault_of(seed)
    except wi.WindintError as error:
        return seed, f"refused: {error}"
    except Exception as error:
        return seed, f"crashed: {error!r}"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.mixtures", description=__doc__)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=1_000)
    parser.add_argument("--workers", type=int, default=-1)
    arguments = parser.parse_args()
    seeds, counts = range(arguments.first_seed, arguments.first_seed + arguments.cases), Counter[str]()
    for seed, fault in Parallel(arguments.workers, return_as="generator")(map(delayed(_check), seeds)):
        counts[fault.split()[0] if fault else "right"] += 1
        if fault:
            case = mixture(seed)
            print(f"{seed}: {fault[:150]} {case.features} {list(case.options)[4:]}", flush=True)
        if counts.total() % 100 == 0 or seed == seeds[-1]:
            print(dict(counts), flush=True)


if __name__ == "__main__":
    main()
