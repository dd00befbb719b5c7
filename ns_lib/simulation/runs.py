"""`simulate`, `sweep` and `trajectory`: check the arguments, run the replicas and make their results."""

from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

import numpy as np

from .. import checks
from ..distributions import Distribution
from ..estimates import Estimate, bounded
from ..model import Road, require_road
from ..results import EMPTY_ROAD, Run, Sweep, Trajectory
from .pooled import Pooled, pool
from .progress import Progress
from .replica import STARTS, Plan, Replica, window
from .steady import is_steady, warn_if_cut_short
from .store import Folder, Store
from .tasks import cores, tallies
from .warmup import default_warmup, settling_time

MAX_STEPS = 10**11  # a site's count of snapshots has 32 bits
MAX_REPLICAS = 10**6


def simulate(
    road: Road,
    steps: int = 100_000,
    replicas: int = 16,
    seed: int = 0,
    detectors: Iterable[int] = (0,),
    *,
    warmup: int | None = None,
    start: str = "random",
    workers: int | None = None,
    progress: bool | None = None,
) -> Run:
    """Measure the steady state of `road`, with standard errors from independent replicas.

    steps:      measured steps in each replica.
    seed:       the same seed gives the same numbers, on any machine and with any number of workers.
    detectors:  sites at which time headways are recorded. Their records are pooled.
    warmup:     steps to discard first. The default suits the road, and warns where it cannot. So does any drift.
    start:      "random" (at rest on random sites), "even" (evenly spaced, moving) or "jam" (at rest, in one block).
    workers:    threads; by default one for each core.
    progress:   whether a long run shows a bar; by default, in a terminal and in JupyterLab.
    """
    plan = _plan(require_road(road), steps, warmup, start, seed, 0, detectors)
    return _runs([plan], replicas, workers, None, progress, None)[0]


def sweep(
    roads: Iterable[Road],
    steps: int = 100_000,
    replicas: int = 16,
    seed: int = 0,
    detectors: Iterable[int] = (0,),
    *,
    warmup: int | None = None,
    start: str = "random",
    workers: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    store: Folder | None = None,
) -> Sweep:
    """`simulate` each road with its own random stream, and return the runs in order.

    With an `executor`, such as a process pool or Dask's `client.get_executor()`, each replica is one of its tasks.
    The numbers are the same as without.

    With a `store`, a folder, each run is kept there as soon as it is finished, and is read back when the very same
    run is asked for again. So an interrupted sweep goes on where it stopped, and ends with the same results.
    """
    roads = checks.several("roads", roads, "[Road(density=c) for c in (0.1, 0.2)]", Road)
    sites = checks.several("detectors", detectors, "[0, 500]")
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor (in Dask, client.get_executor()), not {executor!r}"
        )
    plans = [_plan(road, steps, warmup, start, seed, stream, sites) for stream, road in enumerate(roads)]
    return _runs(plans, replicas, workers, executor, progress, None if store is None else Store(store))


def trajectory(
    road: Road, steps: int = 400, seed: int = 0, *, warmup: int | None = None, start: str = "random"
) -> Trajectory:
    """Every vehicle at `steps` successive times. The first row follows the warm-up; with warmup=0 it is the start."""
    plan = _plan(require_road(road), steps, warmup, start, seed, 0, ())
    checks.fits_in_memory((8 * plan.steps + 16) * road.vehicles, "this trajectory", "ask for fewer steps")
    warn_if_cut_short(plan, stacklevel=2)
    positions, speeds = np.zeros((2, plan.steps, road.vehicles), np.int32)
    with closing(Progress(plan.warmup, None)) as bar:
        replica = Replica(plan, 0, bar.step)
        replica.skip(plan.warmup)
    for step in range(plan.steps if road.vehicles else 0):
        positions[step], speeds[step] = replica.x, replica.v
        replica.advance(1)
    positions %= road.length
    return Trajectory(road, positions, speeds)


