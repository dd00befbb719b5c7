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

RESAMPLES = 200  # of the bootstrap
ENOUGH = 500  # the headways that a sample needs to judge a model by
FEWEST = 2 * BLOCKS  # the headways that it needs to be shown at all, if the file has no better one

_HUMP_WIDTHS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)  # seconds


@dataclass(frozen=True, eq=False)
class Sample:
    """The headways of one lane in one class of flow, either in jams or out of them. `samples` makes these.

    Attributes
    ----------
    lane : str
        The lane's name.
    flows : str
        The class of flow in vehicles an hour, as text such as "900–1300".
    headways : Distribution
        The headways in whole seconds. Its replicas are the sample's consecutive blocks.
    jammed : bool, default False
        Whether they were measured in jams.
    station : str, default ""
        The station's name, for labels.
    telling : bool, default True
        Whether the sample is large enough, and its road busy enough, to judge a model by.

    Examples
    --------
    >>> from ns_lib.field_data.counts import shipped_table
    >>> sample = samples(shipped_table(101), "101")[0]
    >>> sample.label
    'station 101, lane 2, 300–700 veh/h'
    >>> bool(3600 / 700 < sample.mean.value < 3600 / 300)
    True
    """

    lane: str
    flows: str
    headways: Distribution
    jammed: bool = False
    station: str = ""
    telling: bool = True

    @property
    def label(self) -> str:
        """The station, the lane and the class of flow, in words."""
        parts = [f"lane {self.lane[:20]}", f"{self.flows} veh/h"]
        if self.station:
            parts.insert(0, f"station {self.station}")
        if self.jammed:
            parts.append("jammed")
        return ", ".join(parts)

    @property
    def size(self) -> int:
        """The number of headways."""
        return self.headways.count

    @property
    def blocks(self) -> int:
        """The number of blocks."""
        return len(self.headways.counts)

    @cached_property
    def mean(self) -> Estimate:
        """The mean headway, in seconds."""
        return self.headways.average()

    @property
    def std(self) -> Estimate:
        """The standard deviation of the headways, in seconds."""
        return self.headways.spread()

    @cached_property
    def counts(self) -> np.ndarray:
        """The number of headways, with a row for each block and a column for each of `SECONDS`."""
        return np.array([through_clock(self.headways.values, block) for block in self.headways.counts])

    @property
    def probability(self) -> Estimate:
        """The probability of each of `SECONDS`."""
        return self._on_clock().head(len(SECONDS))

    def share(self, chosen: np.ndarray) -> Estimate:
        """Measure the probability of a set of headways.

        Parameters
        ----------
        chosen : numpy.ndarray of bool
            One value for each of `SECONDS`, such as ``SECONDS <= 2``.

        Returns
        -------
        Estimate
        """
        return self._on_clock().average(chosen)

    def _on_clock(self) -> Distribution:
        return Distribution(self.headways.name, list(self.counts))

    def resamples(self, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Make a block bootstrap: draw the sample's blocks with replacement, `RESAMPLES` times.

        Parameters
        ----------
        seed : int, default 0
            Together with the data it seeds the draws, so different samples get independent ones.

        Returns
        -------
        means : numpy.ndarray
            The mean headway in seconds: first of the data themselves, and then of each resample.
        cumulative : numpy.ndarray
            A row for each of those, with the cumulative probability at each of `SECONDS`.
        """
        block_durations = self.headways.counts @ self.headways.values
        rng = np.random.default_rng([seed, *map(int, block_durations)])

        equally_likely = np.full(self.blocks, 1 / self.blocks)
        times_drawn = rng.multinomial(self.blocks, equally_likely, RESAMPLES)
        weights = np.vstack([np.ones(self.blocks), times_drawn])

        counts = weights @ self.counts
        probability = counts / counts.sum(axis=1, keepdims=True)
        return probability @ SECONDS, probability.cumsum(axis=1)


def resampled(values: np.ndarray, blocks: int = BLOCKS) -> Estimate:
    """Turn the values of a bootstrap into an estimate with an error bar.

    Parameters
    ----------
    values : numpy.ndarray
        Along the first axis, the value for the data and then that for each resample, as from `Model.distance`.
    blocks : int, default 16
        The number of blocks that were resampled.

    Returns
    -------
    Estimate
        The value for the data. Its error is the scatter of the others, times sqrt(blocks / (blocks - 1)).

    Examples
    --------
    >>> import numpy as np
    >>> print(resampled(np.array([5.0, 4.9, 5.1])))
    5.00 ± 0.10
    """
    scatter = values[1:].std(axis=0)
    correction = np.sqrt(blocks / (blocks - 1))
    return Estimate(values[0], scatter * correction, blocks - 1)


def pooled(rows: pd.DataFrame) -> Distribution:
    """Add up some rows of a table of counts, block by block.

    Parameters
    ----------
    rows : pandas.DataFrame
        Rows of a `headway_table` or a `density_table`.

    Returns
    -------
    Distribution
        The headways in seconds, with the blocks as its replicas.

    Examples
    --------
    >>> from ns_lib.field_data.counts import shipped_table
    >>> pooled(shipped_table(101).query("flow_from >= 1300")).mode
    1
    """
    if rows.seconds.max() > DAY:
        raise ValueError("some headways are longer than a day: check time= and unit=")

    histograms = [np.bincount(rows.seconds, weights=rows[block]).astype(int) for block in BLOCK_COLUMNS]
    return Distribution("time headways", histograms)


def samples(table: pd.DataFrame, station: str = "") -> list[Sample]:
    """Take a sample for each lane and class of flow, with jams apart.

    Parameters
    ----------
    table : pandas.DataFrame
        A `headway_table`.
    station : str, default ""
        The station's name, for labels.

    Returns
    -------
    list of Sample
        Those that are `telling`: they have 500 headways or more, at a flow of 300 vehicles an hour or more. If there
        is none, those with 32 headways or more.

    Raises
    ------
    ValueError
        If no sample is even that large.

    Examples
    --------
    >>> from ns_lib.field_data.counts import shipped_table
    >>> all(sample.size >= 500 for sample in samples(shipped_table(146)))
    True
    """
    is_jammed = table.reindex(columns=["jammed"]).jammed == 1  # the first release's tables have no such column

    found = []
    for (lane, low, high, jammed), rows in table.groupby(["lane", "flow_from", "flow_to", is_jammed], sort=False):
        flows = f"{low:.0f}–{high:.0f}" if high < np.inf else f"over {low:.0f}"
        headways = pooled(rows)
        telling = bool(low > 0 and headways.count >= ENOUGH)
        found.append(Sample(str(lane), flows, headways, bool(jammed), station, telling))

    usable = [sample for sample in found if sample.telling]
    if not usable:
        usable = [sample for sample in found if sample.size >= FEWEST]
    if not usable:
        raise ValueError(f"no lane has {FEWEST} headways in one flow class: use a longer record")
    return usable


def by_density(table: pd.DataFrame) -> dict[float, Distribution]:
    """Pool the headways of all lanes in each class of density.

    Parameters
    ----------
    table : pandas.DataFrame
        A `density_table`.

    Returns
    -------
    dict of float to Distribution
        The headways in seconds, by the middle of the class in vehicles a kilometre. The lowest and the highest class
        are left out, as are those with fewer than 500 headways.

    Examples
    --------
    >>> from ns_lib.field_data.counts import shipped_table
    >>> list(by_density(shipped_table(146, "density")))[:3]
    [7.5, 12.5, 17.5]
    """
    inner = table[(table.density_from > 0) & (table.density_to < np.inf)]
    middles = (inner.density_from + inner.density_to) / 2

    classes = {}
    for middle, rows in inner.groupby(middles):
        headways = pooled(rows)
        if headways.count >= ENOUGH:
            classes[middle] = headways
    return classes


def flow(headways: Distribution) -> Estimate:
    """Compute the flow, which is one over the mean time headway.

    Parameters
    ----------
    headways : Distribution
        Time headways in seconds.

    Returns
    -------
    Estimate
        The flow in vehicles an hour.

    Examples
    --------
    >>> import numpy as np
    >>> import ns_lib as ns
    >>> float(flow(ns.Distribution("time headways", [np.array([0, 0, 10]), np.array([0, 0, 10])])).value)
    1800.0
    """
    return 3600 / headways.average()


def second_hump(headways: Distribution) -> Estimate:
    """Weigh the second hump of a distribution, however low and wide it is.

    A red light puts a few per cent of the headways into a hump that is many seconds wide, and so very low. To see it,
    we add up the probability over spans of 1 to 64 s. The weight is the most by which two spans both outweigh an equal
    span between them.

    Parameters
    ----------
    headways : Distribution
        Time headways in seconds.

    Returns
    -------
    Estimate
        A probability, which is 0 for a distribution with a single hump.

    Examples
    --------
    >>> import numpy as np
    >>> import ns_lib as ns
    >>> round(second_hump(ns.Distribution("time headways", [np.array([0, 0.9, 0, 0, 0.05, 0.05])])).value, 2)
    0.1
    """
    weights = [_hump_weight(headways, width) for width in _HUMP_WIDTHS]
    return max(weights, key=lambda weight: weight.value)


def _hump_weight(headways: Distribution, width: int) -> Estimate:
    """The depth of the deepest dip, once the probabilities are added up over spans of this width."""
    spans = np.convolve(headways.probability, np.ones(width))  # indexed by their last second
    highest_before = np.maximum.accumulate(spans)
    highest_after = np.maximum.accumulate(spans[::-1])[::-1]
    dip = (np.minimum(highest_before, highest_after) - spans).argmax()

    tops = spans[: dip + 1].argmax(), dip + spans[dip:].argmax()
    lower_top = min(tops, key=lambda end: spans[end])

    def weight(end: np.intp) -> Estimate:
        return headways.average((end - width < headways.values) & (headways.values <= end))

    return weight(lower_top) - weight(dip)


def split(found: Sequence[Sample]) -> tuple[list[Sample], list[Sample]]:
    """Divide samples in two, so that a model is scored on other data than it was fitted to.

    Parameters
    ----------
    found : sequence of Sample
        The samples of one file.

    Returns
    -------
    fit, score : list of Sample
        Those of alternate lanes. With a single lane, the first and the second half of each sample.

    Examples
    --------
    >>> from ns_lib.field_data.counts import shipped_table
    >>> fit, score = split(samples(shipped_table(101)))
    >>> fit[0].lane, score[0].lane
    ('2', '3')
    """
    lanes = list(dict.fromkeys(sample.lane for sample in found))

    if len(lanes) > 1:
        fit = [sample for sample in found if sample.lane in lanes[::2]]
        score = [sample for sample in found if sample.lane in lanes[1::2]]
    else:
        fit = [_half(sample, 0) for sample in found]
        score = [_half(sample, 1) for sample in found]
    return fit, score


def _half(sample: Sample, which: int) -> Sample:
    """The first (0) or the second (1) half of a sample's blocks."""
    blocks = np.array_split(sample.headways.counts, 2)[which]
    return replace(sample, headways=Distribution(sample.headways.name, list(blocks)))
