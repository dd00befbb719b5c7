"""The pictures of notebooks 05, 07 and 09: a ring with hindrances."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ....model import Hindrance, Road
from ....plotting import HINDRANCE
from ....results import Run
from ... import plots
from .. import _drawing
from .._captions import caption, widths
from .._measuring import CURVE_DENSITIES, LENGTH, fundamental_diagram, road_of, short_run, short_trajectory
from ..panel import View

MIDDLE = LENGTH // 2  # the site on which a single hindrance begins

# Where a detector can be: sites before the start of the first hindrance if negative, and after its end if not.
PLACES = {"opposite": None, "100 before": -100, "just before": -6, "just after": 1, "100 after": 100}

# The kinds of hindrance, and the sliders that each of them uses.
KINDS = {
    "limit and own p": ("limit", "own_p"),
    "speed limit": ("limit",),
    "own p": ("own_p",),
    "halving": (),
    "random p on every site": ("own_p",),
}

# A saturated hindrance is a v_max = 1 road in its maximum-current phase, which is half full.
DENSITY_ON_HINDRANCE = 0.5


def hindrances(
    p: float,
    c: float,
    v_max: int,
    l_hind: int,
    count: int,
    detector: str,
    seed: int,
    log: bool = False,
) -> View:
    """Draw the traffic on a ring with hindrances, and its headways against those of the same ring without.

    Parameters
    ----------
    p : float
        The slowdown probability.
    c : float
        The density, in vehicles per site.
    v_max : int
        The speed limit, in sites per step.
    l_hind : int
        The length of a hindrance, in sites. With 0 there is none.
    count : int
        The number of hindrances, from 1 to 10.
    detector : str
        Where the time headways are counted: one of the `PLACES`.
    seed : int
        The seed of the simulations.
    log : bool, default False
        Whether the probabilities are drawn on a logarithmic axis.

    Returns
    -------
    panel.View
    """
    road = road_of(LENGTH, c, v_max, p, l_hind, count)
    site = _detector_site(road, detector)
    run = short_run(road, seed, (site,))
    without = short_run(replace(road, hindrances=()), seed, (0,))

    path = short_trajectory(road, 150, seed)
    traffic = _drawing.space_time(3.4, path, "▼ hindrance; dashed: detector", site)
    histograms = _drawing.both_headways({_drawing.NO_HINDRANCE: without, "this road": run}, log)

    remarks = [f"Without a hindrance, {without.flow}.", widths(run, without, "one without a hindrance")]
    return View([traffic, *histograms], road, caption(run, *remarks, others=[without]))


def _detector_site(road: Road, place: str) -> int:
    """The site of one of the `PLACES`. On a road without a hindrance, they are counted from where it would be."""
    first = road.hindrances[0] if road.hindrances else Hindrance(MIDDLE, 0)
    offset = PLACES[place]

    if offset is None:
        site = first.start + LENGTH // 2
    elif offset < 0:
        site = first.start + offset
    else:
        site = first.start + first.length + offset
    return site % LENGTH


class _Plateau(NamedTuple):
    """The flow that a hindrance lets through, and the two densities at which a road without one carries as much."""

    capacity: float
    free: float
    queued: float


def bottleneck(p: float, c: float, v_max: int, l_hind: int, seed: int) -> View:
    """Draw the capacity of a hindrance on the fundamental diagram, and its queue beside that of the lever rule.

    Parameters
    ----------
    p : float
        The slowdown probability.
    c : float
        The density, in vehicles per site.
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
    road = road_of(LENGTH, c, v_max, p, l_hind)
    run = short_run(road, seed)
    flows = fundamental_diagram(LENGTH, v_max, p)

    left, diagram = _drawing.fundamental_diagram(3.6, flows)
    _drawing.mark_run(diagram, run)
    diagram.axhline((1 - p**0.5) / 2, color="0.5", linestyle=":", label="(1 − √p) / 2")

    right, profile = _drawing.profile_axes(4.8)
    profile.plot(run.density_profile.value, color=plots.RED, label="simulation")
    profile.axvspan(MIDDLE, MIDDLE + l_hind, color=HINDRANCE, alpha=0.25, linewidth=0)

    busiest = short_run(replace(road, density=CURVE_DENSITIES[np.argmax(flows)]), 0)  # which lies on any plateau
    plateau = plateau_of(busiest, np.array(flows))
    if plateau is None:
        remarks = ["This hindrance is no bottleneck." if l_hind else "There is no hindrance."]
    else:
        remarks = [_draw_plateau(diagram, plateau), _draw_lever_rule(profile, plateau, c, l_hind)]

    diagram.legend(loc="upper right")
    profile.legend(loc="upper right")
    return View([left, right], road, caption(run, *remarks, others=[busiest]))


