"""One independent copy of a road: its start, its random stream, and the counts that it collects."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..model import Road
from . import kernel
from .encoding import rules_for

STARTS = ("random", "even", "jam")
STRIDE = 32  # mean steps between snapshots in a long run: gaps change slowly, so more would add little
CHUNK_WORK = 2**25  # vehicle updates in one call of the kernel, which cannot be interrupted: some 20 ms
CACHE_LINE = 64  # bytes
CHUNK_HEADWAYS = 2**16  # room for the time headways of one call

Report = Callable[[int], None]  # told of each batch of steps; may raise to stop the run


@dataclass(frozen=True)
class Plan:
    """What to run. `stream` is the road's place in its sweep, which with `seed` fixes the random numbers."""

    road: Road
    steps: int
    warmup: int
    start: str
    seed: int
    stream: int = 0
    detectors: tuple[int, ...] = ()
    needed: int = 0  # the steps that the road needs to settle, if the warm-up was left to us


class Totals(NamedTuple):
    """What a replica has counted up to some time, or in a window of time."""

    distance: float  # sites travelled by all the vehicles
    steps: int
    spacing: float  # the sum of sqrt(gap) over the snapshots; the mean gap itself is fixed by the density
    gaps: int  # terms in that sum


History = Mapping[int, Totals]  # by the number of measured steps


def window(history: History, begin: int, end: int) -> Totals:
    """What was counted between two of the `marks`."""
    return Totals._make(late - early for early, late in zip(history[begin], history[end], strict=True))


@dataclass(frozen=True)
class Tally:
    """The counts of one replica. `history` has the running totals at each of `marks(steps)`."""

    counts: kernel.Counts
    headways: np.ndarray
    history: History


def derived_seed(seed: int, *labels: object) -> int:
    """A seed of its own for the piece of work that `labels` describe."""
    return int.from_bytes(hashlib.sha256(repr((seed, labels)).encode()).digest()[:6])


def marks(steps: int) -> tuple[int, ...]:
    """The times that bound the first sixteenth, the two halves and the last sixteenth of a run."""
    return 0, steps // 16, steps // 2, steps - steps // 16, steps


