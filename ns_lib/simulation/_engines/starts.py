"""Where the vehicles are at the start."""

from typing import Any

import numpy as np
from numpy import uint64 as u64

from ... import _checks
from ...frozen_rule import with_frozen_rule
from ...model import Road, Start
from .compiling import compiled
from .driver import Vehicles
from .random_numbers import refill

STARTS = ("random", "even", "jam")


def checked_start(road: Road, start: Any) -> Start:
    """One of the `STARTS`, a road, or (positions, speeds, lanes) in the order of the vehicles' numbers."""
    if isinstance(start, Road):
        _require_a_like_road(road, start)
        return with_frozen_rule(start)

    is_own = isinstance(start, tuple | list) and len(start) in (2, 3)
    if not is_own:
        name = "start, unless it is a Road, (positions, speeds) or (positions, speeds, lanes),"
        return _checks.one_of(name, start, STARTS)

    positions, speeds, lanes = _checked_lists(road, start)
    if not road.is_open and len(positions) != road.vehicles:
        density = len(positions) / (road.length * road.lanes)
        raise ValueError(
            f"start has {len(positions)} vehicles, but the road has {road.vehicles}: "
            f"give the road density={density:.6g}"
        )

    order = np.lexsort((positions, lanes))
    positions, speeds, lanes = positions[order], speeds[order], lanes[order]
    _require_free_sites(road, positions, lanes)
    return tuple(positions.tolist()), tuple(speeds.tolist()), tuple(lanes.tolist())


def _require_a_like_road(road: Road, start: Road) -> None:
    """Refuse a road whose vehicles might not fit on this one."""
    if (start.length, start.lanes, start.is_open) != (road.length, road.lanes, road.is_open):
        raise ValueError(f"start must have the length and lanes of {road}, and be open if that is, but it is {start}")
    if not road.is_open and start.vehicles != road.vehicles:
        raise ValueError(f"start has {start.vehicles} vehicles, but the road has {road.vehicles}: use one density")
    if np.any(road.closed() & ~start.closed()):
        raise ValueError("a vehicle of start could be on a site that the road closes: close those sites in start too")


def _checked_lists(road: Road, start: Any) -> np.ndarray:
    """The positions, speeds and lanes as three rows. Without a third list, all are in lane 0."""
    highest = {"positions": road.length - 1, "speeds": road.speed_limit, "lanes": road.lanes - 1}
    lists = {}
    for name, given in zip(highest, start, strict=False):
        items = _checks.several(name, given, "[0, 1, 2]")
        lists[name] = [_checks.whole(f"each of the start's {name}", item, 0, highest[name]) for item in items]

    lengths = {len(items) for items in lists.values()}
    if len(lengths) > 1:
        counts = " and ".join(f"{len(items)} {name}" for name, items in lists.items())
        raise ValueError(f"start must list the same vehicles in each part, but has {counts}")

    lists.setdefault("lanes", [0] * len(lists["positions"]))
    return np.array(list(lists.values()), int)


def _require_free_sites(road: Road, positions: np.ndarray, lanes: np.ndarray) -> None:
    """Check sorted vehicles for two on one site, and for one on a closed site."""
    is_repeated = np.diff(lanes * road.length + positions, prepend=-1) == 0
    is_closed = road.closed()[lanes, positions]
    for problem, wrong in [("two vehicles on", is_repeated), ("a vehicle on the closed", is_closed)]:
        if wrong.any():
            raise ValueError(f"start has {problem} site {positions[wrong][0]} of lane {lanes[wrong][0]}")


def place_vehicles(
    road: Road,
    start: str | Vehicles,
    sites: int,
    x: np.ndarray,
    v: np.ndarray,
    generators: np.ndarray,
    words: np.ndarray,
) -> None:
    """Write the first positions, on a line of so many `sites`, to `x`, and the first speeds to `v`.

    Both hold zeros, and `x` has room for one more than the vehicles.
    """
    n = road.vehicles
    if isinstance(start, Vehicles):
        x[:n] = start.sites
        v[:n] = start.speeds
    elif start == "random":  # which takes random numbers even for an empty road, and seeded results depend on that
        _choose_sites(x, n, sites, generators, words)
    elif n == 0:
        return
    elif start == "jam":
        x[:n] = np.arange(n)
    elif start == "even":
        smallest_gap = sites // n - 1
        x[:n] = np.arange(0, n * sites, sites) // n
        v[:n] = min(road.top_speed, smallest_gap)


@compiled
def _choose_sites(x: np.ndarray, vehicles: int, sites: int, generators: np.ndarray, words: np.ndarray) -> None:
    """Put the vehicles on distinct sites, with every choice equally likely (selection sampling)."""
    outputs = words.view(u64)
    used = len(outputs)
    placed = 0
    for site in range(sites):
        if used == len(outputs):
            refill(generators, words)
            used = 0
        uniform = np.int64(outputs[used] >> u64(11)) * 2.0**-53
        used += 1

        # The site is taken with the probability (vehicles left) / (sites left). If it is not, the next overwrites it.
        x[placed] = site
        placed += int(uniform * (sites - site) < vehicles - placed)
