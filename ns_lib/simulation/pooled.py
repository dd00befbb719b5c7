"""Gather the tallies of a run's replicas into plain arrays, from which its result is made."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..distributions import table
from ..model import Road
from . import kernel
from .replica import History, Plan, Tally, Totals, marks


class Pooled(NamedTuple):
    """All that was counted in a run. A store keeps these arrays under these names."""

    gaps: np.ndarray  # histograms, indexed [replica, value]
    headways: np.ndarray
    speeds: np.ndarray
    totals: np.ndarray  # indexed [replica, one of the `marks`, field of `Totals`]
    density: np.ndarray  # indexed by site
    density_error: np.ndarray

    def histories(self, plan: Plan) -> list[History]:
        times = marks(plan.steps)
        return [dict(zip(times, map(Totals._make, rows), strict=True)) for rows in self.totals.tolist()]


def pool(plan: Plan, replicas: int, stream: Iterator[Tally]) -> Pooled:
    """Take the next `replicas` tallies from `stream`, keeping only one per-site count at a time."""
    profile = _Profile(plan.road)
    gaps, headways, speeds, totals = [], [], [], []
    for _ in range(replicas):
        tally = next(stream)
        profile.add(tally.counts)
        gaps.append(tally.counts.gaps)
        headways.append(tally.headways)
        speeds.append(tally.counts.speeds)
        totals.append([tally.history[time] for time in marks(plan.steps)])
        del tally  # so that its per-site count is freed before the next arrives
    return Pooled(table(gaps), table(headways), table(speeds), np.array(totals), profile.mean, profile.errors())


class _Profile:
    """The mean density at each site, over the replicas that have been added."""

    def __init__(self, road: Road) -> None:
        self.vehicles = road.vehicles
        self.replicas = 0
        self.mean = np.zeros(road.length)
        self.squares = np.zeros(road.length)

    def add(self, counts: kernel.Counts) -> None:
        if self.vehicles:
            snapshots = counts.gaps.sum() // self.vehicles
            kernel.add_profile(counts.sites, snapshots, self.replicas, self.mean, self.squares)
        self.replicas += 1

    def errors(self) -> np.ndarray:
        """Turn the squares into errors in place, since a long road has no memory to spare."""
        self.squares /= self.replicas * (self.replicas - 1)
        return np.sqrt(self.squares, out=self.squares)
