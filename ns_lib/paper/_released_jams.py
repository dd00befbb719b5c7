"""Measurements of jams that only the notebooks of earlier releases call. They import them from `jams`.

Notebook 03 measures the sizes of jams in its own cells, where a reader can copy the code.
"""

from dataclasses import replace

import numpy as np

from ..trajectories import Trajectory


def jam_size(path: Trajectory) -> float:
    """Measure the mean size of the jam in which a slow vehicle finds itself.

    A vehicle is slow if its speed is below v_max - 1, which a random slowdown alone cannot make it. A jam is an
    unbroken line of slow vehicles.

    Parameters
    ----------
    path : Trajectory
        A record of a ring with one lane.

    Returns
    -------
    float
        The size in vehicles, or 0 if no vehicle is slow.

    Examples
    --------
    >>> import ns_lib as ns
    >>> jam_size(ns.trajectory(ns.Road(10, 0.3), steps=1, start="jam", warmup=0))
    3.0
    """
    is_slow = path.speeds < path.road.v_max - 1
    sizes = np.concatenate([_line_lengths(row) for row in is_slow])
    return float((sizes**2).sum() / max(sizes.sum(), 1))


def _line_lengths(is_slow: np.ndarray) -> np.ndarray:
    """The number of slow vehicles between each free vehicle and the next one round the ring."""
    vehicles = len(is_slow)
    free = np.flatnonzero(~is_slow)
    if len(free) == 0:
        return np.array([vehicles])
    return np.diff(free, append=free[0] + vehicles) - 1


def typical_jam(path: Trajectory) -> float:
    """Measure `jam_size` in every tenth row only, since jams change slowly.

    Parameters
    ----------
    path : Trajectory
        A record of a ring with one lane.

    Returns
    -------
    float
        The size in vehicles.

    Examples
    --------
    >>> import ns_lib as ns
    >>> typical_jam(ns.trajectory(ns.Road(10, 0.3), steps=10, start="jam", warmup=0))
    3.0
    """
    return jam_size(replace(path, positions=path.positions[::10], speeds=path.speeds[::10]))
