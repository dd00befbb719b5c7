"""Check a request and make a plan of it. Whatever can be refused is refused before any work begins."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ... import _checks
from ...frozen_rule import with_frozen_rule
from ...model import Road
from .._engines.starts import checked_start
from .plan import MAX_REPLICAS, Plan, most_steps
from .replica import Replica
from .rule_check import check_rule
from .warmup import NotSteadyError, default_warmup
from .workers import Workers

# Replicas that have finished wait to be pooled in order, each with a count for every site. This many may wait:
QUEUED_SITES = 2**22
QUEUED_SITES_ON_AN_EXECUTOR = 2**28  # a cluster needs a long queue to be kept busy
LONGEST_QUEUE = 4096  # replicas

MOST_UPDATES = 5 * 10**15  # for one core; the fastest that we know needs a week for them


def checked_plan(road: Road, steps: Any, warmup: Any, start: Any, seed: Any, stream: Any, detectors: Any) -> Plan:
    """Check the arguments. A warm-up of None stays open, at -1, for `with_warmup` to fill in."""
    _checks.fits_in_memory(_running_bytes(road), "this road", "use a shorter one")
    sites = _checks.several("detectors", detectors, "[0, 500]")
    return Plan(
        road=with_frozen_rule(road),
        steps=_checks.whole("steps", steps, 1, most_steps(road), "the counters would overflow; use more replicas"),
        warmup=-1 if warmup is None else _checks.whole("warmup", warmup, 0, most_steps(road)),
        start=checked_start(road, start),
        seed=_checks.whole("seed", seed, 0),
        stream=_checks.whole("stream", stream, 0),
        detectors=tuple(road.site("each of detectors", site) for site in sites),
    )


def with_warmup(plan: Plan, show_progress: bool | None = None) -> Plan:
    """Fill in the default warm-up. On an open road that takes a trial run, so it comes after all the checks."""
    if isinstance(plan.start, Road):
        try:
            plan = replace(plan, start_warmup=default_warmup(plan.start, "random", show_progress))
        except NotSteadyError:  # whose advice, to pass warmup=, would not help here
            raise NotSteadyError(
                f"start cannot be {plan.start}, which takes too long to settle. Use a shorter road, or another start=."
            ) from None
    if plan.warmup < 0:
        plan = replace(plan, warmup=default_warmup(plan.road, plan.start, show_progress), has_default_warmup=True)
    return plan


def prepare(plan: Plan) -> None:
    """Check the plan's rules and compile its loops, before any thread starts.

    Reading a rule's source and compiling are not safe beside other threads: both change the filters of `warnings`.
    """
    for road in (plan.road, plan.start):
        if isinstance(road, Road):
            check_rule(road, plan.duration)
            _compile_loops(road)


@lru_cache(maxsize=64)
def _compile_loops(road: Road) -> None:
    Replica(Plan(road, steps=0, warmup=0, start="random", seed=0), index=0).driver.advance(0)


def checked_replicas(replicas: Any) -> int:
    return _checks.whole("replicas (whose scatter gives the errors)", replicas, 2, MAX_REPLICAS)


def with_queue(workers: Workers, plans: Sequence[Plan], replicas: int) -> Workers:
    """Choose how many replicas may be under way at once, and refuse the work if it would not fit in memory."""
    sites = max((plan.road.length * plan.road.lanes**2 for plan in plans), default=1)
    room = QUEUED_SITES if workers.executor is None else QUEUED_SITES_ON_AN_EXECUTOR
    queue = max(workers.threads + 1, room // sites)
    queue = min(queue, LONGEST_QUEUE, replicas * len(plans))

    running = min(workers.threads, queue) if workers.executor is None else 0
    size = running * max((_running_bytes(plan.road) for plan in plans), default=0)
    size += 4 * sites * (queue + 2)
    size += sum(_result_bytes(plan, replicas) for plan in plans)
    fewer = "roads, replicas or workers" if len(plans) > 1 else "replicas or workers"
    _checks.fits_in_memory(size, "this simulation", f"use a shorter road, or fewer {fewer}")
    return replace(workers, queue=queue)


def require_an_end(plans: Sequence[Plan], replicas: int, workers: Workers) -> None:
    """Refuse work that would not finish. An executor may have a core for each replica in the queue."""
    cores = workers.queue if workers.executor else min(workers.threads, workers.queue)
    updates = replicas * sum(plan.duration * plan.road.vehicles for plan in plans) / cores
    if updates > MOST_UPDATES:
        raise ValueError(
            f"this needs {updates:.1e} vehicle updates on each core, or {updates / 1e9 / 86_400:,.0f} days at a "
            "billion a second: use a shorter road, or fewer steps in steps= and warmup="
        )


def _running_bytes(road: Road) -> int:
    """The memory of one replica while it runs."""
    if road.is_classic:
        return 20 * road.vehicles
    for_each_lane = 64 * road.most_vehicles + 32 * road.length
    return road.lanes * for_each_lane + 48 * road.vehicles


def _result_bytes(plan: Plan, replicas: int) -> int:
    """The memory of the density profile, and of histograms that reach to the longest gap which is likely."""
    length = plan.road.length
    mean_spacing = length // max(plan.road.vehicles, 1)
    longest_gap = length if plan.start == "jam" else min(length, 20 * mean_spacing)
    parts = 1 if plan.road.lanes == 1 else 3  # the whole road, and each lane
    return parts * (16 * length + 24 * longest_gap * replicas)
