"""Measure every figure in docs/performance.md, side by side in one run. Prints Markdown tables.

To measure only some, name them: python benchmarks/bench.py kinds sliders
"""

import _thread
import statistics
import subprocess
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
from baselines import plain_numba, plain_numba_by_site, plain_numba_recording, plain_numpy, plain_sites

import ns_lib as ns
from ns_lib.frozen_rule import with_frozen_rule
from ns_lib.model import sites_of
from ns_lib.paper import explorers
from ns_lib.paper.records import markdown_table
from ns_lib.rules import Leader, Me
from ns_lib.simulation._running import rule_check
from ns_lib.simulation._running.plan import Plan
from ns_lib.simulation._running.replica import collect

ONE = [ns.Hindrance(500, 5)]
MEDIUM, HUGE = ns.Road(10_000, 0.1), ns.Road(10_000_000, 0.1)
TEN = [ns.Hindrance(100 * k, 5) for k in range(10)]
DISORDER = [ns.Hindrance(site, 1, p=p) for site, p in enumerate(np.random.default_rng(0).uniform(0, 0.9, 1000))]
CASES = [
    ("L = 10,000, c = 0.1", MEDIUM),
    *((f"L = 1000, c = {c}, one hindrance", ns.Road(1000, c, hindrances=ONE)) for c in (0.05, 0.5)),
    ("L = 1000, c = 0.1, ten hindrances", ns.Road(hindrances=TEN)),
    ("L = 10,000,000, c = 0.1", HUGE),
]
KINDS = [
    ("L = 1000, c = 0.05, a stretch with `v_max` = 1", ns.Road(1000, 0.05, hindrances=[ns.Hindrance(500, 5, v_max=1)])),
    ("L = 1000, c = 0.4, a slow bond", ns.Road(1000, 0.4, 1, 0, [ns.Hindrance(500, 1, p=0.7)])),
    ("L = 1000, c = 0.2, a p for every site", ns.Road(1000, 0.2, hindrances=DISORDER)),
]


