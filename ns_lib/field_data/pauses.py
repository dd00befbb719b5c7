"""Find the pauses in a record: the silences that the traffic around them rules out.

An interval between two vehicles is known by the index of the later one, in the lane's sorted times.
"""

import numpy as np

SHORTEST_PAUSE = 60  # seconds
LONGEST_STOP = 600  # seconds; longer than a red light or a closed level crossing
PAUSE_FACTOR = 20  # a pause is this many times the long headways nearby, which is 46 mean headways in random traffic
NEARBY = 20  # intervals on either side
RECURRENCE = 1800  # seconds on either side, within which a red light or a level crossing stops the traffic again


def pauses(times: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Find the intervals in which a lane, or the whole record, is silent for far too long.

    Parameters
    ----------
    times : dict of str to numpy.ndarray
        The sorted passage times of each lane, in seconds.

    Returns
    -------
    dict of str to numpy.ndarray
        The intervals of each lane that hold a pause.

    Examples
    --------
    >>> import numpy as np
    >>> pauses({"1": np.array([0, 2, 5, 7, 300, 303])})
    {'1': array([4])}
    """
    all_times = np.sort(np.concatenate(list(times.values())))
    restarts = all_times[_silences(all_times)]
    return {lane: np.union1d(_silences(own), intervals_around(own, restarts)) for lane, own in times.items()}


def intervals_around(times: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Find the intervals between the sorted `times` in which some `moments` fall."""
    later = np.searchsorted(times, moments)
    return later[(later > 0) & (later < len(times))]


def _silences(times: np.ndarray) -> np.ndarray:
    intervals = np.diff(times, prepend=times[:1])
    found = []
    for i in np.flatnonzero(intervals > SHORTEST_PAUSE):
        nearby = np.sort(intervals[max(i - NEARBY, 1) : i + NEARBY + 1])
        long_headway = max(nearby[int(0.9 * (len(nearby) - 1))], 1)
        if len(nearby) < 3 or intervals[i] <= PAUSE_FACTOR * long_headway:
            continue

        first, last = np.searchsorted(times, [times[i - 1] - RECURRENCE, times[i] + RECURRENCE])
        similar = (intervals[first:last] > intervals[i] / 3).sum() - 1
        if intervals[i] > LONGEST_STOP or similar < 2:
            found.append(i)
    return np.array(found, dtype=int)