def plateau_of(busiest: Run, flows: np.ndarray) -> _Plateau | None:
    """Where the hindrance cuts off the fundamental diagram of the road without it, or None if it does not."""
    if busiest.road.v_max == 1 or not busiest.road.hindrances:
        return None

    top = int(flows.argmax())
    capacity = busiest.flow.value
    if not 0 < capacity < flows[top]:
        return None

    # np.interp needs rising values, so the falling branch is turned upside down.
    free = np.interp(capacity, flows[: top + 1], CURVE_DENSITIES[: top + 1])
    queued = np.interp(-capacity, -flows[top:], CURVE_DENSITIES[top:])
    return _Plateau(capacity, float(free), float(queued))


def _draw_plateau(ax: Axes, plateau: _Plateau) -> str:
    """Draw it on the fundamental diagram, and return a sentence about it."""
    capacity, free, queued = plateau
    ax.plot([free, queued], [capacity, capacity], "s-", color=plots.BLUE, label="capacity")
    return (
        f"The capacity is about {capacity:.3f}, "
        f"which a road without a hindrance carries at c = {free:.3f} and {queued:.2f}."
    )


def _draw_lever_rule(ax: Axes, plateau: _Plateau, c: float, l_hind: int) -> str:
    """Draw the predicted density profile, and return a sentence about it. Off the plateau there is neither.

    The vehicles that are not on the hindrance share the rest of the ring between free flow and a queue.
    """
    sites = LENGTH - l_hind
    vehicles = c * LENGTH - DENSITY_ON_HINDRANCE * l_hind
    queue = (vehicles - plateau.free * sites) / (plateau.queued - plateau.free)
    if not 0 < queue < sites:
        return ""

    sites_to_hindrance = (MIDDLE - 1 - np.arange(LENGTH)) % LENGTH
    predicted = np.where(sites_to_hindrance < queue, plateau.queued, plateau.free)
    predicted[MIDDLE : MIDDLE + l_hind] = DENSITY_ON_HINDRANCE

    ax.plot(predicted, color=plots.BLUE, linestyle="--", label="lever rule")
    return f"With the hindrance itself half full, the lever rule gives a queue of about {queue:.0f} sites."


def kinds(
    kind: str,
    l_hind: int,
    limit: int,
    own_p: float,
    p: float,
    c: float,
    v_max: int,
    detector: str,
    seed: int,
    log: bool = False,
) -> View:
    """Draw the density profile and the headways for a hindrance of any kind, against those for the paper's.

    Parameters
    ----------
    kind : str
        One of the `KINDS`.
    l_hind : int
        The length of a hindrance, in sites. With 0 there is none.
    limit : int
        The speed limit on the hindrance, if its kind has one.
    own_p : float
        The slowdown probability on the hindrance, if its kind has one. With disorder, it is the largest that is drawn.
    p : float
        The slowdown probability.
    c : float
        The density, in vehicles per site.
    v_max : int
        The speed limit, in sites per step.
    detector : str
        Where the time headways are counted: one of the `PLACES`.
    seed : int
        The seed of the simulations.
    log : bool, default False
        Whether the probabilities are drawn on a logarithmic axis.

    Returns
    -------
    panel.View
    """
    papers_road = road_of(LENGTH, c, v_max, p, l_hind)
    road = replace(papers_road, hindrances=_of_kind(kind, l_hind, limit, own_p, seed))
    site = _detector_site(papers_road, detector)
    halving = short_run(papers_road, seed, (site,))
    run = short_run(road, seed, (site,))

    profile, ax = _drawing.profile_axes(3.4)
    ax.plot(halving.density_profile.value, color=plots.BLACK, linewidth=0.8, label="halving")
    ax.plot(run.density_profile.value, color=plots.RED, linewidth=0.8, label="this kind")
    _drawing.mark_detector(ax, site)
    ax.set_title("Density profile; dashed: detector")
    histograms = _drawing.both_headways({"halving": halving, "this kind": run}, log)

    remarks = [f"With the paper's hindrance, which halves speeds, {halving.flow}.", widths(run, halving, "the paper's")]
    if len(road.hindrances) > 1:
        remarks.append(f"Each site has a p between 0 and {own_p:.2f}, drawn afresh for each seed.")
    return View([profile, *histograms], road, caption(run, *remarks, others=[halving]))


def _of_kind(kind: str, l_hind: int, limit: int, own_p: float, seed: int) -> list[Hindrance]:
    if kind == "random p on every site":
        probabilities = np.random.default_rng(seed).uniform(0, own_p, LENGTH)
        return [Hindrance(site, 1, p=probability) for site, probability in enumerate(probabilities)]

    v_max = limit if "limit" in KINDS[kind] else None
    p = round(own_p, 6) if "own_p" in KINDS[kind] else None
    return [Hindrance(MIDDLE, l_hind, v_max, p)]
