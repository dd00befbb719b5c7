"""The roads of the explorers, and simulations of them that are short enough for a slider to wait for.

Results are cached, since most moves of a control leave one of an explorer's roads as it was.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...model import Hindrance, Road
from ...results import Run
from ...simulation import simulate, trajectory
from ...simulation._running.time_scales import LAPS
from ...simulation._running.warmup import NotSteadyError, default_warmup
from ...trajectories import Trajectory

LENGTH = 1000
SHORT_LENGTH = 300  # for pictures in which single vehicles must be seen
SAMPLING: dict[str, Any] = {"steps": 8000, "replicas": 8, "progress": False}
LONGEST_WARMUP = 1_000_000  # steps, which take a few seconds at the most
TOKEN_WARMUP = 20_000  # steps for a road that needs more than that: it gets pictures, but no numbers

FOUR_DETECTORS = tuple(range(0, LENGTH, 250))
CURVE_DENSITIES = (0, 0.03, 0.06, 0.09, 0.12, 0.16, 0.2, 0.25, 0.33, 0.42, 0.5, 0.65, 0.8, 1)


def road_of(length: int, c: float, v_max: int, p: float, l_hind: int = 0, count: int = 1) -> Road:
    """Make the ring that an explorer's controls describe.

    Parameters
    ----------
    length : int
        The number of sites.
    c : float
        The density, in vehicles per site.
    v_max : int
        The speed limit, in sites per step.
    p : float
        The slowdown probability. Like `c`, it is rounded to six places, to remove the round-off of a slider.
    l_hind : int, default 0
        The length of each hindrance, in sites. With 0 there is none.
    count : int, default 1
        The number of hindrances. A single one is half-way round. Up to ten take the random places of Fig. 2.

    Returns
    -------
    Road

    Examples
    --------
    >>> road_of(300, c=0.1, v_max=5, p=0.5, l_hind=5).hindrances[0].start
    150
    """
    starts = [length // 2] if count == 1 else _places_of_fig_2(count)
    hindrances = [Hindrance(start, l_hind) for start in starts] if l_hind else []
    return Road(length, round(c, 6), v_max, round(p, 6), hindrances)


def _places_of_fig_2(count: int) -> list[int]:
    candidates = np.arange(20, LENGTH, 10)
    places = np.random.default_rng(0).choice(candidates, 10, replace=False)
    return sorted(places[:count])


def needed_warmup(road: Road) -> float:
    """The steps in which a road settles: the library's default, except where that is too cautious for a slider.

    It is infinite for a road that the library finds no warm-up for.
    """
    if road.lanes == 2:
        one_lane = replace(road, lanes=1, keep_right=False, hindrances=())
        return 3 * needed_warmup(one_lane)

    # Notebook 09 solves the slow bond, which settles as soon as its queue has formed.
    is_slow_bond = road.v_max == 1 and road.p == 0 and road.hindered().sum() == 1
    if is_slow_bond and not road.is_open:
        return LAPS * road.length

    try:
        return default_warmup(road)
    except NotSteadyError:
        return math.inf


def warmup(*roads: Road) -> int:
    """The warm-up that these roads get: what the slowest needs, of those that a slider can wait for."""
    affordable = [int(steps) for steps in map(needed_warmup, roads) if steps <= LONGEST_WARMUP]
    return max(affordable, default=TOKEN_WARMUP)


def has_settled(run: Run) -> bool:
    """Whether a run had the warm-up that it needs, and passed the library's checks."""
    return run.steady and run.warmup >= needed_warmup(run.road)


@lru_cache(maxsize=16)
def short_trajectory(road: Road, steps: int, seed: int) -> Trajectory:
    """The steps of a space-time diagram."""
    return trajectory(road, steps, seed, warmup=warmup(road))


@lru_cache(maxsize=128)
def short_run(road: Road, seed: int, detectors: tuple[int, ...] = ()) -> Run:
    """The measurements behind the curves and the caption."""
    return simulate(road, seed=seed, detectors=detectors, warmup=warmup(road), **SAMPLING)


@lru_cache(maxsize=256)
def fundamental_diagram(length: int, v_max: int, p: float, l_hind: int = 0) -> tuple[float, ...]:
    """The flow at each of the `CURVE_DENSITIES`.

    Give the length of the ring that it is compared with: a short ring stays free of jams up to a higher density.
    """
    roads = [road_of(length, c, v_max, p, l_hind) for c in CURVE_DENSITIES]
    runs = [
        simulate(road, 4000, 2, detectors=(), warmup=warmup(road), progress=False, stream=stream)
        for stream, road in enumerate(roads)
    ]
    return tuple(run.flow.value for run in runs)
