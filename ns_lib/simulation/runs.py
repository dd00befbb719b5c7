"""`simulate` and `sweep`. Read `_run` to follow a road from the request to its result."""

import os
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from itertools import islice
from typing import Any

from .. import _checks
from .._messages import ShortTraceback, warn
from .._rule_code.late_binding import refuse_shared_loop_variables
from ..model import Road, require_road
from ..results import RefusedRun, Run, Sweep
from ._running.plan import Plan
from ._running.planning import checked_plan, checked_replicas, prepare, require_an_end, with_queue, with_warmup
from ._running.pooled import Pooled, make_run, pool
from ._running.warmup import NotSteadyError
from ._running.workers import Workers, checked_workers, count_replicas
from ._storage.fingerprint import fingerprint
from ._storage.store import Store
from .rebuilding import rebuilds_executor, rebuilds_store
from .steady import NotSteadyWarning, next_attempt, unsteadiness


def simulate(
    road: Road,
    steps: int = 100_000,
    replicas: int = 16,
    seed: int = 0,
    detectors: Iterable[int] = (0,),
    *,
    warmup: int | None = None,
    start: str | Sequence[Iterable[int]] | Road = "random",
    workers: int | None = None,
    progress: bool | None = None,
    stream: int = 0,
) -> Run:
    """Measure the steady state of a road, with standard errors from independent replicas.

    Parameters
    ----------
    road : Road
        The road, its vehicles and their rule.
    steps : int, default 100_000
        The number of measured steps in each replica. With the default warm-up, a road whose jams are rare gets more.
    replicas : int, default 16
        The number of independent copies of the road, at least 2. Their scatter gives the errors.
    seed : int, default 0
        The same seed gives the same numbers, on any machine and with any number of workers.
    detectors : iterable of int, default (0,)
        The sites at which time headways are recorded. Their records are pooled.
    warmup : int, optional
        The number of steps that are discarded first. By default, it is the time that this road needs to forget its
        start. If the run then shows a sign that it is not steady, it is made again with a longer one.
    start : {"random", "even", "jam"}, tuple or Road, default "random"
        At rest on random sites; evenly spaced and moving; or at rest in one block. For a start of your own, give
        ``(positions, speeds)``, with the lanes as a third list if there are two. If it is a road, each replica begins
        in a steady state of that road.
    workers : int, optional
        The number of threads. By default there is one for each core.
    progress : bool, optional
        Whether a long run shows a progress bar. By default it does in a terminal and in JupyterLab. False also turns
        off the remark that most of a long wait is the default warm-up.
    stream : int, default 0
        The road's place in a sweep. Runs with the same seed and stream share their random numbers.

    Returns
    -------
    Run
        The flow, the distributions of the headways and the speeds, and the density profile.

    Raises
    ------
    ValueError
        If the road does not settle within the longest default warm-up. The message gives the cause.

    Warns
    -----
    NotSteadyWarning
        If a run with your own `warmup` shows a sign that it has not measured the steady state.

    See Also
    --------
    sweep : The same for several roads.
    measure : A quantity of your own, from the same replicas.

    Examples
    --------
    >>> import ns_lib as ns
    >>> run = ns.simulate(ns.Road(1000, 0.5), steps=10_000)
    >>> round(run.flow, 2)
    0.2
    >>> run.distance_headways.mode
    0
    """
    with ShortTraceback():
        plan = checked_plan(require_road(road), steps, warmup, start, seed, stream, detectors)
        team = checked_workers(workers, progress, rebuilds_executor())
        [run] = _run([plan], checked_replicas(replicas), team, rebuilds_store())
        if isinstance(run, RefusedRun):
            raise NotSteadyError(run.cause)
        return run


