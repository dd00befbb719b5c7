"""`simulate`, `sweep` and `trajectory`: check the arguments, run the replicas and make their results."""

import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

from .. import _checks
from ..model import Road, require_road
from ..results import Run, Sweep
from ..trajectories import Trajectory
from ._engines.starts import checked_start
from ._running.plan import Plan
from ._running.pooled import pool, result
from ._running.progress import Progress
from ._running.replica import film
from ._running.steady import NotSteadyWarning, doubt, warn_if_cut_short
from ._running.warmup import default_warmup, settling_time
from ._running.workers import cores, tallies
from ._storage.store import Folder, Store

MAX_STEPS = 10**11  # a site's count of snapshots has 32 bits
MAX_OPEN_STEPS = 5 * 10**8  # so has the number of a vehicle
MAX_REPLICAS = 10**6


def simulate(
    road: Road,
    steps: int = 100_000,
    replicas: int = 16,
    seed: int = 0,
    detectors: Iterable[int] = (0,),
    *,
    warmup: int | None = None,
    start: Any = "random",
    workers: int | None = None,
    progress: bool | None = None,
    stream: int = 0,
) -> Run:
    """Measure the steady state of `road`, with standard errors from independent replicas.

    steps:      measured steps in each replica.
    seed:       the same seed gives the same numbers, on any machine and with any number of workers.
    detectors:  sites at which time headways are recorded. Their records are pooled.
    warmup:     steps to discard first. The default suits the road, and warns where it cannot. So does any drift.
    start:      "random" (at rest on random sites), "even" (evenly spaced, moving), "jam" (at rest, in one block),
                or your own (positions, speeds), with the lanes as a third list if there are two.
    workers:    threads; by default one for each core.
    progress:   whether a long run shows a bar; by default, in a terminal and in JupyterLab.
    stream:     the road's place in a sweep. Runs with the same seed and stream share their random numbers.
    """
    plan = _plan(require_road(road), steps, warmup, start, seed, _checks.whole("stream", stream, 0), detectors)
    return _runs([plan], replicas, workers, None, progress, None)[0]


def sweep(
    roads: Iterable[Road],
    steps: int = 100_000,
    replicas: int = 16,
    seed: int = 0,
    detectors: Iterable[int] = (0,),
    *,
    warmup: int | None = None,
    start: Any = "random",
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
    roads = _checks.several("roads", roads, "[Road(density=c) for c in (0.1, 0.2)]", Road)
    sites = _checks.several("detectors", detectors, "[0, 500]")
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor (in Dask, client.get_executor()), not {executor!r}"
        )
    plans = [_plan(road, steps, warmup, start, seed, stream, sites) for stream, road in enumerate(roads)]
    return _runs(plans, replicas, workers, executor, progress, None if store is None else Store(store))


def trajectory(
    road: Road, steps: int = 400, seed: int = 0, *, warmup: int | None = None, start: Any = "random", every: int = 1
) -> Trajectory:
    """All vehicles, at `every` so many of `steps` times. The first row follows the warm-up, or is the start itself."""
    plan = _plan(require_road(road), steps, warmup, start, seed, 0, ())
    every = _checks.whole("every", every, 1)
    warn_if_cut_short(plan, stacklevel=2)
    with closing(Progress(plan.warmup + plan.steps, None)) as bar:
        return film(plan, 0, every, bar.step)


def _plan(road: Road, steps: Any, warmup: Any, start: Any, seed: Any, stream: int, detectors: Any) -> Plan:
    start = checked_start(road, start)
    _checks.fits_in_memory(_running_size(road), "this road", "use a shorter one")
    road, most = road.frozen(), MAX_OPEN_STEPS if road.is_open else MAX_STEPS
    needed = settling_time(road, start) if warmup is None else 0
    warmup = default_warmup(road, start) if warmup is None else warmup
    return Plan(
        road,
        _checks.whole("steps", steps, 1, most, "the counters would overflow; use more replicas"),
        _checks.whole("warmup", warmup, 0, most),
        start,
        _checks.whole("seed", seed, 0),
        stream,
        tuple(road.site("each of detectors", site) for site in _checks.several("detectors", detectors, "[0, 500]")),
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
    replicas = _checks.whole("replicas (whose scatter gives the errors)", replicas, 2, MAX_REPLICAS)
    workers = cores() if workers is None else _checks.whole("workers", workers, 1)
    progress = None if progress is None else _checks.flag("progress", progress)
    sites = max((plan.road.length * plan.road.lanes**2 for plan in plans), default=1)
    # Queue enough replicas to keep every worker busy, but few where each returns a long profile.
    ahead = min(max(workers + 1, (2**28 if executor else 2**22) // sites), 4096, replicas * len(plans))
    running = 0 if executor else min(workers, ahead) * max((_running_size(plan.road) for plan in plans), default=0)
    size = running + 4 * sites * (ahead + 2) + sum(_result_size(plan, replicas) for plan in plans)
    _checks.fits_in_memory(size, "this simulation", "use a shorter road, or fewer roads, replicas or workers")
    kept = store.load(plans, replicas) if store else {}
    missing = [plan for plan in plans if plan not in kept]
    for plan in plans:
        warn_if_cut_short(plan, stacklevel=3)
    runs = Sweep()
    with closing(tallies(missing, replicas, workers, executor, progress, ahead)) as stream:
        for plan in plans:
            parts = kept.get(plan) or pool(plan, replicas, stream)
            cut_short = plan.needed > plan.warmup
            problem = None if cut_short else doubt(plan, parts, len(plans))
            runs.append(result(plan, parts, not (cut_short or problem)))
            if store and not kept.pop(plan, None):
                store.save(plan, replicas, parts, runs[-1].steady)
            if problem:
                warnings.warn(problem, NotSteadyWarning, stacklevel=3)
    return runs


def _running_size(road: Road) -> int:
    """Bytes for one replica while it runs."""
    if road.is_classic:
        return 20 * road.vehicles
    return (64 * road.most_vehicles + 32 * road.length) * road.lanes + 48 * road.vehicles


def _result_size(plan: Plan, replicas: int) -> int:
    """Bytes for the density profile, and for histograms that reach to the longest gap which is likely."""
    length, vehicles = plan.road.length, plan.road.vehicles
    longest = length if plan.start == "jam" else min(length, 20 * length // max(vehicles, 1))
    return (16 * length + 24 * longest * replicas) * (2 * plan.road.lanes - 1)
