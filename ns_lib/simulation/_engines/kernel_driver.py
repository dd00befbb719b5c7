"""Put a road into the form that the kernel reads, and drive one copy of it."""

from functools import lru_cache

import numpy as np

from ...model import Hindrance, Road, sites_of
from .._running.plan import Plan
from . import kernel
from .arrays import aligned, padded, rounded_up, threshold, words_for
from .starts import place


def way_for(road: Road) -> int:
    """The quickest of the kernel's ways that can run this road."""
    hindrances = [hindrance for hindrance in road.hindrances if hindrance.length]
    if not all(hindrance.halves for hindrance in hindrances):
        return kernel.BY_TABLE
    wraps = any(hindrance.start + hindrance.length > road.length for hindrance in hindrances)
    if len(hindrances) > 1 or wraps or road.p_at_rest != road.p:
        return kernel.BY_VIEW
    return kernel.ONE_STRETCH if hindrances else kernel.PLAIN


@lru_cache(maxsize=1)  # the replicas of a road share one table
def rules_for(road: Road) -> kernel.Rules:
    way = way_for(road)
    hindrances = [hindrance for hindrance in road.hindrances if hindrance.length]
    stretch = hindrances[0] if way == kernel.ONE_STRETCH else Hindrance(0, 0)
    return kernel.Rules(
        length=road.length,
        vehicles=road.vehicles,
        v_max=road.top_speed,
        threshold=int(threshold(road.p)),
        threshold_at_rest=int(threshold(road.p_at_rest)),
        round_up=int(road.rounding == "up"),
        way=way,
        stretch_start=stretch.start,
        stretch_end=stretch.start + stretch.length,
        views=_views(road) if way == kernel.BY_VIEW and hindrances else np.zeros(0, np.uint32),
        table=_table(road) if way == kernel.BY_TABLE else np.zeros(0, np.uint64),
    )


def _views(road: Road) -> np.ndarray:
    views = np.zeros(road.length, np.uint32)
    covered = np.flatnonzero(road.hindered())
    for ahead in range(32):
        views[(covered - ahead) % road.length] |= 1 << ahead
    return views


def _table(road: Road) -> np.ndarray:
    sites = sites_of(road)
    table = np.tile([threshold(road.p), threshold(road.p_at_rest)], (road.length, 1))
    own = ~np.isnan(sites.p)
    table[own] = threshold(sites.p[own, None])
    table *= kernel.THRESHOLD
    table += kernel.LIMIT * sites.v_max[:, None].astype(np.uint64)
    table[sites.halves] += kernel.HALVES
    return table.ravel()


class KernelDriver:
    def __init__(self, plan: Plan, generators: np.ndarray, phase: np.uint64, chunk: int) -> None:
        self.road, self.phase, self.rules = plan.road, phase, rules_for(plan.road)
        n, length = plan.road.vehicles, plan.road.length
        slots = rounded_up(n, kernel.VECTOR)
        small = np.int16 if length <= kernel.SHORT_RING else np.int32
        x, v, view, words = aligned(slots + 1, small), aligned(slots, small), aligned(slots, np.uint32), words_for(n)
        place(plan, length, x, v, generators, words)
        self.x, self.v = x[:n], v[:n]

        sites = np.array(plan.detectors, np.int32)
        behind = np.searchsorted(self.x, sites, side="right") - 1
        detectors = aligned((len(sites), 3), np.int64)
        detectors[:, kernel.SITE] = sites + length * (behind < 0)
        detectors[:, kernel.NEXT] = behind % max(n, 1)
        detectors[:, kernel.FIRED] = -1
        counters = aligned(3, np.int64)
        counters[kernel.USED] = len(words)
        self.state = kernel.State(x, v, view, generators, words, counters, detectors)
        self.counts = kernel.Counts(np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros(0, np.uint32))
        self.found = np.empty(chunk * len(sites) + 1, np.int64)

    def advance(self, steps: int, share: int) -> list[np.ndarray]:
        """Make at most one chunk of steps. Returns the time headways that end in them, in each lane."""
        if not self.road.vehicles:
            return [self.found[:0]]
        if share:
            self._make_room(steps)
        size = kernel.advance(self.state, self.rules, steps, self.counts, self.phase, np.uint64(share), self.found)
        return [self.found[:size]]

    def _make_room(self, steps: int) -> None:
        """The kernel checks no index, so the histograms must reach the longest gap and highest speed that can arise."""
        road = self.road
        longest = max(np.diff(self.x).max(initial=0), self.x[0] + road.length - self.x[-1])
        room = min(int(longest) + steps * road.top_speed, road.length - road.vehicles) + 1
        fastest = min(int(self.v.max()) + steps, road.top_speed)
        gaps, speeds, sites = self.counts
        self.counts = kernel.Counts(padded(gaps, room), padded(speeds, fastest + 1), padded(sites, road.length))

    def vehicles(self) -> tuple[np.ndarray, ...]:
        """Their sites, which may be a lap too far, and their speeds."""
        return self.x, self.v

    def counted(self, lane: int) -> tuple[kernel.Counts, int]:
        """The histograms, and the number of snapshots."""
        return self.counts, int(self.counts.speeds.sum()) // max(self.road.vehicles, 1)

    def totals(self, lane: int) -> dict[str, int]:
        laps = int(self.state.counters[kernel.LAPS])
        return {"distance": int(self.x.sum(dtype=np.int64)) + laps * self.road.length * self.road.vehicles}

    def check(self) -> None:
        """The kernel's rule cannot go wrong."""
