"""What the reader returns: when each vehicle passed, and which of the intervals between vehicles are headways."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Headways(NamedTuple):
    """The time headways of one lane.

    Attributes
    ----------
    seconds : numpy.ndarray
        The headways, in the order of time.
    later : numpy.ndarray
        For each headway, the index of the vehicle that ends it, in the lane's ``times`` and ``speeds``.
    """

    seconds: np.ndarray
    later: np.ndarray


@dataclass(frozen=True, eq=False)
class Passages:
    """When each vehicle passed a detector, and how fast, lane by lane. `files.read_passages` makes one.

    Attributes
    ----------
    times : dict of str to numpy.ndarray
        For each lane, the sorted passage times in seconds. Clock times count from midnight of the first day.
    dropped : dict of str to int
        The number of rows that were left out, by reason.
    resolution : float
        The tick to which the clock can be trusted, in seconds.
    notes : tuple of str
        Remarks on the reading, such as why no speeds were read.
    speeds : dict of str to numpy.ndarray
        For each lane, the speed of each vehicle in km/h, or NaN where it is unknown. Empty if none were read.
    breaks : dict of str to numpy.ndarray
        For each lane, the indices of the vehicles that end an interval that is no headway, because it spans a dropped
        vehicle or a pause in the record.
    left_out : dict of str to int
        The number of such intervals, by reason.
    """

    times: dict[str, np.ndarray]
    dropped: dict[str, int]
    resolution: float
    notes: tuple[str, ...] = ()
    speeds: dict[str, np.ndarray] = field(default_factory=dict)
    breaks: dict[str, np.ndarray] = field(default_factory=dict)
    left_out: dict[str, int] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, object]) -> None:
        """The first release's pickles lack the last three fields."""
        self.__dict__.update(speeds={}, breaks={}, left_out={})
        self.__dict__.update(state)

    def headways(self, lane: str) -> Headways:
        """Take the intervals between a lane's successive vehicles, without those across a dropped vehicle or a pause.

        Parameters
        ----------
        lane : str
            One of the keys of `times`.

        Returns
        -------
        Headways

        Examples
        --------
        >>> import numpy as np
        >>> times = {"1": np.array([0.0, 2.5, 3600.0, 3604.0])}
        >>> Passages(times, dropped={}, resolution=0.1, breaks={"1": np.array([2])}).headways("1")
        Headways(seconds=array([2.5, 4. ]), later=array([1, 3]))
        """
        times = self.times[lane]
        all_but_the_first = np.arange(1, len(times))
        later = np.setdiff1d(all_but_the_first, self.breaks.get(lane, []), assume_unique=True)
        seconds = times[later] - times[later - 1]

        digits = 6 if self.resolution > 1e-6 else 12  # takes off the rounding error of the subtraction
        return Headways(seconds.round(digits), later)
