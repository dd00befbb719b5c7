"""One independent copy of a road, on either engine: its random stream, and what is taken from it as it runs."""

import hashlib
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ... import _checks
from ...distributions import table
from ...trajectories import Trajectory
from .._engines import kernel
from .._engines.arrays import aligned, padded, trimmed
from .._engines.engine_driver import EngineDriver
from .._engines.kernel_driver import KernelDriver
from .plan import Plan, Tally, Totals, marks

STRIDE = 32  # mean steps between snapshots in a long run: gaps change slowly, so more would add little
CHUNK_WORK = 2**25  # vehicle updates in one call of the kernel, which cannot be interrupted: some 20 ms
CHUNK_HEADWAYS = 2**16  # room for the time headways of one call

Report = Callable[[int], None]  # told of each batch of steps; may raise to stop the run


def derived_seed(seed: int, *labels: object) -> int:
    """A seed of its own for the piece of work that `labels` describe."""
    return int.from_bytes(hashlib.sha256(repr((seed, labels)).encode()).digest()[:6])


class Replica:
    """A running copy of a road. Its random numbers depend on the plan's seed and stream and on `index` alone."""

    def __init__(self, plan: Plan, index: int, report: Report = lambda steps: None) -> None:
        sequence = np.random.SeedSequence(plan.seed, spawn_key=(plan.stream, index))
        seeds = sequence.generate_state(3 * kernel.LANES + 1, np.uint64)
        generators = aligned(len(seeds), np.uint64)
        generators[:-1], generators[-1] = seeds[:-1], 1
        kernel.refill(generators, aligned(12 * 2 * kernel.LANES, np.uint32))  # SFC64 is seeded by discarding 12 outputs
        self.plan, self.report = plan, report
        work = CHUNK_WORK // max(plan.road.most_vehicles, 1)
        self.chunk = max(min(work, CHUNK_HEADWAYS // max(len(plan.detectors), 1)), 1)
        driver = KernelDriver if plan.road.is_classic else EngineDriver
        self.driver = driver(plan, generators, seeds[-1], self.chunk)
        self.headways = [np.zeros(1, np.int64) for _ in range(plan.road.lanes)]

    def chunks(self, steps: int) -> Iterator[int]:
        for done in range(0, steps, self.chunk):
            size = min(self.chunk, steps - done)
            yield size
            self.report(size)

    def skip(self, steps: int) -> None:
        """Run without counting. The detectors stay on, so the first headway to be counted is a whole one."""
        for size in self.chunks(steps):
            self.driver.advance(size, 0)

    def measure(self, steps: int, stride: int) -> None:
        """Run and count, with a snapshot every `stride` steps on average."""
        for size in self.chunks(steps):
            for lane, found in enumerate(self.driver.advance(size, (2**64 - 1) // stride)):
                new = np.bincount(found)
                self.headways[lane] = padded(self.headways[lane], len(new))
                self.headways[lane][: len(new)] += new

    def totals(self, lane: int, time: int) -> Totals:
        gaps = trimmed(self.driver.counted(lane)[0].gaps)
        spacing = (gaps * np.sqrt(np.arange(len(gaps)))).sum()
        return Totals(steps=time, spacing=float(spacing), gaps=int(gaps.sum()), **self.driver.totals(lane))


def collect(plan: Plan, index: int, report: Report = lambda steps: None) -> list[Tally]:
    """Warm up and measure one replica. The tally of its whole road comes first; with two lanes, theirs follow."""
    replica, lanes = Replica(plan, index, report), range(plan.road.lanes)
    replica.skip(plan.warmup)
    # A short run takes snapshots more often, at little cost. Even the shortest takes one.
    vehicles = len(replica.driver.vehicles()[0]) if plan.road.is_open else plan.road.vehicles
    stride = max(min(STRIDE, plan.steps // 4, plan.steps * vehicles // 50_000), 1)
    histories = [{0: replica.totals(lane, 0)} for lane in lanes]
    for begin, end in pairwise(marks(plan.steps)):
        replica.measure(end - begin, stride)
        for lane in lanes:
            histories[lane][end] = replica.totals(lane, end)
    replica.driver.check()
    tallies = []
    for lane in lanes:
        (gaps, speeds, sites), snapshots = replica.driver.counted(lane)
        counts = kernel.Counts(trimmed(gaps), trimmed(speeds), sites)
        tallies.append(Tally(counts, replica.headways[lane], histories[lane], snapshots))
    return tallies if len(tallies) == 1 else [_together(*tallies), *tallies]


def _together(right: Tally, left: Tally) -> Tally:
    def added(*histograms: np.ndarray) -> np.ndarray:
        return table(histograms).sum(axis=0)

    history = {time: Totals._make(np.add(right.history[time], left.history[time])) for time in right.history}
    counts = kernel.Counts._make(map(added, right.counts, left.counts))
    return Tally(counts, added(right.headways, left.headways), history, right.samples + left.samples)


def film(plan: Plan, index: int, every: int, report: Report) -> Trajectory:
    """Warm up one replica, and then record its vehicles at every so many of the plan's steps."""
    rows = -(-plan.steps // every)
    record = np.zeros((2 if plan.road.is_classic else 4, rows, 0), np.int32)  # a field for each of `vehicles()`
    record = _widened(record, plan.road.vehicles)  # which refuses too many before the work
    replica = Replica(plan, index, report)
    replica.skip(plan.warmup)
    present = np.zeros((rows, 1), np.int32)
    for row in range(rows):
        replica.skip(every if row else 0)
        frame = replica.driver.vehicles()
        present[row] = n = len(frame[0])
        if n > record.shape[-1]:
            record = _widened(record, n + n // 8 if plan.road.is_open else n)
        record[:, row, :n] = frame
    replica.driver.check()
    record[0] %= plan.road.length
    fields: list[Any] = list(record[..., : present.max()])
    if plan.road.is_open:
        fields = [np.ma.masked_array(field, np.arange(present.max()) >= present) for field in fields]
    return Trajectory(plan.road, *fields, every=every)


def _widened(record: np.ndarray, columns: int) -> np.ndarray:
    size = record.itemsize * len(record) * record.shape[1] * columns + record.nbytes
    _checks.fits_in_memory(size, "this trajectory", "ask for fewer steps, or use every=")
    wider = np.zeros((*record.shape[:-1], columns), record.dtype)
    wider[..., : record.shape[-1]] = record
    return wider
