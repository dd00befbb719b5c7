"""Samples of real headways, taken from a table of counts, with errors from their consecutive blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..distributions import Distribution
from ..estimates import Estimate
from .clock import DAY, SECONDS, through_clock
from .counts import BLOCK_COLUMNS, BLOCKS

RESAMPLES = 200
ENOUGH = 500  # headways in a sample
FEWEST = 2 * BLOCKS  # ... if the file has no better one


@dataclass(frozen=True, eq=False)
class Sample:
    """The headways of one lane in one flow class, either in jams or out of them. Its replicas are its blocks."""

    lane: str
    flows: str
    headways: Distribution
    jammed: bool = False
    station: str = ""
    telling: bool = True  # whether it is large enough, and its road busy enough, to judge a model by

    @property
    def label(self) -> str:
        station = f"station {self.station}, " if self.station else ""
        return f"{station}lane {self.lane[:20]}, {self.flows} veh/h{', jammed' if self.jammed else ''}"

    @property
    def size(self) -> int:
        return self.headways.count

    @property
    def blocks(self) -> int:
        return len(self.headways.counts)

    @cached_property
    def mean(self) -> Estimate:
        return self.headways.average()

    @property
    def std(self) -> Estimate:
        return self.headways.spread()

    @cached_property
    def counts(self) -> np.ndarray:
        """Indexed [block, place in SECONDS]."""
        return np.array([through_clock(self.headways.values, block) for block in self.headways.counts])

    @property
    def probability(self) -> Estimate:
        """At each of SECONDS."""
        return self._on_clock().head(len(SECONDS))

    def share(self, chosen: np.ndarray) -> Estimate:
        """The probability of those of SECONDS that are `chosen`."""
        return self._on_clock().average(chosen)

    def _on_clock(self) -> Distribution:
        return Distribution(self.headways.name, list(self.counts))

    def resamples(self, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Means and cumulative probabilities. Row 0 is the data; the others draw its blocks with replacement."""
        rng = np.random.default_rng([seed, *map(int, self.headways.counts @ self.headways.values)])
        drawn = rng.multinomial(self.blocks, np.full(self.blocks, 1 / self.blocks), RESAMPLES)
        counts = np.vstack([np.ones(self.blocks), drawn]) @ self.counts
        probability = counts / counts.sum(axis=1, keepdims=True)
        return probability @ SECONDS, probability.cumsum(axis=1)


def resampled(values: np.ndarray, blocks: int = BLOCKS) -> Estimate:
    """Row 0, with the scatter of the other rows as its error, corrected for the small number of `blocks`."""
    return Estimate(values[0], values[1:].std(axis=0) * np.sqrt(blocks / (blocks - 1)), blocks - 1)


def pooled(rows: pd.DataFrame) -> Distribution:
    """The headways in some rows of a table."""
    if rows.seconds.max() > DAY:
        raise ValueError("some headways are longer than a day: check time= and unit=")
    histograms = [np.bincount(rows.seconds, rows[block]).astype(int) for block in BLOCK_COLUMNS]
    return Distribution("time headways", histograms)


def samples(table: pd.DataFrame, station: str = "") -> list[Sample]:
    """The telling ones, with ENOUGH headways and 300 vehicles an hour; failing any, those with FEWEST or more."""
    jammed = table.reindex(columns=["jammed"]).jammed == 1  # the first release's tables have no such column
    found = []
    for (lane, low, high, jam), rows in table.groupby(["lane", "flow_from", "flow_to", jammed], sort=False):
        flows = f"{low:.0f}–{high:.0f}" if high < np.inf else f"over {low:.0f}"
        headways = pooled(rows)
        telling = bool(low > 0 and headways.count >= ENOUGH)
        found.append(Sample(str(lane), flows, headways, bool(jam), station, telling))
    usable = [sample for sample in found if sample.telling] or [sample for sample in found if sample.size >= FEWEST]
    if not usable:
        raise ValueError(f"no lane has {FEWEST} headways in one flow class: use a longer record")
    return usable


def by_density(table: pd.DataFrame) -> dict[float, Distribution]:
    """The headways of all lanes, by the middle of each density class that has ENOUGH, apart from the two end ones."""
    inner = table[(table.density_from > 0) & (table.density_to < np.inf)]
    classes = {middle: pooled(rows) for middle, rows in inner.groupby((inner.density_from + inner.density_to) / 2)}
    return {middle: found for middle, found in classes.items() if found.count >= ENOUGH}


def flow(headways: Distribution) -> Estimate:
    """In vehicles an hour, from headways in seconds."""
    return 3600 / headways.average()


def split(found: Sequence[Sample]) -> tuple[list[Sample], list[Sample]]:
    """Samples to fit on and samples to score on: alternate lanes, or the two halves of a single lane."""
    lanes = list(dict.fromkeys(sample.lane for sample in found))
    if len(lanes) > 1:
        return [s for s in found if s.lane in lanes[::2]], [s for s in found if s.lane in lanes[1::2]]
    return [_half(sample, 0) for sample in found], [_half(sample, 1) for sample in found]


def _half(sample: Sample, which: int) -> Sample:
    blocks = np.array_split(sample.headways.counts, 2)[which]
    return replace(sample, headways=Distribution(sample.headways.name, list(blocks)))
