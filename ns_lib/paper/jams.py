"""Where jams are born, and how fast they drift.

Each function takes a `Trajectory`, so it can be given to `ns.measure`, or called by a function that is.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from .. import _checks
from ..trajectories import Trajectory

# A jam is new if, for QUIET_STEPS, no vehicle was held within QUIET_VEHICLES places of it in the line.
QUIET_STEPS = 20
QUIET_VEHICLES = 10  # about as many as an old jam passes in that time


def held(path: Trajectory) -> np.ndarray:
    """Find the vehicles that are held: at rest, with a gap of 0. A vehicle that is alone on the road never is.

    Parameters
    ----------
    path : Trajectory
        A record of any road.

    Returns
    -------
    numpy.ndarray of bool
        Indexed ``[row, vehicle]``, like ``path.speeds``.

    Examples
    --------
    >>> import ns_lib as ns
    >>> held(ns.trajectory(ns.Road(10, 0.3, p=0), steps=2, start="jam", warmup=0)).tolist()
    [[True, True, False], [True, False, False]]
    """
    is_held = (path.speeds == 0) & (path.gaps == 0) & (path.road.most_vehicles > 1)
    return np.ma.filled(is_held, False)


def births(path: Trajectory) -> np.ndarray:
    """Find the births of jams.

    A jam is born when a vehicle is `held`, although no vehicle within 10 places of it in the line was held in the 20
    steps before. The first 21 rows have too short a past for that, so they have no births.

    Parameters
    ----------
    path : Trajectory
        A record of every step of a ring with one lane.

    Returns
    -------
    numpy.ndarray of bool
        Indexed ``[row, vehicle]``. It is true for the first vehicle of a new jam to be held.

    Examples
    --------
    >>> import ns_lib as ns
    >>> [bool(births(ns.trajectory(ns.Road(1000, 0.12, p=p))).any()) for p in (0, 0.5)]
    [False, True]
    """
    is_held = held(path)
    is_near_held = maximum_filter1d(is_held, size=2 * QUIET_VEHICLES + 1, axis=1, mode="wrap")

    # Differences of a running total count the steps, among the QUIET_STEPS before a row, with a held vehicle near.
    running_total = np.cumsum(is_near_held, axis=0)
    first_row = QUIET_STEPS + 1
    recent_steps = running_total[QUIET_STEPS:-1] - running_total[:-first_row]

    is_born = np.zeros_like(is_held)
    is_born[first_row:] = is_held[first_row:] & (recent_steps == 0)
    return is_born


def drift(path: Trajectory, lag: int = 100) -> float:
    """Measure the speed at which the jams travel along the road.

    The pattern of `held` vehicles is compared with the pattern `lag` rows later. The shift along the road that makes
    the two overlap most, summed over all rows, is the distance that the jams have travelled.

    Parameters
    ----------
    path : Trajectory
        A record of a ring with one lane, with more than `lag` rows.
    lag : int, default 100
        The number of rows between the two patterns. The jams must travel less than half the ring in that time.

    Returns
    -------
    float
        The speed in sites per row, which is sites per step if every step was recorded. It is a multiple of 1 / lag,
        negative for jams that travel against the traffic, and 0 if no vehicle is held.

    Examples
    --------
    Without random slowdowns, one vehicle leaves the front of a jam in each step.

    >>> import ns_lib as ns
    >>> drift(ns.trajectory(ns.Road(300, 0.5, p=0), start="jam"))
    -1.0
    """
    lag = _checks.whole("lag", lag, 1)
    length = path.road.length

    pattern = np.zeros((len(path.positions), length), np.float32)  # [row, site]
    np.put_along_axis(pattern, path.positions, held(path), axis=1)

    # A product of Fourier transforms gives the overlap for every shift at once.
    modes = np.fft.rfft(pattern)
    earlier, later = modes[:-lag], modes[lag:]
    overlap = np.fft.irfft((later * earlier.conj()).sum(axis=0), length)

    shift = int(overlap.argmax())
    if 2 * shift >= length:  # most of the way round the ring is a short way backwards
        shift -= length
    return shift / lag
