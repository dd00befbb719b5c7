"""The whole-second clock on which data and models are compared.

Many detectors can be trusted only to a whole second. So we count real headways in whole seconds, and pass each model's
headways through the same kind of clock.
"""

import numpy as np

DAY = 86_400  # seconds

# The headways that we tabulate: every second up to two minutes, and then steps of about a fifth, up to a day.
SECONDS = np.concatenate([np.arange(120), np.geomspace(120, DAY, 37).round().astype(int)])


def through_clock(seconds: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """Find what a whole-second clock records for a distribution of headways.

    A headway of 2.3 s starts at a random moment within a second, so it reads as 2 seven times in ten, and as 3
    otherwise. The mean headway stays the same.

    Parameters
    ----------
    seconds : numpy.ndarray
        The true headways, in seconds.
    probability : numpy.ndarray
        The probability, or the count, of each.

    Returns
    -------
    numpy.ndarray
        The probability, or the count, of each of `SECONDS`.

    Examples
    --------
    >>> import numpy as np
    >>> through_clock(np.array([2.3]), np.array([1.0]))[:5].round(3)
    array([0. , 0. , 0.7, 0.3, 0. ])
    """
    size = len(SECONDS)
    position = np.interp(seconds, SECONDS, np.arange(size))  # a fractional index in SECONDS
    below = position.astype(int).clip(max=size - 2)

    rounded_up = probability * (position - below)
    rounded_down = probability - rounded_up
    return np.bincount(below, rounded_down, size) + np.bincount(below + 1, rounded_up, size)
