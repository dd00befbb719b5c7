"""How often is a short run of an ordinary road made again, or refused? Prints a Markdown table.

Every road is run with the default warm-up, for many seeds, lengths of run and numbers of replicas. The first argument
is the number of seeds for each, 40 by default.
"""

import sys
from collections import Counter
from itertools import product

import ns_lib as ns
from ns_lib.paper.records import markdown_table
from ns_lib.simulation._running.warmup import default_warmup

HINDRANCE = [ns.Hindrance(50, 5)]
ROADS = [
    *(ns.Road(200, c, p=p) for c in (0.02, 0.08, 0.12, 0.5) for p in (0.1, 0.5, 0.9)),
    *(ns.Road(200, c, hindrances=HINDRANCE) for c in (0.02, 0.05, 0.3)),
    ns.Road(100, 0.3, v_max=1),
    ns.Road(100, 0.2, lanes=2),
    ns.Road(100, 0, inflow=0.01),
    ns.Road(100, 0, inflow=0.3, hindrances=HINDRANCE),
    ns.Road(100, 0, inflow=1, outflow=0.5),
    ns.Road(40, 0, v_max=1, inflow=0.15, outflow=0.3),  # on the line between two phases, where the density wanders
]
SAMPLINGS = [(200, 16), (3000, 4), (3000, 16)]  # steps and replicas


def main(seeds: int) -> None:
    alarms: Counter[tuple[str, str]] = Counter()
    for road, (steps, replicas), seed in product(ROADS, SAMPLINGS, range(seeds)):
        case = f"{road}, {replicas} replicas of {steps} steps"
        try:
            if ns.simulate(road, steps, replicas, seed, progress=False).warmup > default_warmup(road):
                alarms[case, "made again"] += 1
        except ValueError:
            alarms[case, "refused"] += 1

    print(f"{alarms.total()} alarms in {len(ROADS) * len(SAMPLINGS) * seeds:,} runs.\n")
    print(markdown_table(["Run", "It was", "Times"], [[*case, count] for case, count in alarms.items()]))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
