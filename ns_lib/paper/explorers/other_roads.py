"""The pictures of notebooks 10 to 12, whose roads the general engine runs."""

from dataclasses import replace
from functools import partial

from ... import exact
from ...frozen_rule import with_frozen_rule
from ...model import Hindrance, Road
from ...rules import Leader, Me
from .. import plots
from . import _drawing
from ._captions import caption
from ._measuring import LENGTH, SHORT_LENGTH, road_of, short_run, short_trajectory
from .panel import View


def odd_one(me: Me, leader: Leader, chance: float, limit: int = 1, slow: float = 0.5) -> int:
    """The Nagel-Schreckenberg rule, on a road where vehicle 0 differs from the others.

    Parameters
    ----------
    me, leader, chance
        The vehicle, the one in front and a random number, as for `ns_lib.rules.nasch`.
    limit : int, default 1
        The speed limit of vehicle 0, in sites per step. It obeys the road's too.
    slow : float, default 0.5
        The slowdown probability of vehicle 0.

    Returns
    -------
    int
        The new speed, in sites per step.
    """
    v_max, p = me.v_max, me.p
    if me.number == 0:
        v_max, p = min(limit, me.v_max), slow

    speed = min(me.speed + 1, v_max, me.gap)
    if speed > 0 and chance < p:
        speed -= 1
    return speed


def odd_driver(p: float, c: float, v_max: int, limit: int, own_p: float, seed: int) -> View:
    """Draw the traffic on a ring with one odd driver, and its distance headways with and without that driver.

    Parameters
    ----------
    p : float
        The slowdown probability.
    c : float
        The density, in vehicles per site.
    v_max : int
        The speed limit, in sites per step.
    limit : int
        The odd driver's speed limit, in sites per step.
    own_p : float
        The odd driver's slowdown probability.
    seed : int
        The seed of the simulations.

    Returns
    -------
    panel.View
    """
    all_alike = road_of(LENGTH, c, v_max, p)  # the notebook's ring, since the peaks depend on the platoon's length
    rule = partial(odd_one, limit=limit, slow=round(own_p, 6))
    road = with_frozen_rule(replace(all_alike, rule=rule))
    run = short_run(road, seed)
    usual = short_run(all_alike, seed)

    path = short_trajectory(road, 200, seed)
    traffic = _drawing.space_time(4, path, "Black is at rest; the odd driver is red")
    _drawing.mark_first_vehicle(traffic, path)

    curves = {"all drivers alike": usual.distance_headways, "this road": run.distance_headways}
    histogram, ax, _ = _drawing.headways(4, curves, log=False)
    ax.legend(loc="upper right")

    return View([traffic, histogram], road, caption(run, f"With all drivers alike, {usual.flow}.", others=[usual]))


def open_road(inflow: float, outflow: float, p: float, v_max: int, l_hind: int, seed: int) -> View:
    """Draw the traffic on an open road, and its density profile.

    Parameters
    ----------
    inflow : float
        The probability that a vehicle enters an empty first site in a step.
    outflow : float
        The probability that the exit is open in a step.
    p : float
        The slowdown probability.
    v_max : int
        The speed limit, in sites per step.
    l_hind : int
        The length of a hindrance, in sites. With 0 there is none.
    seed : int
        The seed of the simulations.

    Returns
    -------
    panel.View
    """
    ring = road_of(SHORT_LENGTH, Road.density, v_max, p, l_hind)  # the default density, at which the road only starts
    road = replace(ring, inflow=round(inflow, 6), outflow=round(outflow, 6))
    run = short_run(road, seed)

    traffic = _drawing.space_time(4, short_trajectory(road, 200, seed), "One run; black is at rest")
    profile, ax = _drawing.profile_axes(4, road.length)
    ax.plot(run.density_profile.value, color=plots.RED, clip_on=False, zorder=3)  # or the axis would hide a 0
    ax.set_title("Density profile, averaged over time")

    theory = ""
    if v_max == 1:
        theory = f"On a long road it is exactly {exact.open_flow(inflow, outflow, p):.4f}."
    return View([traffic, profile], road, caption(run, theory, f"The density is {run.density}."))


def two_lanes(p: float, c: float, v_max: int, closed: int, keep_right: bool, seed: int) -> View:
    """Draw the traffic on a ring of two lanes, and its distance headways with and without a closure.

    Parameters
    ----------
    p : float
        The slowdown probability.
    c : float
        The density, in vehicles per site.
    v_max : int
        The speed limit, in sites per step.
    closed : int
        The number of closed sites in lane 1, the left lane.
    keep_right : bool
        Whether vehicles return to lane 0, the right lane, whenever they can.
    seed : int
        The seed of the simulations.

    Returns
    -------
    panel.View
    """
    both_open = replace(road_of(SHORT_LENGTH, c, v_max, p), lanes=2, keep_right=keep_right)
    road = both_open
    if closed:
        closure = Hindrance(SHORT_LENGTH // 2, closed, lane=1, closed=True)
        road = replace(both_open, hindrances=[closure])
    run = short_run(road, seed)
    usual = short_run(both_open, seed)

    traffic = _drawing.space_time(5, short_trajectory(road, 150, seed), "Black is at rest")
    curves = {"both lanes open": usual.distance_headways, "this road": run.distance_headways}
    histogram, ax, _ = _drawing.headways(3.2, curves, log=False)
    ax.legend(loc="upper right")

    right, left = run.lanes
    densities = f"The density is {right.density} in lane 0 (right) and {left.density} in lane 1 (left)."
    note = caption(run, f"With both lanes open, {usual.flow}.", densities, others=[usual])
    return View([traffic, histogram], road, note)