def seconds(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """The median time of each piece of work. They take turns, so that a slow spell of the machine hits all alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(repeats):
        for work, record in zip(works, times, strict=True):
            began = time.perf_counter()
            work()
            record.append(time.perf_counter() - began)
    return [statistics.median(record) for record in times]


def ours(road: ns.Road, steps: int, replicas: int = 2, workers: int = 1) -> Callable[[], ns.Run]:
    """With no warm-up, so that every step is a measured one."""
    return partial(ns.simulate, road, steps, replicas, warmup=0, workers=workers, progress=False)


def baseline(function: Any, road: ns.Road, steps: int) -> Callable[[], None]:
    start = ns.trajectory(road, 1, warmup=min(10 * road.length, 10**9 // road.vehicles))
    x, v = start.positions[0].astype(np.int64), start.speeds[0].astype(np.int64)
    function(x, v, road.hindered(), road.v_max, road.p, 1)
    return partial(function, x, v, road.hindered(), road.v_max, road.p, steps)


def baseline_over_sites(road: ns.Road, steps: int) -> Callable[[], None]:
    start = ns.trajectory(road, 1, warmup=10_000)
    sites = np.full((road.lanes, road.length), -1)
    sites[start.lanes, start.positions] = start.speeds
    return partial(plain_sites, sites, road.v_max, road.p, road.inflow or 0.0, steps)


def speed() -> None:
    rows = []
    for name, road in CASES:
        steps = np.array([10**9, 2 * 10**7, 4 * 10**6]) // road.vehicles
        works = ours(road, steps[0]), baseline(plain_numba, road, steps[1]), baseline(plain_numpy, road, steps[2])
        rates = steps * [2, 1, 1] * road.vehicles / seconds(*works) / 1e6
        rows.append([name, *(f"{rate:,.0f}" for rate in rates), f"{rates[0] / rates[1]:.0f}x"])
    print(markdown_table(["Million updates a second", "simulate", "plain numba", "NumPy", "Ratio"], rows))


def kinds() -> None:
    rows = []
    for name, road in KINDS:
        start, sites = ns.trajectory(road, 1, warmup=10 * road.length), sites_of(road)
        x, v = start.positions[0].astype(np.int64), start.speeds[0].astype(np.int64)
        steps = np.array([5 * 10**7, 10**7]) // road.vehicles
        plain = partial(plain_numba_by_site, x, v, sites.v_max, np.nan_to_num(sites.p, nan=road.p), steps[1])
        rates = steps * [2, 1] * road.vehicles / seconds(ours(road, steps[0]), plain, repeats=11) / 1e6
        rows.append([name, *(f"{rate:,.0f}" for rate in rates), f"{rates[0] / rates[1]:.0f}x"])
    print(markdown_table(["Million updates a second", "simulate", "plain numba", "Ratio"], rows))


def lorries(me: Me, leader: Leader, chance: float, limit: int = 3) -> int:
    speed = min(me.speed + 1, me.v_max, me.gap)
    if me.number == 0:
        speed = min(speed, limit)
    if chance < me.p:
        speed = max(speed - 1, 0)
    return speed


def engine() -> None:
    """A rule runs against the plain loop over vehicles, and the other roads against one over sites."""
    cases = {f"A rule, {n:,} vehicles": ns.Road(10 * n, 0.1, rule=ns.rules.nasch) for n in (50, 1024, 102_400)}
    cases["Brake lights, 300 vehicles"] = ns.Road(4000, 0.075, 20, rule=ns.rules.brake_light)
    cases["An open road, L = 1000, inflow 1"] = ns.Road(1000, inflow=1)
    cases["Two lanes, L = 1000, c = 0.2"] = ns.Road(1000, 0.2, lanes=2)
    rows = []
    for name, road in cases.items():
        vehicles = ours(road, 10**7 // road.vehicles)().density.value * road.length * road.lanes
        steps = (np.array([3 * 10**7, 4 * 10**6]) / vehicles).astype(int)
        if road.rule:
            plain = baseline(plain_numba, replace(road, rule=None), steps[1])
        else:
            plain = baseline_over_sites(road, steps[1])
        rates = steps * [2, 1] * vehicles / seconds(ours(road, steps[0]), plain) / 1e6
        rows.append([name, *(f"{rate:,.0f}" for rate in rates), f"{rates[0] / rates[1]:.1f}x"])
    print(markdown_table(["Million updates a second", "simulate", "plain numba", "Ratio"], rows))
    first, again = seconds(*(ours(ns.Road(rule=partial(lorries, limit=k)), 10) for k in (3, 4)), repeats=1)
    print(f"\nA new rule takes {first:.1f} s, and a new value of its parameter {again:.2f} s.")


def at_rest(path: ns.Trajectory) -> float:
    return (path.speeds == 0).mean()


def observing() -> None:
    """With about 100 vehicles. Only the plain loop of `trajectory` records anything, and none measures."""
    steps, rows = 100_000, []
    for name, rule in {"the paper's rule": None, "a rule of one's own": lorries}.items():
        road = ns.Road(1000, 0.1, rule=rule)
        works: list[Callable[[], object]] = [
            partial(ns.measure, road, at_rest, steps // 2, 2, warmup=0, workers=1, progress=False),
            baseline(plain_numba, road, steps),
            partial(ns.trajectory, road, steps, warmup=0),
            baseline(plain_numba_recording, road, steps),
        ]
        works[0]()
        rates = steps * road.vehicles / np.array(seconds(*works, repeats=9)) / 1e6
        for function, (rate, plain) in {"measure": rates[:2], "trajectory": rates[2:]}.items():
            rows.append([f"{function}, {name}", f"{rate:,.0f}", f"{plain:,.0f}", f"{rate / plain:.1f}x"])

    others = {"an open road": ns.Road(1100, inflow=1), "two lanes": ns.Road(500, 0.1, lanes=2)}
    for name, road in others.items():
        vehicles = ours(road, steps)().density.value * road.length * road.lanes
        works = [
            partial(ns.measure, road, at_rest, steps // 2, 2, warmup=0, workers=1, progress=False),
            baseline_over_sites(road, steps),
        ]
        rate, plain = steps * vehicles / np.array(seconds(*works)) / 1e6
        rows.append([f"measure, {name}", f"{rate:,.0f}", f"{plain:,.0f}", f"{rate / plain:.1f}x"])
    print(markdown_table(["Million updates a second", "ns_lib", "plain numba", "Ratio"], rows))

    path = ns.trajectory(ns.Road(1000, 0.1), steps, warmup=0)
    subtractions = [partial(np.subtract, path.positions, path.speeds, dtype=kind) for kind in (np.int64, np.int32)]
    gaps, wide, narrow = seconds(lambda: replace(path).gaps, *subtractions, repeats=9)
    print(f"\n`gaps` on a ring costs {gaps / wide:.1f} subtractions in 64 bits, or {gaps / narrow:.1f} in 32.")


def short_runs() -> None:
    """200 runs of 2,000 steps on 200 sites, with a rule of one's own, on one core."""
    steps, replicas, rows = 2000, 200, []
    for density in (0.1, 0.2):
        road = ns.Road(200, density, rule=lorries)
        works: dict[str, Callable[[], object]] = {
            "simulate": ours(road, steps, replicas),
            "measure": partial(ns.measure, road, at_rest, steps, replicas, warmup=0, workers=1, progress=False),
            "trajectory, 200 calls": partial(one_by_one, road, steps, replicas),
        }
        works["simulate"]()
        plain, *times = seconds(baseline(plain_numba, road, steps * replicas), *works.values())
        for name, time_taken in zip(works, times, strict=True):
            ratio = f"{plain / time_taken:.1f}x"
            rows.append([f"{name}, {road.vehicles} vehicles", f"{1000 * time_taken:.0f}", f"{1000 * plain:.0f}", ratio])
    print(markdown_table(["Milliseconds", "ns_lib", "plain numba", "Ratio"], rows))

    road = ns.Road(1000, 0.1, rule=lorries)
    ours(road, 10)()
    whole, check = seconds(partial(ns.simulate, road, progress=False), partial(check_afresh, road))
    [tiny] = seconds(ours(ns.Road(200, 0.1), 10), repeats=101)
    print(f"\nComparing a rule with Python takes {check / whole:.0%} of a default run on 1000 sites.")
    print(f"A call of `simulate` that does next to nothing takes {1000 * tiny:.1f} ms.")


def one_by_one(road: ns.Road, steps: int, runs: int) -> None:
    for seed in range(runs):
        ns.trajectory(road, steps, seed, warmup=0)


def check_afresh(road: ns.Road) -> None:
    rule_check._examine.cache_clear()
    rule_check.check_rule(with_frozen_rule(road), duration=200_000)


def peak_memory(work: Callable[[], object]) -> int:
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
    times = seconds(ours(road, steps * replicas // 2), baseline(plain_numba, road, steps * replicas // 20))
    return [times[0] * (ours_error / error) ** 2, 20 * times[1] * (every_step.error / error) ** 2]


def time_to_stop() -> float:
    """Seconds from Ctrl-C to the end of a long run on the largest road."""
    began = time.perf_counter()
    threading.Timer(2, _thread.interrupt_main).start()
    with suppress(KeyboardInterrupt):
        ours(HUGE, 10**9, workers=2)()
    return time.perf_counter() - began - 2


def scaling() -> None:
    base, odd_p, longer, wider = seconds(
        ours(MEDIUM, 100_000),
        ours(replace(MEDIUM, p=0.137), 100_000),
        ours(MEDIUM, 1_000_000),
        ours(replace(MEDIUM, length=100_000), 100_000),
        repeats=15,
    )
    one, two = seconds(ours(MEDIUM, 300_000, 8), ours(MEDIUM, 300_000, 8, workers=2), repeats=15)
    first_run = "import ns_lib as ns; ns.simulate(ns.Road(100, 0.1), steps=1000)"
    [start] = seconds(partial(subprocess.run, [sys.executable, "-c", first_run], check=True))

    def per_vehicle(road: ns.Road) -> float:
        plans = [Plan(replace(road, density=c), 50, 0, "random", 0, detectors=(0,)) for c in (0.1, 0.3)]
        thin, dense = (peak_memory(partial(collect, plan, 0)) for plan in plans)
        return (dense - thin) / (2 * road.vehicles)

    ruled = with_frozen_rule(ns.Road(10**6, rule=ns.rules.nasch))
    ours(ruled, 1)()
    fast, slow = time_to_error()
    rows = [
        ["Time at p = 0.137 over time at p = 0.5", f"{odd_p / base:.2f}"],
        ["Ten times the steps", f"{longer / base:.1f}x the time"],
        ["Ten times the road", f"{wider / base:.1f}x the time"],
        ["Two workers", f"{one / two:.2f}x the speed"],
        ["From Ctrl-C to a stop, on 10,000,000 sites", f"{time_to_stop():.2f} s"],
        ["Import and a first small run", f"{start:.2f} s"],
        ["Memory for each vehicle", f"{per_vehicle(HUGE):.0f} bytes; {per_vehicle(ruled):.0f} with a rule"],
        ["Peak of a whole run on 10,000,000 sites", f"{peak_memory(ours(HUGE, 50)) / HUGE.length:.0f} bytes a site"],
        ["Time to an error of 0.0001 on P_dh(0)", f"{fast:.1f} s; plain numba {slow:.0f} s ({slow / fast:.0f}x)"],
    ]
    print(markdown_table(["Measure", "Result"], rows))


def sliders() -> None:
    makers = [explorers.model, explorers.distance_headways, explorers.coexistence, explorers.time_headways]
    makers += [explorers.hindrances, explorers.real_traffic, explorers.bottleneck, explorers.two_peak_map]
    makers += [explorers.kinds, explorers.odd_driver, explorers.open_road, explorers.two_lanes, explorers.mean_field]
    rng, rows = np.random.default_rng(0), []
    for number, make in enumerate(makers, 1):
        explorer = make()
        moving = [explorer.controls[key] for key in ("p", "c", "l_hind") if key in explorer.controls]
        times = []
        for slider in moving * (30 // len(moving)):
            stops = np.array(getattr(slider, "options", None) or np.arange(slider.min, slider.max, slider.step))
            value = rng.choice(stops[~np.isclose(stops, slider.value)]).item()
            times += seconds(partial(setattr, slider, "value", value), repeats=1)
        rows.append([f"{number:02}", f"{1000 * statistics.median(times):.0f}", f"{1000 * max(times):.0f}"])
    print(markdown_table(["Explorer", "Median (ms)", "Slowest (ms)"], rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ns.NotSteadyWarning)
    ours(MEDIUM, 10)()
    parts = {part.__name__: part for part in (speed, kinds, engine, observing, short_runs, scaling, sliders)}
    for name in sys.argv[1:] or parts:
        parts.get(name, partial(sys.exit, f"{name} is not one of {', '.join(parts)}"))()
        print(flush=True)
