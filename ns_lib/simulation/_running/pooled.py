"""Gather the tallies of a run's replicas into plain arrays, and make the result from those."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...distributions import Distribution, table
from ...estimates import Estimate, bounded
from ...results import EMPTY_ROAD, Run
from .._engines import kernel
from .plan import History, Plan, Tally, Totals, marks


class Pooled(NamedTuple):
    """All that was counted on a whole road, or in one lane. A file keeps these arrays under these names."""

    gaps: np.ndarray  # histograms, indexed [replica, value]
    headways: np.ndarray
    speeds: np.ndarray
    totals: np.ndarray  # indexed [replica, one of the `marks`, field of `Totals`]
    density: np.ndarray  # indexed by site
    density_error: np.ndarray

    def histories(self, plan: Plan) -> list[History]:
        times = marks(plan.steps)
        return [{time: Totals(*row) for time, row in zip(times, rows, strict=True)} for rows in self.totals.tolist()]

    def counted(self, name: str) -> np.ndarray:
        """One of the `Totals`, over the measured steps of each replica."""
        column = self.totals[..., Totals._fields.index(name)]
        return column[:, -1] - column[:, 0]


def pool(plan: Plan, replicas: int, stream: Iterator[list[Tally]]) -> list[Pooled]:
    """Take the next `replicas` from `stream`. The whole road comes first; with two lanes, they follow."""
    pools = [_Pool(plan) for _ in range(1 if plan.road.lanes == 1 else 3)]
    for _ in range(replicas):
        tallies = next(stream)
        for each in pools:
            each.add(tallies.pop(0))  # so that its per-site count is freed before the next arrives
    return [each.finish() for each in pools]


class _Pool:
    def __init__(self, plan: Plan) -> None:
        self.times = marks(plan.steps)
        self.rows: list[tuple[np.ndarray, ...]] = []
        self.mean, self.squares = np.zeros(plan.road.length), np.zeros(plan.road.length)

    def add(self, tally: Tally) -> None:
        if tally.samples:
            kernel.add_profile(tally.counts.sites, tally.samples, len(self.rows), self.mean, self.squares)
        totals = np.array([tally.history[time] for time in self.times], float)
        self.rows.append((tally.counts.gaps, tally.headways, tally.counts.speeds, totals))

    def finish(self) -> Pooled:
        gaps, headways, speeds, totals = zip(*self.rows, strict=True)
        self.squares /= len(totals) * (len(totals) - 1)
        errors = np.sqrt(self.squares, out=self.squares)  # in place, since a long road has no memory to spare
        return Pooled(table(gaps), table(headways), table(speeds), np.array(totals), self.mean, errors)


def result(plan: Plan, parts: Sequence[Pooled], steady: bool, flow: Estimate | None = None) -> Run:
    """The `flow` is needed only for a run of an earlier release, which kept no totals."""
    lanes = tuple(_part(plan, pooled, steady, lane) for lane, pooled in enumerate(parts[1:]))
    return replace(_part(plan, parts[0], steady, None, flow), by_lane=lanes)


def _part(plan: Plan, pooled: Pooled, steady: bool, lane: int | None, flow: Estimate | None = None) -> Run:
    road, source, replicas = plan.road, (plan.seed, plan.stream), len(pooled.gaps)

    def per_site_and_step(name: str) -> Estimate:
        lanes = road.lanes if lane is None else 1
        return Estimate.of(pooled.counted(name) / (road.length * lanes * plan.steps), source)

    density = per_site_and_step("present") if road.is_open or lane is not None else None
    has_changes = road.lanes == 2 and pooled.counted("present").any()
    no_gap = "no vehicle had another in front" if pooled.speeds.any() else EMPTY_ROAD
    no_headway = "no two vehicles passed a detector" if plan.detectors else "the run had no detectors"
    return Run(
        road=road,
        flow=flow or per_site_and_step("distance"),
        distance_headways=Distribution("distance headways", pooled.gaps, no_gap, source),
        time_headways=Distribution(
            "time headways", pooled.headways, no_headway if road.most_vehicles else no_gap, source
        ),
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
        lane_changes=per_site_and_step("changes") / per_site_and_step("present") if has_changes else Estimate(0.0),
        lane=lane,
        totals=pooled.totals,
    )
