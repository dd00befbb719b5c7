"""Measure the tables of docs/performance.md, in their order, and print them in Markdown.

To measure only some, name them: python benchmarks/bench.py speed scaling
"""

import _thread
import statistics
import sys
import threading
import time
import tracemalloc
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import waits
from baselines import plain_numba, plain_numba_by_site, plain_numba_recording, plain_sites
from calls import at_rest, cautious, mean_gap

import ns_lib as ns
from ns_lib.frozen_rule import with_frozen_rule
from ns_lib.model import sites_of
from ns_lib.paper.records import markdown_table
from ns_lib.simulation._running.plan import Plan
from ns_lib.simulation._running.replica import collect

Work = Callable[[], object]

ONE = [ns.Hindrance(500, 5)]
TEN = [ns.Hindrance(100 * k, 5) for k in range(10)]
DISORDER = [ns.Hindrance(site, 1, p=p) for site, p in enumerate(np.random.default_rng(0).uniform(0, 0.9, 1000))]
MEDIUM, HUGE = ns.Road(10_000, 0.1), ns.Road(10_000_000, 0.1)

SIMULATED = {
    "A ring, L = 10,000, c = 0.1": MEDIUM,
    "A ring, L = 10,000,000, c = 0.1": HUGE,
    "One hindrance, c = 0.05 (Fig. 3)": ns.Road(1000, 0.05, hindrances=ONE),
    "One hindrance, c = 0.5": ns.Road(1000, 0.5, hindrances=ONE),
    "Ten hindrances, c = 0.1": ns.Road(1000, 0.1, hindrances=TEN),
    "A stretch with `v_max` = 1, c = 0.05": ns.Road(1000, 0.05, hindrances=[ns.Hindrance(500, 5, v_max=1)]),
    "A `p` for every site, c = 0.2": ns.Road(1000, 0.2, hindrances=DISORDER),
    "A rule, c = 0.05": ns.Road(1000, 0.05, rule=ns.rules.nasch),
    "A rule, L = 10,000, c = 0.1": replace(MEDIUM, rule=ns.rules.nasch),
    "A rule, L = 1,000,000, c = 0.1": ns.Road(10**6, 0.1, rule=ns.rules.nasch),
    "`brake_light`, L = 4000, c = 0.075": ns.Road(4000, 0.075, 20, rule=ns.rules.brake_light),
    "An open road, inflow 1": ns.Road(1000, inflow=1),
    "Two lanes, c = 0.2": ns.Road(1000, 0.2, lanes=2),
    "Two lanes, c = 0.5": ns.Road(1000, 0.5, lanes=2),
}
OBSERVED = {  # each with about 100 vehicles
    "a ring": ns.Road(1000, 0.1),
    "a rule": ns.Road(1000, 0.1, rule=cautious),
    "an open road": ns.Road(1100, inflow=1),
    "two lanes": ns.Road(500, 0.1, lanes=2),
}


def seconds(*works: Work, repeats: int = 5, clock: Callable[[], float] = time.process_time) -> np.ndarray:
    """The median time of each piece of work. They take turns, so that a slow spell of the machine hits all alike.

    A first turn is not counted, since it may compile.
    """
    times: list[list[float]] = [[] for _ in works]
    for _ in range(1 + repeats):
        for work, record in zip(works, times, strict=True):
            began = clock()
            work()
            record.append(clock() - began)
    return np.array([statistics.median(record[1:]) for record in times])


def ours(road: ns.Road, steps: int, replicas: int = 2, workers: int = 1) -> Callable[[], ns.Run]:
    """With no warm-up, so that every step is a measured one."""
    return partial(ns.simulate, road, steps, replicas, warmup=0, workers=workers, progress=False)


