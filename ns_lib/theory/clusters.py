"""The cluster mean-field theory: the steady state of an infinite ring, from that of one vehicle or a pair of them.

`_pairs` has the step of a pair, whose gaps are on a `_grid`. `_newton` finds the steady state on one grid, and
`_fixed_point` refines the grid. `_first_passage` turns the steady state into time headways. Notebook 13 derives the
theory, and docs/theory.md gives its limits and its measured errors.
"""

from contextlib import closing
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from .. import _checks
from .._progress import Progress
from ..distributions import Distribution
from ..estimates import Estimate
from ..frozen_rule import without_standard_rule
from ..model import Road, require_road
from ..results import EMPTY_ROAD, Result
from ._first_passage import time_headways
from ._fixed_point import steady_pair
from ._pairs import one_vehicle

NOISE = 3e-8  # a probability below this is less than its own error


@dataclass(frozen=True, repr=False, eq=False)
class MeanField(Result):
    """The `Result` that `mean_field` returns. Its errors are 0, since nothing is sampled, but it is not exact.

    Attributes
    ----------
    cluster : int
        The number of successive vehicles whose joint distribution the theory kept, 1 or 2.
    """

    cluster: int

    @property
    def density(self) -> Estimate:
        """Vehicles for each site. The ring is infinite, so this is not rounded to a whole number of vehicles."""
        return Estimate(self.road.density)

    def _method(self) -> str:
        name = "pair" if self.cluster == 2 else "car-oriented"
        return f"{name} mean-field theory of an infinite ring"


def mean_field(road: Road, cluster: int = 2) -> MeanField:
    """The steady state of an infinite ring in a mean-field theory, with no simulation and nothing fitted.

    Parameters
    ----------
    road : Road
        A ring of one lane with the paper's rule and no hindrance. Its `density`, `v_max`, `p` and `p_start` are used.
        Its `length` only sets the length of the flat `density_profile`.
    cluster : {1, 2}, default 2
        The number of successive vehicles whose joint distribution is kept. 2 is the pair theory. 1 is the
        car-oriented mean-field theory, which takes neighbours to be independent and so misses the jam peak.

    Returns
    -------
    Result
        The `flow` in vehicles a step, and the distributions of the `speeds`, `distance_headways` and `time_headways`.
        The flow and each probability solve the theory's equations to about 1e-7. The theory itself is exact at
        v_max = 1. Above that it is an approximation, whose probabilities are typically within 0.01 of a simulation's.

    Raises
    ------
    ValueError
        If the road is of another kind. If p is 0 or 1, or p_start is 1, where the steady state depends on the start.
        If the gaps are too long, which is below a density of about 0.0012, and at a very high v_max or p.
        If the iteration does not converge, or the time headways run past 50,000 steps.

    See Also
    --------
    solve : The exact steady state of a small ring, with hindrances.

    Notes
    -----
    A vehicle's state is its last move v and its gap g. The pair theory follows the joint distribution P(v, g; a, h) of
    a follower and its leader. If they move w and b, and the vehicle ahead of the leader moves z, their new state is
    (w, g - w + b; b, h - b + z). The one approximation is that z depends on the leader's state (a, h) alone. The steady
    state is the fixed point with the mean gap 1 / c - 1. Notebook 13 derives all this.

    Examples
    --------
    >>> import ns_lib as ns
    >>> theory = ns.mean_field(ns.Road(density=0.2, v_max=2, p=0.5))
    >>> round(theory.flow.value, 5)
    0.24049
    >>> theory.distance_headways.probability[:4].round(3)
    array([0.067, 0.114, 0.156, 0.167])

    With more random slowdowns the distance headways have two peaks, at gaps of 0 and 4:

    >>> theory = ns.mean_field(ns.Road(density=0.12, v_max=2, p=0.8))
    >>> peaks = ns.two_peaks(theory.distance_headways)
    >>> peaks.first, peaks.second
    (0, 4)
    """
    road = without_standard_rule(require_road(road))
    cluster = _checks.whole("cluster", cluster, 1, 2, "larger clusters are not implemented")
    _require_homogeneous_ring(road)

    if road.density in (0, 1):
        at_zero = np.full(1, float(road.density))  # on a full road every speed and every gap is 0
        return _result(road, cluster, speeds=at_zero, gaps=at_zero, headways=np.zeros(1))
    _require_randomness(road)

    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)

    # The matrices are small, and BLAS's threads would spend more time waiting for each other than they save.
    with threadpool_limits(1), closing(Progress(0, wanted=None, label="mean-field theory")) as progress:
        pair, dynamics = steady_pair(road, cluster, report=lambda: progress.step(1))

        # Independent vehicles could have a gap shorter than the leader's last move. One more step rules that out.
        ahead = dynamics.ahead(pair)
        pair = dynamics.step(pair, ahead)
        headways = time_headways(pair, dynamics, ahead)

    vehicle = one_vehicle(pair)
    gaps = dynamics.grid.spread @ vehicle.sum(axis=0)
    return _result(road, cluster, *map(_without_noise, (vehicle.sum(axis=1), gaps, headways)))


def _without_noise(probability: np.ndarray) -> np.ndarray:
    """A distribution whose two ends only fall, where they are so low that a bump of noise could pass for a peak."""
    first, last = np.flatnonzero(probability > NOISE)[[0, -1]]
    for end in (probability[first::-1], probability[last:]):
        np.minimum.accumulate(end.clip(min=0), out=end)
    return probability.clip(min=0)


def _result(road: Road, cluster: int, speeds: np.ndarray, gaps: np.ndarray, headways: np.ndarray) -> MeanField:
    """The result, from the three distributions."""
    mean_speed = float(speeds @ np.arange(len(speeds)))

    # Views of one number, since a road may have 10^9 sites
    flat = np.broadcast_to(road.density, road.length)
    no_error = np.broadcast_to(0.0, road.length)

    return MeanField(
        road=road,
        flow=Estimate(road.density * mean_speed),
        distance_headways=Distribution("distance headways", [gaps], EMPTY_ROAD),
        time_headways=Distribution("time headways", [headways], "no vehicle passes the detector"),
        speeds=Distribution("speeds", [speeds], EMPTY_ROAD),
        density_profile=Estimate(flat, no_error),
        detectors=(0,),
        cluster=cluster,
    )


def _require_homogeneous_ring(road: Road) -> None:
    """Refuse a road on which the vehicles are not all alike everywhere, and say what treats it."""
    if road.is_open:
        remedy = "Use simulate, or exact.open_flow for the flow at v_max = 1."
        raise ValueError(f"mean_field treats only a ring, and {road} is open. {remedy}")

    if not road.is_classic:
        raise ValueError(f"mean_field treats only the paper's rule on one lane, not {road}. Use simulate.")

    if any(hindrance.length for hindrance in road.hindrances):
        remedy = "Use simulate, solve for a small ring, or exact.bottleneck_flow for the capacity of a hindrance."
        raise ValueError(f"mean_field treats only a ring without hindrances, not {road}. {remedy}")


def _require_randomness(road: Road) -> None:
    """Refuse the probabilities at which a road has many steady states."""
    if road.p in (0, 1) or road.p_at_rest == 1:
        raise ValueError(
            f"mean_field needs a p strictly between 0 and 1 and a p_start below 1: the steady state of {road} depends "
            "on the start. Use simulate with a chosen start."
        )
