"""Put a road into the form that the kernel reads, and drive one copy of it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...model import Hindrance, Road, sites_of
from . import kernel
from .arrays import VECTOR, aligned, padded, rounded_up
from .driver import NO_FRAMES, Frames, Snapshots, Totals, Vehicles, snapshot_threshold
from .random_numbers import Seeds, new_batch, threshold
from .starts import place_vehicles


def variant_for(road: Road) -> int:
    """The quickest variant of the kernel that can run this road."""
    hindrances = _real_hindrances(road)
    if not all(hindrance.halves for hindrance in hindrances):
        return kernel.BY_TABLE

    wraps = any(hindrance.start + hindrance.length > road.length for hindrance in hindrances)
    slow_to_start = road.p_at_rest != road.p
    if len(hindrances) > 1 or wraps or slow_to_start:
        return kernel.BY_MASK
    return kernel.ONE_STRETCH if hindrances else kernel.PLAIN


def _real_hindrances(road: Road) -> list[Hindrance]:
    return [hindrance for hindrance in road.hindrances if hindrance.length]


@lru_cache(maxsize=1)  # the replicas of a road share its tables
def layout_for(road: Road) -> kernel.Layout:
    """The road as the kernel reads it."""
    variant = variant_for(road)
    hindrances = _real_hindrances(road)
    stretch = hindrances[0] if variant == kernel.ONE_STRETCH else Hindrance(0, 0)
    needs_masks = variant == kernel.BY_MASK and len(hindrances) > 0
    return kernel.Layout(
        length=road.length,
        vehicles=road.vehicles,
        v_max=road.top_speed,
        threshold=int(threshold(road.p)),
        threshold_at_rest=int(threshold(road.p_at_rest)),
        round_up=int(road.rounding == "up"),
        variant=variant,
        stretch_start=stretch.start,
        stretch_end=stretch.start + stretch.length,
        masks=_masks(road) if needs_masks else np.zeros(0, np.uint32),
        table=_table(road) if variant == kernel.BY_TABLE else np.zeros(0, np.uint64),
    )


def _masks(road: Road) -> np.ndarray:
    """For each site, a number whose bit k is set if the site k further on halves the speed."""
    masks = np.zeros(road.length, np.uint32)
    hindered = np.flatnonzero(road.hindered())
    for ahead in range(kernel.MASK_BITS):
        masks[(hindered - ahead) % road.length] |= 1 << ahead
    return masks


def _table(road: Road) -> np.ndarray:
    """The rules of each site, for a moving vehicle and for one at rest, packed as the kernel expects."""
    sites = sites_of(road)
    has_own_p = ~np.isnan(sites.p)

    table = np.tile([threshold(road.p), threshold(road.p_at_rest)], (road.length, 1))
    table[has_own_p] = threshold(sites.p[has_own_p, None])
    table *= kernel.THRESHOLD
    table += kernel.LIMIT * sites.v_max[:, None].astype(np.uint64)
    table[sites.halves] += kernel.HALVES
    return table.ravel()


def _first_state(
    road: Road, start: str | Vehicles, detector_sites: Sequence[int], generators: np.ndarray
) -> kernel.State:
    slots = rounded_up(road.vehicles, VECTOR)
    small = np.int16 if road.length <= kernel.SHORT_RING else np.int32
    x = aligned(slots + 1, small)
    v = aligned(slots, small)
    words = new_batch(road.vehicles)
    place_vehicles(road, start, road.length, x, v, generators, words)

    counters = aligned(3, np.int64)
    counters[kernel.WORDS_USED] = len(words)
    detectors = _first_detectors(road, detector_sites, x[: road.vehicles])
    return kernel.State(x, v, aligned(slots, np.uint32), generators, words, counters, detectors)


def _first_detectors(road: Road, detector_sites: Sequence[int], positions: np.ndarray) -> np.ndarray:
    """Each detector watches the last vehicle before it. If there is none, that is the foremost vehicle, a lap later."""
    sites = np.array(detector_sites, np.int32)
    last_before = np.searchsorted(positions, sites, side="right") - 1

    detectors = aligned((len(sites), 3), np.int64)
    detectors[:, kernel.SITE] = np.where(last_before < 0, sites + road.length, sites)
    detectors[:, kernel.NEXT_VEHICLE] = last_before % max(road.vehicles, 1)
    detectors[:, kernel.LAST_PASSAGE] = -1
    return detectors


class KernelDriver:
    """The `Driver` for the paper's rule on a ring of one lane."""

    def __init__(self, road: Road, start: str | Vehicles, detectors: Sequence[int], seeds: Seeds) -> None:
        self.road = road
        self.vehicles = road.vehicles
        self.layout = layout_for(road)
        self.phase = seeds.phase
        self.state = _first_state(road, start, detectors, seeds.generators)
        self.x = self.state.x[: self.vehicles]
        self.v = self.state.v[: self.vehicles]
        self.histograms = Snapshots(np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros(0, np.uint32))
        self.frames = NO_FRAMES

    def now(self) -> Vehicles:
        return Vehicles.numbered(self.x % self.road.length, self.v, lanes=np.zeros_like(self.v))

    def advance(self, steps: int, stride: int | None = None) -> list[np.ndarray]:
        if self.vehicles == 0:
            return [np.zeros(0, np.int64)]
        if stride is not None:
            self._lengthen_histograms(steps)

        headways = np.empty(steps * len(self.state.detectors) + 1, np.int64)
        sampling = self.histograms, self.phase, snapshot_threshold(stride)
        advance = kernel.ADVANCE[self.layout.variant]
        found = advance(self.state, self.layout, steps, *sampling, self.frames, headways)
        return [headways[:found]]

    def _lengthen_histograms(self, steps: int) -> None:
        """The kernel checks no index, so the histograms must reach the longest gap and highest speed that can arise."""
        road = self.road
        gaps, speeds, sites = self.histograms
        empty_sites = road.length - self.vehicles

        if len(gaps) <= empty_sites:
            across_the_end = self.x[0] + road.length - self.x[-1]
            longest_now = int(np.diff(self.x).max(initial=across_the_end))
            longest_gap = min(longest_now + steps * road.top_speed, empty_sites)
            gaps = padded(gaps, longest_gap + 1)
        if len(speeds) <= road.top_speed:
            highest_speed = min(int(self.v.max()) + steps, road.top_speed)
            speeds = padded(speeds, highest_speed + 1)
        self.histograms = Snapshots(gaps, speeds, padded(sites, road.length))

    def snapshots(self, lane: int) -> tuple[Snapshots, int]:
        vehicles_counted = int(self.histograms.speeds.sum())
        return self.histograms, vehicles_counted // max(self.vehicles, 1)

    def totals(self, lane: int) -> Totals:
        laps = int(self.state.counters[kernel.LAPS])
        distance = int(self.x.sum(dtype=np.int64)) + laps * self.road.length * self.vehicles
        return Totals(distance, vehicle_steps=0, lane_changes=0)

    def start_recording(self, first_time: int, rows: int, every: int) -> None:
        self.frames = Frames(np.empty((2, rows, self.vehicles), np.int32), first_time, every)

    def finish_recording(self) -> dict[str, np.ndarray]:
        positions, speeds = self.frames.data
        self.frames = NO_FRAMES
        return {"positions": positions, "speeds": speeds}