def plain(road: ns.Road, steps: int, loop: Any = plain_numba) -> Work:
    """The plain loop that suits a road. On a ring of one lane it goes over the vehicles, and elsewhere over sites."""
    start = ns.trajectory(road, 1, warmup=min(10 * road.length, 10**8 // road.vehicles))
    if road.is_open or road.lanes == 2:
        sites = np.full((road.lanes, road.length), -1)
        sites[start.lanes, start.positions] = start.speeds
        return partial(plain_sites, sites, road.v_max, road.p, road.inflow or 0.0, steps)

    x, v = start.positions[0], start.speeds[0]
    if all(hindrance.halves for hindrance in road.hindrances):
        return partial(loop, x, v, road.hindered(), road.v_max, road.p, steps)
    table = sites_of(road)
    return partial(plain_numba_by_site, x, v, table.v_max, np.nan_to_num(table.p, nan=road.p), steps)


def mean_vehicles(road: ns.Road) -> float:
    return ours(road, 50_000)().density.value * road.length * road.lanes if road.is_open else road.vehicles


def rates_row(name: str, rate: float, plain_rate: float) -> list[str]:
    return [name, f"{rate / 1e6:,.0f}", f"{plain_rate / 1e6:,.0f}", f"{rate / plain_rate:.1f}"]


def speed() -> None:
    rows = []
    for name, road in SIMULATED.items():
        steps = (10**9 if road.is_classic else 5 * 10**7) // road.vehicles
        plain_steps = 5 * 10**6 // road.vehicles
        times = seconds(ours(road, steps // 2), plain(road, plain_steps))
        rows.append(rates_row(name, *(mean_vehicles(road) * np.array([steps, plain_steps]) / times)))
    print(markdown_table(["Million updates a second", "`simulate`", "Plain numba", "Ratio"], rows))


def observing() -> None:
    """Only the plain loop of `trajectory` records anything, and none measures."""
    steps, rows = 100_000, []
    for name, road in OBSERVED.items():
        measure = partial(ns.measure, road, steps=steps // 2, replicas=2, warmup=0, workers=1, progress=False)
        times = seconds(partial(measure, at_rest), partial(measure, mean_gap), plain(road, steps))
        of_speeds, of_gaps, plain_rate = mean_vehicles(road) * steps / times
        rows.append(rates_row(f"`measure` of speeds, {name}", of_speeds, plain_rate))
        rows.append(rates_row(f"`measure` of gaps, {name}", of_gaps, plain_rate))

    ring = OBSERVED["a ring"]
    times = seconds(partial(ns.trajectory, ring, steps, warmup=0), plain(ring, steps, plain_numba_recording))
    rows.append(rates_row("`trajectory`, a ring", *(ring.vehicles * steps / times)))
    print(markdown_table(["Million updates a second", "ns_lib", "Plain numba", "Ratio"], rows))


def peak_memory(work: Work) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def time_to_error(error: float = 1e-4) -> list[float]:
    """Seconds to reach `error` on P_dh(0), by 1 / sqrt(time): ours, and the plain loop's if it counted every step."""
    road, steps, replicas = ns.Road(1000, 0.1), 10_000, 400
    ours_error = ns.simulate(road, steps, replicas, progress=False).distance_headways.error[0]
    every_step: Any = ns.measure(road, lambda path: (path.gaps == 0).mean(), steps, replicas, progress=False)
    times = seconds(ours(road, steps * replicas // 2), plain(road, steps * replicas // 20))
    return [times[0] * (ours_error / error) ** 2, 20 * times[1] * (every_step.error / error) ** 2]


def time_to_stop() -> float:
    """Seconds from Ctrl-C to the end of a long run on the largest road."""
    began = time.perf_counter()
    threading.Timer(2, _thread.interrupt_main).start()
    with suppress(KeyboardInterrupt):
        ours(HUGE, 10**9, workers=2)()
    return time.perf_counter() - began - 2


def scaling() -> None:
    base, longer, wider = seconds(ours(MEDIUM, 10**5), ours(MEDIUM, 10**6), ours(ns.Road(10**5, 0.1), 10**5))
    one, two = seconds(ours(MEDIUM, 300_000, 8), ours(MEDIUM, 300_000, 8, workers=2), clock=time.perf_counter)
    jammed, free = seconds(ours(ns.Road(200, 0.2), 1000), ours(ns.Road(200, 0.04), 1000), repeats=101)

    def per_vehicle(road: ns.Road) -> float:
        plans = [Plan(replace(road, density=c), 50, 0, "random", 0, detectors=(0,)) for c in (0.1, 0.3)]
        thin, dense = (peak_memory(partial(collect, plan, 0)) for plan in plans)
        return (dense - thin) / (2 * road.vehicles)

    ruled = with_frozen_rule(ns.Road(10**6, rule=ns.rules.nasch))
    ours(ruled, 1)()
    fast, slow = time_to_error()
    rows = [
        ["Ten times the steps", f"{longer / base:.1f}x the time"],
        ["Ten times the road", f"{wider / base:.1f}x the time"],
        ["Two workers", f"{one / two:.2f}x the speed"],
        ["From Ctrl-C to a stop, on 10,000,000 sites", f"{time_to_stop():.2f} s"],
        ["A very short run", f"{1000 * jammed:.1f} ms; {1000 * free:.1f} ms in free flow"],
        ["Memory for each vehicle", f"{per_vehicle(HUGE):.0f} bytes; {per_vehicle(ruled):.0f} with a rule"],
        ["Peak of a whole run on 10,000,000 sites", f"{peak_memory(ours(HUGE, 50)) / HUGE.length:.0f} bytes a site"],
        ["Time to an error of 0.0001 on P_dh(0)", f"{fast:.1f} s; plain numba {slow:.0f} s ({slow / fast:.0f}x)"],
    ]
    print(markdown_table(["Measure", "Result"], rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ns.NotSteadyWarning)
    parts: dict[str, Work] = {"speed": speed, "observing": observing, "scaling": scaling}
    parts["waits"] = partial(waits.main, ["--top", "15"])
    for name in sys.argv[1:] or parts:
        parts.get(name, partial(sys.exit, f"{name} is not one of {', '.join(parts)}"))()
        print(flush=True)
