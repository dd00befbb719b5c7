"""Check that a run with the defaults is right or refused: python benchmarks/warmup_grid.py [SEED]

Each run is compared with a reference that has other random numbers and a far longer warm-up. The three starts of a road
share one reference, which starts at random.
"""

import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

import ns_lib as ns
from ns_lib.estimates import critical
from ns_lib.simulation import derived_seed
from ns_lib.simulation._engines.starts import STARTS
from ns_lib.simulation._running.warmup import LONGEST_WARMUP, default_warmup, settling_time

LENGTHS = {0.001: 300, 0.01: 500, 0.1: 500, 0.5: 500, 0.9: 500, 0.99: 500}  # by p; the cost grows as L^2 / p
TRAFFIC = [(1, 0.3), (2, 0.1), (5, 0.02), (5, 0.1), (5, 0.5), (10, 0.1)]  # v_max and density
SLOW_START = 0.75
ONE, TWO = [ns.Hindrance(0, 5)], [ns.Hindrance(0, 5), ns.Hindrance(200, 5)]
OTHERS = [
    (ns.Road(1000, 0.02, p=1 / 64, p_start=SLOW_START), "jam"),
    (ns.Road(1000, 0.02, p=0.01), "jam"),
    (ns.Road(4000, 0.1, p=0.01), "random"),
    (ns.Road(400, 0.8, p=1 / 64, p_start=SLOW_START), "random"),
    *((ns.Road(500, c, p=p, hindrances=h), "random") for c, p, h in product((0.04, 0.3), (0.01, 0.9), (ONE, TWO))),
]
DISORDER = [ns.Hindrance(site, 1, p=p) for site, p in enumerate(np.random.default_rng(0).uniform(0, 0.9, 300))]
KINDS = [  # v_max, p and the hindrances, on 300 sites
    (1, 0, [ns.Hindrance(0, 1, p=0.7)]),
    (1, 0, [ns.Hindrance(0, 1, p=0.1)]),
    (1, 0.5, [ns.Hindrance(0, 1, p=0.99)]),
    (1, 0.5, DISORDER),
    (5, 0.5, DISORDER),
    (5, 0.5, [ns.Hindrance(0, 5, v_max=1), ns.Hindrance(150, 5)]),
    (5, 0.5, [ns.Hindrance(0, 50, p=0.9)]),
    (5, 0.5, [ns.Hindrance(0, 290, v_max=2, p=0.01)]),
]
CLOSURE = [ns.Hindrance(90, 50, lane=1, closed=True)]
GENERAL_ROADS = [
    ns.Road(100, 0.9, 1, inflow=0.2),  # the low-density phase
    ns.Road(100, 0, 1, inflow=0.9, outflow=0.4),  # the high-density phase
    ns.Road(100, 0, 1, inflow=0.9),  # the maximum-current phase
    ns.Road(100, 0, 1, inflow=0.15, outflow=0.3),  # on the coexistence line
    ns.Road(100, 0, 1, inflow=0.16, outflow=0.3),  # and near it
    ns.Road(150, 0, inflow=0.25, outflow=0.5),
    ns.Road(150, 0, inflow=0.3, lanes=2, hindrances=CLOSURE),
    ns.Road(150, 0.1, lanes=2, hindrances=CLOSURE),
]
LONGER = 4  # the reference warms up for this many times the default ...
AT_LEAST = 10**6  # ... and for at least this many steps


def cases() -> Iterator[tuple[str, ns.Road, str]]:
    """The row of the table, the road and the start."""
    for (p, length), (v_max, density), start in product(LENGTHS.items(), TRAFFIC, STARTS):
        yield f"p = {p}", ns.Road(length, density, v_max, p), start
        if p < SLOW_START:
            yield f"p = {p}, slow-to-start", ns.Road(length, density, v_max, p, p_start=SLOW_START), start
    for road, start in OTHERS:
        yield "Longer and hindered roads", road, start
    for (v_max, p, hindrances), density, start in product(KINDS, (0.03, 0.3, 0.8), ("random", "jam")):
        yield "Hindrances with a `v_max` or a `p`", ns.Road(300, density, v_max, p, hindrances), start
    for road in GENERAL_ROADS:
        yield "Open roads and two lanes", road, "random"


def readings(run: ns.Run) -> ns.Estimate:
    gaps = run.distance_headways
    return ns.Estimate.stack([run.flow, gaps.spread(), gaps.at(0), gaps.at(run.road.v_max), run.speeds.spread()])


@cache
def reference(road: ns.Road, seed: int) -> ns.Estimate:
    usual = default_warmup(road) if road.is_open else min(settling_time(road), LONGEST_WARMUP)
    warmup = max(LONGER * usual, AT_LEAST)
    seed = derived_seed(seed, road, "random", "reference")
    return readings(ns.simulate(road, seed=seed, detectors=(), warmup=warmup))


def deviations(road: ns.Road, start: str, seed: int) -> np.ndarray | None:
    """By how many standard errors a default run differs from its reference. None if it is refused."""
    try:
        run = ns.simulate(road, seed=derived_seed(seed, road, start), detectors=(), start=start)
    except ValueError:
        return None
    found, expected = readings(run), reference(road, seed)
    errors = np.hypot(found.error, expected.error)
    return (found.value - expected.value)[errors > 0] / errors[errors > 0]


def main(seed: int = 0) -> int:
    warnings.simplefilter("ignore", ns.NotSteadyWarning)
    rows = defaultdict(list)
    for row, road, start in cases():
        found = deviations(road, start, seed)
        rows[row].append(found)
        print(road, start, "refused" if found is None else found.round(1), file=sys.stderr)
    print("| Roads | Runs | Refused | Root mean square | Largest |\n|---|---|---|---|---|")
    sizes = []
    for row, results in rows.items():
        given = [found for found in results if found is not None]
        size = np.abs(np.concatenate(given))
        typical = np.sqrt(np.mean(size**2))
        print(f"| {row} | {len(results)} | {len(results) - len(given)} | {typical:.2f} | {size.max():.1f} |")
        sizes.extend(size)
    limit = critical(15, len(sizes))
    print(f"\nThe largest of {len(sizes)} differences is {max(sizes):.1f} standard errors. The limit is {limit:.1f}.")
    return 1 if max(sizes) > limit else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
