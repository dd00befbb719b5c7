"""Where the vehicles are at the start."""

from typing import Any

import numpy as np

from ... import _checks
from ...model import Road, Start
from .._running.plan import Plan
from . import kernel

STARTS = ("random", "even", "jam")


def checked_start(road: Road, start: Any) -> Start:
    """One of the `STARTS`, or a reader's own as (positions, speeds, lanes), in the order of the vehicles' numbers."""
    if isinstance(start, str) or not isinstance(start, tuple | list) or len(start) not in (2, 3):
        return _checks.one_of("start, unless it is (positions, speeds) or (positions, speeds, lanes),", start, STARTS)
    names = "positions", "speeds", "lanes"
    highest = road.length - 1, road.speed_limit, road.lanes - 1
    rows = [
        [
            _checks.whole(f"each of the start's {name}", each, 0, high)
            for each in _checks.several(name, row, "[0, 1, 2]")
        ]
        for name, row, high in zip(names, start, highest, strict=False)
    ]
    if len({*map(len, rows)}) > 1:
        counts = " and ".join(f"{len(row)} {name}" for name, row in zip(names, rows, strict=False))
        raise ValueError(f"start must list the same vehicles in each part, but has {counts}")
    positions, speeds, lanes = np.array([*rows, [0] * len(rows[0])][:3], int)
    if not road.is_open and len(positions) != road.vehicles:
        density = len(positions) / (road.length * road.lanes)
        remedy = f"give the road density={density:.6g}"
        raise ValueError(f"start has {len(positions)} vehicles, but the road has {road.vehicles}: {remedy}")
    order = np.lexsort((positions, lanes))
    positions, speeds, lanes = positions[order], speeds[order], lanes[order]
    doubled = np.diff(lanes * road.length + positions, prepend=-1) == 0
    for problem, wrong in {
        "two vehicles on": doubled,
        "a vehicle on the closed": road.closed()[lanes, positions],
    }.items():
        if wrong.any():
            raise ValueError(f"start has {problem} site {positions[wrong][0]} of lane {lanes[wrong][0]}")
    return tuple(positions.tolist()), tuple(speeds.tolist()), tuple(lanes.tolist())


def place(plan: Plan, room: int, x: np.ndarray, v: np.ndarray, generators: np.ndarray, words: np.ndarray) -> None:
    """Write the first sites, on a line of `room` sites, to `x`, and the first speeds to `v`."""
    n = plan.road.vehicles
    if plan.start == "random":
        kernel.scatter(x, n, room, generators, words)
    elif plan.start == "jam":
        x[:n] = np.arange(n)
    elif not isinstance(plan.start, str):
        x[:n], v[:n], _ = plan.start
    elif n:
        x[:n] = np.arange(0, n * room, room) // n
        v[:n] = min(plan.road.top_speed, room // n - 1)
