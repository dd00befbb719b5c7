"""Are the errors honest at the onset of jams? python benchmarks/onset_grid.py [SEEDS]

Each road is run with the defaults for several seeds, and compared with a run that is far longer. The table also shows
what the first 100,000 steps alone would give, as they do with a warm-up of one's own.
"""

import sys
import warnings
from contextlib import suppress

import numpy as np

import ns_lib as ns
from ns_lib.paper.records import markdown_table
from ns_lib.simulation._running.warmup import default_warmup

REFERENCE_STEPS = 10**7
ROADS = [
    *(ns.Road(1000, c) for c in (0.05, 0.06, 0.07)),
    ns.Road(200, 0.08),
    ns.Road(500, 0.13, p=0.1),
    *(ns.Road(1000, c, p=0.75) for c in (0.03, 0.035)),
    *(ns.Road(1000, c, p=0.9) for c in (0.015, 0.02)),
    *(ns.Road(1000, c, v_max=10) for c in (0.035, 0.04)),
    *(ns.Road(1000, c, v_max=10, p=0.9) for c in (0.012, 0.015, 0.017)),
    *(ns.Road(1000, c, hindrances=[ns.Hindrance(500, 5, p=0.9)]) for c in (0.03, 0.04)),
    *(ns.Road(1000, c, hindrances=[ns.Hindrance(500, 5, p=0.98)]) for c in (0.04, 0.05)),
    *(ns.Road(300, c, p=0.1, p_start=0.75) for c in (0.06, 0.08)),
]


def sizes(flows: list[ns.Estimate], reference: ns.Estimate) -> list[str]:
    """The root mean square and the largest of the differences, in standard errors."""
    differences = np.array([abs(flow.value - reference.value) / (flow - reference).error for flow in flows])
    return [f"{np.sqrt(np.mean(differences**2)):.1f}", f"{differences.max():.1f}"] if flows else ["", ""]


def row(road: ns.Road, seeds: int) -> list[object]:
    reference = ns.simulate(road, REFERENCE_STEPS, seed=seeds, detectors=[], warmup=REFERENCE_STEPS // 10).flow
    fixed, default = [], []
    for seed in range(seeds):
        fixed.append(ns.simulate(road, seed=seed, detectors=[], warmup=default_warmup(road)))
        with suppress(ValueError):
            default.append(ns.simulate(road, seed=seed, detectors=[]))

    steps = f"{np.median([run.steps for run in default]):,.0f}" if default else ""
    before, after = (sizes([run.flow for run in runs], reference) for runs in (fixed, default))
    return [road, *before, *after, steps, seeds - len(default)]


def main(seeds: int = 12) -> None:
    warnings.simplefilter("ignore", ns.NotSteadyWarning)
    header = ["Road", "Fixed: typical", "largest", "Default: typical", "largest", "Median steps", "Refused"]
    print(markdown_table(header, [row(road, seeds) for road in ROADS]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
