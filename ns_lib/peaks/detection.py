"""Does a distribution have two peaks?"""

from typing import NamedTuple

import numpy as np

from ..distributions import Distribution
from ..estimates import ROUND_OFF, Estimate, critical

MIN_COUNT = 100  # observations in a peak; with fewer, the scatter of the replicas is too erratic to test
MOST_DIPS = 50  # only the deepest are tested: a long tail has thousands, all of them noise


class Peaks(NamedTuple):
    """Two maxima of a distribution, and the minimum between them, as `two_peaks` finds them.

    Attributes
    ----------
    first : int
        The value at the first maximum. In the distance headways, this is the peak of the jammed vehicles.
    dip : int
        The value at the minimum.
    second : int
        The value at the second maximum. In the distance headways, this is the peak of the free vehicles.
    depth : Estimate
        The probability at the lower of the two maxima, less that at the minimum.

    Examples
    --------
    >>> import ns_lib as ns
    >>> peaks = ns.two_peaks(ns.Distribution("gaps", [[0.5, 0.1, 0.4]]))
    >>> peaks.first, peaks.second
    (0, 2)
    """

    first: int
    dip: int
    second: int
    depth: Estimate


def two_peaks(distribution: Distribution) -> Peaks | None:
    """Find two maxima in a distribution, with a statistically significant dip between them.

    The probability must rise on each side of the dip by so many standard errors that noise alone would do it, at any
    of the values tried, in no more than one distribution in 10,000. A measured peak also needs 100 observations.

    Parameters
    ----------
    distribution : Distribution
        A measured or an exact distribution, such as ``run.distance_headways``.

    Returns
    -------
    Peaks or None
        The deepest significant dip and its two peaks. None means that there is none, which may be for lack of data.

    Examples
    --------
    >>> import ns_lib as ns
    >>> ns.two_peaks(ns.Distribution("gaps", [[0.5, 0.1, 0.4]]))
    Peaks(first=0, dip=1, second=2, depth=0.3)
    >>> print(ns.two_peaks(ns.Distribution("gaps", [[0.5, 0.4, 0.1]])))
    None
    """
    if not isinstance(distribution, Distribution):
        raise TypeError(f"distribution must be a Distribution such as run.distance_headways, not {distribution!r}")

    is_exact = len(distribution.counts) == 1
    enough = ROUND_OFF if is_exact else MIN_COUNT
    well_counted = np.flatnonzero(distribution.counts.sum(axis=0) >= enough)
    probability = distribution.probability[: well_counted.max(initial=0) + 1]
    threshold = critical(distribution.freedom, comparisons=max(len(well_counted), 1))

    for dip in _dips(probability):
        first = int(probability[:dip].argmax())
        second = dip + int(probability[dip:].argmax())
        rises = [distribution.difference(peak, dip) for peak in (first, second)]
        are_significant = all(rise.value > threshold * rise.error + ROUND_OFF for rise in rises)
        if are_significant and first in well_counted:
            return Peaks(first, dip, second, depth=min(rises, key=lambda rise: rise.value))
    return None


def _dips(probability: np.ndarray) -> list[int]:
    """The values with a more likely one on each side, deepest first, whether significant or not."""
    highest_before = np.maximum.accumulate(probability)
    highest_after = np.maximum.accumulate(probability[::-1])[::-1]
    depth = np.minimum(highest_before, highest_after) - probability

    deepest = np.argsort(-depth, kind="stable")[:MOST_DIPS]
    return [int(dip) for dip in deepest if depth[dip] > 0]
