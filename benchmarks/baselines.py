"""The model as one would first write it, in numba."""

from typing import Any

import numba
import numpy as np


@numba.njit
def plain_numba(x: Any, v: Any, hindered: Any, v_max: int, p: float, steps: int) -> None:
    n, length = len(x), len(hindered)
    for _ in range(steps):
        for i in range(n):
            speed = v[i] // 2 if hindered[x[i]] else v[i]
            speed = min(speed + 1, v_max, (x[(i + 1) % n] - x[i] - 1) % length)
            if speed > 0 and np.random.random() < p:
                speed -= 1
            v[i] = speed
        for i in range(n):
            x[i] = (x[i] + v[i]) % length


@numba.njit
def plain_numba_recording(x: Any, v: Any, hindered: Any, v_max: int, p: float, steps: int) -> Any:
    """The same loop, which also returns the positions and the speeds of every step."""
    positions = np.empty((steps, len(x)), np.int32)
    speeds = np.empty((steps, len(x)), np.int32)
    n, length = len(x), len(hindered)
    for step in range(steps):
        for i in range(n):
            speed = min(v[i] + 1, v_max, (x[(i + 1) % n] - x[i] - 1) % length)
            if speed > 0 and np.random.random() < p:
                speed -= 1
            v[i] = speed
        for i in range(n):
            x[i] = (x[i] + v[i]) % length
            positions[step, i] = x[i]
            speeds[step, i] = v[i]
    return positions, speeds


@numba.njit
def plain_numba_by_site(x: Any, v: Any, v_max: Any, p: Any, steps: int) -> None:
    """With a speed limit and a chance of slowing for each site."""
    n, length = len(x), len(v_max)
    for _ in range(steps):
        for i in range(n):
            speed = min(v[i] + 1, v_max[x[i]], (x[(i + 1) % n] - x[i] - 1) % length)
            if speed > 0 and np.random.random() < p[x[i]]:
                speed -= 1
            v[i] = speed
        for i in range(n):
            x[i] = (x[i] + v[i]) % length


@numba.njit
def plain_sites(road: Any, v_max: int, p: float, inflow: float, steps: int) -> None:
    """One or two lanes of sites, each holding a speed or -1. With an `inflow` the road is open."""
    lanes, length = road.shape

    def is_taken(lane: int, site: int) -> bool:
        return (0 <= site < length or not inflow) and road[lane, site % length] >= 0

    def room(lane: int, site: int, most: int) -> int:
        """The empty sites from this one on, as far as `most`."""
        found = 0
        while found < most and not is_taken(lane, site + found):
            found += 1
        return found

    for _ in range(steps):
        if lanes == 2:
            after = road.copy()
            for lane in range(lanes):
                for site in range(length):
                    speed = road[lane, site]
                    window = v_max + speed + 2
                    if 0 <= speed >= room(lane, site + 1, speed + 1) and room(1 - lane, site - v_max, window) == window:
                        after[lane, site], after[1 - lane, site] = -1, speed
            road[:] = after
        after = np.full_like(road, -1)
        for lane in range(lanes):
            for site in range(length):
                if road[lane, site] >= 0:
                    speed = room(lane, site + 1, min(road[lane, site] + 1, v_max))
                    if speed > 0 and np.random.random() < p:
                        speed -= 1
                    if site + speed < length or not inflow:
                        after[lane, (site + speed) % length] = speed
            if road[lane, 0] < 0 and np.random.random() < inflow:
                after[lane, 0] = v_max
        road[:] = after
