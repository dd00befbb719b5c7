"""Measurements of the jams themselves: how large they are, where they are born, and how they move."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..trajectories import Trajectory

QUIET_STEPS = 20  # a jam is new if, for this long, nobody was held ...
QUIET_VEHICLES = 10  # ... within this many vehicles, which is about as many as an old jam passes in that time


def held(path: Trajectory) -> np.ndarray:
    """For each step and vehicle, whether it is at rest directly behind another. A vehicle alone never is."""
    is_held = (path.speeds == 0) & (path.gaps == 0) & (path.road.most_vehicles > 1)
    return np.ma.filled(is_held, False)


def births(path: Trajectory) -> np.ndarray:
    """For each step and vehicle, whether it is the first of a new jam to be held. The first steps have no past."""
    now = held(path)
    nearby = maximum_filter1d(now, 2 * QUIET_VEHICLES + 1, axis=1, mode="wrap")
    so_far = np.cumsum(nearby, axis=0)
    lately = so_far[QUIET_STEPS:-1] - so_far[: -QUIET_STEPS - 1]
    born = np.zeros_like(now)
    born[QUIET_STEPS + 1 :] = now[QUIET_STEPS + 1 :] & (lately == 0)
    return born


def drift(path: Trajectory, lag: int = 100) -> float:
    """The jams' speed in sites a row: the shift that best lays the held vehicles over those `lag` rows later.

    It is 0 if nobody is held.
    """
    length = path.road.length
    picture = np.zeros((len(path.positions), length), np.float32)
    np.put_along_axis(picture, path.positions, held(path), axis=1)
    waves = np.fft.rfft(picture)
    overlap = np.fft.irfft((waves[lag:] * waves[:-lag].conj()).sum(axis=0), length)
    shift = (overlap.argmax() + length // 2) % length - length // 2
    return float(shift / lag)


def jam_size(path: Trajectory) -> float:
    """The mean size, in vehicles, of the jam that a slow vehicle is in; 0 if none is slow.

    A vehicle is slow below v_max - 1, which random slowing alone cannot make it. A jam is an unbroken line of them.
    """
    sizes = []
    for slow in path.speeds < path.road.v_max - 1:
        free = np.flatnonzero(~slow)
        sizes.append(np.diff(free, append=free[0] + len(slow)) - 1 if len(free) else np.array([len(slow)]))
    size = np.concatenate(sizes)
    return float((size**2).sum() / max(size.sum(), 1))


def typical_jam(path: Trajectory) -> float:
    """`jam_size` at every tenth step, since jams change slowly."""
    return jam_size(replace(path, positions=path.positions[::10], speeds=path.speeds[::10]))