def _plan(road: Road, steps: Any, warmup: Any, start: Any, seed: Any, stream: int, detectors: Any) -> Plan:
    start = checks.one_of("start", start, STARTS)
    needed = settling_time(road, start) if warmup is None else 0
    warmup = default_warmup(road, start) if warmup is None else warmup
    return Plan(
        road,
        checks.whole("steps", steps, 1, MAX_STEPS, "the counters would overflow; use more replicas"),
        checks.whole("warmup", warmup, 0, MAX_STEPS),
        start,
        checks.whole("seed", seed, 0),
        stream,
        tuple(road.site("each of detectors", site) for site in checks.several("detectors", detectors, "[0, 500]")),
        needed,
    )


def _runs(
    plans: list[Plan],
    replicas: Any,
    workers: Any,
    executor: Executor | None,
    progress: bool | None,
    store: Store | None,
) -> Sweep:
    replicas = checks.whole("replicas (whose scatter gives the errors)", replicas, 2, MAX_REPLICAS)
    workers = cores() if workers is None else checks.whole("workers", workers, 1)
    progress = None if progress is None else checks.flag("progress", progress)
    sites = max((plan.road.length for plan in plans), default=1)
    # Queue enough replicas to keep every worker busy, but few where each returns a long profile.
    ahead = min(max(workers + 1, (2**28 if executor else 2**22) // sites), 4096, replicas * len(plans))
    vehicles = 0 if executor else min(workers, ahead) * max((plan.road.vehicles for plan in plans), default=0)
    size = 20 * vehicles + 4 * sites * (ahead + 2) + sum(_result_size(plan, replicas) for plan in plans)
    checks.fits_in_memory(size, "this simulation", "use a shorter road, or fewer roads, replicas or workers")
    kept = store.load(plans, replicas) if store else {}
    missing = [plan for plan in plans if plan not in kept]
    for plan in plans:
        warn_if_cut_short(plan, stacklevel=3)
    runs = Sweep()
    with closing(tallies(missing, replicas, workers, executor, progress, ahead)) as stream:
        for plan in plans:
            pooled = kept.pop(plan, None)
            if pooled is None:
                pooled = pool(plan, replicas, stream)
                if store:
                    store.save(plan, replicas, pooled)
            runs.append(_run(plan, pooled, len(plans)))
    return runs


def _result_size(plan: Plan, replicas: int) -> int:
    """Bytes for the density profile, and for histograms that reach to the longest gap which is likely."""
    length, vehicles = plan.road.length, plan.road.vehicles
    longest = length if plan.start == "jam" else min(length, 20 * length // max(vehicles, 1))
    return 16 * length + 24 * longest * replicas


def _run(plan: Plan, pooled: Pooled, runs: int) -> Run:
    """The result of one of the `runs` of a sweep."""
    road, histories = plan.road, pooled.histories(plan)
    distances = np.array([window(history, 0, plan.steps).distance for history in histories])
    source = plan.seed, plan.stream
    no_headway = "no two vehicles passed a detector" if plan.detectors else "the run had no detectors"
    return Run(
        road=road,
        flow=Estimate.of(distances / (road.length * plan.steps), source),
        distance_headways=Distribution("distance headways", pooled.gaps, EMPTY_ROAD, source),
        time_headways=Distribution(
            "time headways", pooled.headways, no_headway if road.vehicles else EMPTY_ROAD, source
        ),
        speeds=Distribution("speeds", pooled.speeds, EMPTY_ROAD, source),
        density_profile=bounded(pooled.density, pooled.density_error, len(histories) - 1, source),
        detectors=plan.detectors,
        steps=plan.steps,
        warmup=plan.warmup,
        replicas=len(histories),
        start=plan.start,
        seed=plan.seed,
        stream=plan.stream,
        steady=is_steady(plan, pooled, runs, stacklevel=4),
    )
