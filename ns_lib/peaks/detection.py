"""Does a distribution have two peaks?"""

from typing import NamedTuple

import numpy as np

from ..distributions import Distribution
from ..estimates import ROUND_OFF, Estimate, critical

MIN_COUNT = 100  # observations in a peak; with fewer, the scatter of the replicas is too erratic to test
MOST_DIPS = 50  # only the deepest are tested: a long tail has thousands, all of them noise


class Peaks(NamedTuple):
    """Where the two maxima and the dip between them are, and how far the lower maximum rises above the dip."""

    first: int
    dip: int
    second: int
    depth: Estimate


def two_peaks(distribution: Distribution) -> Peaks | None:
    """The deepest significant dip with a higher value on each side, or None if there is none.

    Each side must rise by enough standard errors that noise alone would pass, at any of the values tried, in no more
    than one distribution in 10,000.
    """
    if not isinstance(distribution, Distribution):
        raise TypeError(f"distribution must be a Distribution such as run.distance_headways, not {distribution!r}")
    exact = len(distribution.counts) == 1
    enough = ROUND_OFF if exact else MIN_COUNT
    well_counted = np.flatnonzero(distribution.counts.sum(axis=0) >= enough)
    needed = critical(distribution.freedom, max(len(well_counted), 1))
    probability = distribution.probability[: well_counted.max(initial=0) + 1]
    for dip in _dips(probability):
        first = int(probability[:dip].argmax())
        second = dip + int(probability[dip:].argmax())
        rises = [distribution.difference(peak, dip) for peak in (first, second)]
        if first in well_counted and all(rise.value > needed * rise.error + ROUND_OFF for rise in rises):
            return Peaks(first, dip, second, min(rises, key=lambda rise: rise.value))
    return None


def _dips(probability: np.ndarray) -> list[int]:
    """The values with a more likely one on each side, deepest first, whether significant or not."""
    highest_before = np.maximum.accumulate(probability)
    highest_after = np.maximum.accumulate(probability[::-1])[::-1]
    depth = np.minimum(highest_before, highest_after) - probability
    deepest = np.argsort(-depth, kind="stable")[:MOST_DIPS]
    return [int(dip) for dip in deepest if depth[dip] > 0]