def sweep(
    roads: Iterable[Road],
    steps: int = 100_000,
    replicas: int = 16,
    seed: int = 0,
    detectors: Iterable[int] = (0,),
    *,
    warmup: int | None = None,
    start: str | Sequence[Iterable[int]] | Road = "random",
    workers: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    store: str | os.PathLike[str] | None = None,
) -> Sweep:
    """Simulate several roads, each with its own stream of random numbers.

    Parameters
    ----------
    roads : iterable of Road
        The roads.
    steps : int, default 100_000
        The number of measured steps in each replica.
    replicas : int, default 16
        The number of independent copies of each road, at least 2.
    seed : int, default 0
        The same seed gives the same numbers. The road at place k gets those of ``simulate(..., stream=k)``.
    detectors : iterable of int, default (0,)
        The sites at which time headways are recorded.
    warmup : int, optional
        The number of steps that are discarded first. By default, each road gets the time that it needs.
    start : {"random", "even", "jam"}, tuple or Road, default "random"
        As for `simulate`.
    workers : int, optional
        The number of threads. By default there is one for each core.
    progress : bool, optional
        Whether a long sweep shows a progress bar. By default it does in a terminal and in JupyterLab.
    executor : concurrent.futures.Executor, optional
        A process pool, or Dask's ``client.get_executor()``. Each replica is one of its tasks, and the numbers are the
        same as without it.
    store : str or path, optional
        A folder in which each run is kept as soon as it is finished, and from which it is read back when the very same
        run is asked for again. So an interrupted sweep goes on where it stopped.

    Returns
    -------
    Sweep
        A list with a `Run` for each road, in order, which can also plot itself and make a table.

    Warns
    -----
    NotSteadyWarning
        As for `simulate`, and for each road that `simulate` would refuse as not steady. Such a road keeps its place in
        the list, but asking for its numbers raises the error. Plots, tables and files leave it out.

    Examples
    --------
    Three points of the fundamental diagram, which is the flow against the density:

    >>> import ns_lib as ns
    >>> runs = ns.sweep([ns.Road(1000, c) for c in (0.05, 0.1, 0.5)], steps=10_000)
    >>> [round(run.flow, 2) for run in runs]
    [0.22, 0.32, 0.2]
    """
    with ShortTraceback():
        roads = _checks.several("roads", roads, "[Road(density=c) for c in (0.1, 0.2)]", Road)
        sites = _checks.several("detectors", detectors, "[0, 500]")
        plans = [checked_plan(road, steps, warmup, start, seed, stream, sites) for stream, road in enumerate(roads)]
        refuse_shared_loop_variables(road.rule for road in roads)

        team = checked_workers(workers, progress, rebuilds_executor() if executor is None else executor)
        folder = rebuilds_store() if store is None else Store(store)
        runs = _run(plans, checked_replicas(replicas), team, folder)
        for run in runs:
            if isinstance(run, RefusedRun):
                warn(f"{run.cause} The sweep has no numbers for this road.", NotSteadyWarning)
        return runs


def _run(requests: list[Plan], replicas: int, workers: Workers, store: Store | None) -> Sweep:
    workers = with_queue(workers, requests, replicas)
    runs: dict[int, Any] = {}  # by their streams
    pending: list[Plan] = []

    def schedule(plan: Plan, complete: Callable[[Plan], Plan]) -> None:
        try:
            pending.append(complete(plan))
        except NotSteadyError as refusal:
            runs[plan.stream] = RefusedRun(plan.road, str(refusal))

    # 1. Give each plan its warm-up.
    for plan in requests:
        schedule(plan, partial(with_warmup, show_progress=workers.show_progress))

    while pending:
        plans = pending.copy()
        pending.clear()

        # 2. Run the replicas of each road, and check that it was steady.
        with closing(_counted(plans, replicas, workers, store)) as results:
            for plan, parts, is_new in results:
                problem = unsteadiness(plan, parts, len(requests), workers.show_progress)
                if problem and plan.has_default_warmup:
                    schedule(plan, partial(next_attempt, problem=problem, replicas=replicas))
                    continue

                # 3. Make its result.
                runs[plan.stream] = make_run(plan, parts, steady=problem is None)
                if store and is_new:
                    store.save(plan, replicas, parts, steady=problem is None)
                if problem:
                    warn(problem.warning(plan), NotSteadyWarning)
    return Sweep(runs[plan.stream] for plan in requests)


def _counted(
    plans: list[Plan], replicas: int, workers: Workers, store: Store | None
) -> Generator[tuple[Plan, Sequence[Pooled], bool], None, None]:
    """Each plan, the pooled counts of its replicas, and whether they are new or come from the store."""
    stored = store.load(plans, replicas) if store else {}
    missing = [plan for plan in plans if plan not in stored]
    require_an_end(missing, replicas, workers)
    for plan in missing:
        prepare(plan)

    with closing(count_replicas(missing, replicas, workers, fingerprint)) as counts:
        for plan in plans:
            if plan in stored:
                yield plan, stored.pop(plan), False
            else:
                yield plan, pool(plan, islice(counts, replicas)), True
