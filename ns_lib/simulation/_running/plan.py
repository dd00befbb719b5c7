"""What is to be run."""

import hashlib
from dataclasses import dataclass

from ...model import Road, Start

MAX_STEPS = 10**11  # a site's count of snapshots has 32 bits
MAX_OPEN_STEPS = 5 * 10**8  # so has the number of a vehicle
MAX_REPLICAS = 10**6


@dataclass(frozen=True)
class Plan:
    """A checked request. With the number of a replica, it fixes every move of every vehicle."""

    road: Road  # with its rule frozen
    steps: int
    warmup: int
    start: Start
    seed: int
    stream: int = 0  # the road's place in its sweep
    detectors: tuple[int, ...] = ()
    has_default_warmup: bool = False
    retries: int = 0  # earlier attempts that were not steady
    start_warmup: int = 0  # on the road that is the `start`, if one is

    @property
    def duration(self) -> int:
        """All the steps that one replica makes."""
        return self.start_warmup + self.warmup + self.steps

    @property
    def source(self) -> tuple[int, int]:
        """The name of its random numbers. Estimates with the same source are correlated, replica by replica."""
        return self.seed, self.stream


def most_steps(road: Road) -> int:
    """The longest measurement, and the longest warm-up, for which no counter overflows."""
    return MAX_OPEN_STEPS if road.is_open else MAX_STEPS


def derived_seed(seed: int, *labels: object) -> int:
    """Make a seed for one piece of work, from a common seed and the labels that describe the work.

    Parameters
    ----------
    seed : int
        The common seed.
    *labels
        Anything whose `repr` is the same in every process.

    Returns
    -------
    int

    Examples
    --------
    >>> derived_seed(0, "queue") == derived_seed(0, "queue") != derived_seed(0, "free flow")
    True
    """
    digest = hashlib.sha256(repr((seed, labels)).encode()).digest()
    return int.from_bytes(digest[:6])
