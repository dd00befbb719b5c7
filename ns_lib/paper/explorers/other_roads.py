"""The pictures of notebooks 10 to 12, whose roads the general engine runs."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ... import exact
from ...frozen_rule import with_frozen_rule
from ...model import Hindrance
from ...rules import Leader, Me
from .. import plots
from .panel import Scales, View
from .views import LENGTH, SHORT_LENGTH, _headways, _note, _path, _profile_axes, _run, _space_time, road_of


def odd_one(me: Me, leader: Leader, chance: float, limit: int = 1, slow: float = 0.5) -> int:
    v_max, p = (min(limit, me.v_max), slow) if me.number == 0 else (me.v_max, me.p)
    speed = min(me.speed + 1, v_max, me.gap)
    return max(speed - (chance < p), 0)


def odd_driver(p: float, c: float, v_max: int, limit: int, own_p: float, seed: int, **look: Any) -> View:
    plain = road_of(LENGTH, c, v_max, p)  # the notebook's ring, since the peaks depend on the platoon's length
    road = with_frozen_rule(replace(plain, rule=partial(odd_one, limit=limit, slow=round(own_p, 6))))
    path, run, usual = _path(road, 200, seed), _run(road, seed), _run(plain, seed)
    diagram = _space_time(4, path, "Black is at rest; the odd driver is red")
    diagram.axes[0].plot(path.positions[:, :1], np.arange(200), ".", color="red", markersize=2)
    fig, ax, _ = _headways(
        4, {"plain road": usual.distance_headways, "this road": run.distance_headways}, log=False, **look
    )
    ax.legend(loc="upper right")
    return View([diagram, fig], road, _note(run, f"On the plain road, {usual.flow}."))


def open_road(inflow: float, outflow: float, p: float, v_max: int, l_hind: int, seed: int, scales: Scales) -> View:
    road = replace(road_of(SHORT_LENGTH, 0.3, v_max, p, l_hind), inflow=round(inflow, 6), outflow=round(outflow, 6))
    run = _run(road, seed)
    diagram = _space_time(4, _path(road, 200, seed), "One run; black is at rest")
    fig, ax = _profile_axes(4)
    ax.plot(run.density_profile.value, color=plots.RED)
    ax.set(xlim=(0, road.length), title="The mean of many")
    theory = f"On a long road it is exactly {exact.open_flow(inflow, outflow, p):.4f}." if v_max == 1 else ""
    return View([diagram, fig], road, _note(run, theory, f"The density is {run.density}."))


def two_lanes(p: float, c: float, v_max: int, closed: int, keep_right: bool, seed: int, **look: Any) -> View:
    plain = replace(road_of(SHORT_LENGTH, c, v_max, p), lanes=2, keep_right=keep_right)
    road = replace(plain, hindrances=[Hindrance(SHORT_LENGTH // 2, closed, lane=1, closed=True)] if closed else [])
    run, usual = _run(road, seed), _run(plain, seed)
    diagram = _space_time(5, _path(road, 150, seed), "Black is at rest")
    fig, ax, _ = _headways(
        3.2, {"both open": usual.distance_headways, "this road": run.distance_headways}, log=False, **look
    )
    ax.legend(loc="upper right")
    right, left = (lane.density for lane in run.lanes)
    return View([diagram, fig], road, _note(run, f"With both open, {usual.flow}. Densities: {right} and {left}."))