def rounded_up(size: int, unit: int) -> int:
    return -(-size // unit) * unit


def aligned(size: int, dtype: DTypeLike) -> np.ndarray:
    """Zeros on cache lines of their own: no vector store straddles two, and no other thread writes to them."""
    spare = np.zeros(size + 2 * CACHE_LINE // np.dtype(dtype).itemsize, dtype)
    return spare[-spare.ctypes.data % CACHE_LINE // spare.itemsize :][:size]


def padded(counts: np.ndarray, size: int) -> np.ndarray:
    """`counts` with zeros added, if it is shorter than `size`."""
    if len(counts) >= size:
        return counts
    longer = aligned(size, counts.dtype)
    longer[: len(counts)] = counts
    return longer


def trimmed(counts: np.ndarray) -> np.ndarray:
    """`counts` without its final zeros."""
    return counts[: np.flatnonzero(counts).max(initial=0) + 1].copy()


def first_state(plan: Plan, seeds: np.ndarray) -> kernel.State:
    """The vehicles at the start, with the generators set to `seeds` and each detector watching its first vehicle."""
    n, length = plan.road.vehicles, plan.road.length
    slots = rounded_up(n, kernel.VECTOR)
    small = np.int16 if length <= kernel.SHORT_RING else np.int32
    x, v, view = aligned(slots + 1, small), aligned(slots, small), aligned(slots, np.uint32)
    words = aligned(max(kernel.WORDS, rounded_up(slots, 2 * kernel.LANES)), np.uint32)
    lanes = aligned(len(seeds) + 1, np.uint64)
    lanes[:-1], lanes[-1] = seeds, 1
    kernel.refill(lanes, words[: 12 * 2 * kernel.LANES])  # SFC64 is seeded by discarding 12 outputs
    if plan.start == "random":
        kernel.scatter(x, n, length, lanes, words)
    elif plan.start == "jam":
        x[:n] = np.arange(n)
    elif n:
        x[:n] = np.arange(0, n * length, length) // n
        v[:n] = min(plan.road.top_speed, length // n - 1)
    sites = np.array(plan.detectors, np.int32)
    behind = np.searchsorted(x[:n], sites, side="right") - 1
    detectors = aligned(3 * len(sites), np.int64).reshape(-1, 3)
    detectors[:, kernel.SITE] = sites + length * (behind < 0)
    detectors[:, kernel.NEXT] = behind % max(n, 1)
    detectors[:, kernel.FIRED] = -1
    counters = aligned(3, np.int64)
    counters[kernel.USED] = len(words)
    return kernel.State(x, v, view, lanes, words, counters, detectors)


class Replica:
    """A running copy of a road. Its random numbers depend on the plan's seed and stream and on `index` alone."""

    def __init__(self, plan: Plan, index: int, report: Report = lambda steps: None) -> None:
        sequence = np.random.SeedSequence(plan.seed, spawn_key=(plan.stream, index))
        seeds = sequence.generate_state(3 * kernel.LANES + 1, np.uint64)
        self.road, self.report, self.phase = plan.road, report, seeds[-1]
        self.rules, self.state = rules_for(plan.road), first_state(plan, seeds[:-1])
        self.x, self.v = self.state.x[: self.road.vehicles], self.state.v[: self.road.vehicles]
        self.counts = kernel.Counts(np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros(0, np.uint32))
        self.headways = np.zeros(1, np.int64)
        watchers = max(len(plan.detectors), 1)
        self.chunk = max(min(CHUNK_WORK // max(self.road.vehicles, 1), CHUNK_HEADWAYS // watchers), 1)
        self.buffer = np.empty(self.chunk * watchers + 1, np.int64)

    def chunks(self, steps: int) -> Iterator[int]:
        for done in range(0, steps, self.chunk):
            size = min(self.chunk, steps - done)
            yield size
            self.report(size)

    def advance(self, steps: int, share: int = 0) -> np.ndarray:
        """Make at most one chunk of steps, and return the time headways that end in them."""
        if not self.road.vehicles:
            return self.buffer[:0]
        found = kernel.advance(self.state, self.rules, steps, self.counts, self.phase, np.uint64(share), self.buffer)
        return self.buffer[:found]

    def skip(self, steps: int) -> None:
        """Run without counting. The detectors stay on, so the first headway to be counted is a whole one."""
        for size in self.chunks(steps):
            self.advance(size)

    def measure(self, steps: int, stride: int) -> None:
        """Run and count, with a snapshot every `stride` steps on average."""
        road = self.road
        for size in self.chunks(steps if road.vehicles else 0):
            # The kernel checks no index, so make room for the longest gap and highest speed that can arise.
            longest = max(np.diff(self.x).max(initial=0), self.x[0] + road.length - self.x[-1])
            room = min(int(longest) + size * road.top_speed, road.length - road.vehicles) + 1
            fastest = min(int(self.v.max()) + size, road.top_speed)
            gaps, speeds, sites = self.counts
            self.counts = kernel.Counts(padded(gaps, room), padded(speeds, fastest + 1), sites)
            new = np.bincount(self.advance(size, share=(2**64 - 1) // stride))
            self.headways = padded(self.headways, len(new))
            self.headways[: len(new)] += new

    def totals(self, time: int) -> Totals:
        laps = int(self.state.counters[kernel.LAPS])
        travelled = int(self.x.sum(dtype=np.int64)) + laps * self.road.length * self.road.vehicles
        gaps = trimmed(self.counts.gaps)
        spacing = (gaps * np.sqrt(np.arange(len(gaps)))).sum()
        return Totals(float(travelled), time, float(spacing), int(gaps.sum()))


def collect(plan: Plan, index: int, report: Report = lambda steps: None) -> Tally:
    """Warm up and measure one replica. This is the task that goes to a thread, a process or a cluster."""
    replica = Replica(plan, index, report)
    replica.skip(plan.warmup)
    replica.counts = replica.counts._replace(sites=np.zeros(plan.road.length, np.uint32))
    # A short run takes snapshots more often, at little cost. Even the shortest takes one.
    stride = max(min(STRIDE, plan.steps // 4, plan.steps * plan.road.vehicles // 50_000), 1)
    history = {0: replica.totals(0)}
    for begin, end in pairwise(marks(plan.steps)):
        replica.measure(end - begin, stride)
        history[end] = replica.totals(end)
    gaps, speeds, sites = replica.counts
    counts = kernel.Counts(trimmed(gaps), trimmed(speeds), sites)
    return Tally(counts, replica.headways, history)
