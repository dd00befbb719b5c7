"""Gather the counts of a run's replicas, and make the result from them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...distributions import Distribution, table
from ...estimates import Estimate, bounded
from ...results import EMPTY_ROAD, Run
from .._engines.compiling import compiled
from .counts import WHOLE_RUN, Counts, Total
from .plan import Plan


class Pooled(NamedTuple):
    """The `Counts` of all the replicas, on a whole road or in one lane. A file keeps these arrays under these names."""

    gaps: np.ndarray  # histograms, indexed [replica, value]
    headways: np.ndarray
    speeds: np.ndarray
    totals: np.ndarray  # indexed [replica, checkpoint, Total]
    density: np.ndarray  # indexed by site; a row for each replica would take too much memory on a long road
    density_error: np.ndarray

    def during(self, period: tuple[int, int], total: Total) -> np.ndarray:
        """What each replica counted in a period."""
        begin, end = period
        return self.totals[:, end, total] - self.totals[:, begin, total]


def pool(plan: Plan, replicas: Iterable[list[Counts]]) -> list[Pooled]:
    """Pool the replicas as they arrive. The whole road comes first; with two lanes, they follow."""
    parts = 1 if plan.road.lanes == 1 else 3
    pools = [_Pool(plan.road.length) for _ in range(parts)]
    for counts in replicas:
        for each in pools:
            each.add(counts.pop(0))  # so that its count of the sites is freed before the next replica arrives
    return [each.finish() for each in pools]


class _Pool:
    def __init__(self, length: int) -> None:
        self.rows: list[tuple[np.ndarray, ...]] = []
        self.mean = np.zeros(length)
        self.squares = np.zeros(length)

    def add(self, counts: Counts) -> None:
        if counts.snapshots:
            _add_profile(counts.sites, counts.snapshots, len(self.rows), self.mean, self.squares)
        self.rows.append((counts.gaps, counts.headways, counts.speeds, counts.totals))

    def finish(self) -> Pooled:
        gaps, headways, speeds, totals = zip(*self.rows, strict=True)
        replicas = len(self.rows)
        self.squares /= replicas * (replicas - 1)
        errors = np.sqrt(self.squares, out=self.squares)  # in place, since a long road has no memory to spare
        return Pooled(table(gaps), table(headways), table(speeds), np.array(totals), self.mean, errors)


@compiled
def _add_profile(sites: np.ndarray, snapshots: int, earlier: int, mean: np.ndarray, squares: np.ndarray) -> None:
    """Update the mean density at each site, and its sum of squared deviations, in one pass (Welford's method)."""
    for site in range(len(sites)):
        density = sites[site] / snapshots
        deviation = density - mean[site]
        mean[site] += deviation / (earlier + 1)
        squares[site] += deviation * (density - mean[site])


def make_run(plan: Plan, parts: Sequence[Pooled], steady: bool, flow: Estimate | None = None) -> Run:
    """The result. The `flow` is needed only for a run from an old pickle, which has no totals."""
    whole, *lanes = parts
    by_lane = tuple(_make_part(plan, pooled, steady, lane) for lane, pooled in enumerate(lanes))
    return replace(_make_part(plan, whole, steady, None, flow), by_lane=by_lane)


def _make_part(plan: Plan, pooled: Pooled, steady: bool, lane: int | None, flow: Estimate | None = None) -> Run:
    """The result for one `lane`, or for the whole road if that is None."""
    road, source = plan.road, plan.source
    replicas = len(pooled.gaps)
    sites = road.length * (road.lanes if lane is None else 1)

    def per_site_and_step(total: Total) -> Estimate:
        return Estimate.of(pooled.during(WHOLE_RUN, total) / (sites * plan.steps), source)

    density = None  # on a whole ring it is known exactly
    if road.is_open or lane is not None:
        density = per_site_and_step(Total.VEHICLE_STEPS)

    lane_changes = Estimate(0.0)
    if road.lanes == 2 and pooled.during(WHOLE_RUN, Total.VEHICLE_STEPS).any():
        lane_changes = per_site_and_step(Total.LANE_CHANGES) / per_site_and_step(Total.VEHICLE_STEPS)

    why_no_gaps = "no vehicle had another in front" if pooled.speeds.any() else EMPTY_ROAD
    why_no_headways = "no two vehicles passed a detector" if plan.detectors else "the run had no detectors"
    if road.most_vehicles == 0:
        why_no_headways = EMPTY_ROAD

    return Run(
        road=road,
        flow=per_site_and_step(Total.DISTANCE) if flow is None else flow,
        distance_headways=Distribution("distance headways", pooled.gaps, why_no_gaps, source),
        time_headways=Distribution("time headways", pooled.headways, why_no_headways, source),
        speeds=Distribution("speeds", pooled.speeds, EMPTY_ROAD, source),
        density_profile=bounded(pooled.density, pooled.density_error, replicas - 1, source),
        detectors=plan.detectors,
        steps=plan.steps,
        warmup=plan.warmup,
        replicas=replicas,
        start=plan.start,
        seed=plan.seed,
        stream=plan.stream,
        steady=steady,
        measured_density=density,
        lane_changes=lane_changes,
        lane=lane,
        totals=pooled.totals,
    )
