"""The pictures of notebooks 01, 02 and 04: a ring by itself."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .... import exact
from ....distributions import Distribution, listed
from ....model import Road
from ... import plots
from .. import _drawing
from .._captions import caption
from .._measuring import (
    CURVE_DENSITIES,
    FOUR_DETECTORS,
    LENGTH,
    SHORT_LENGTH,
    fundamental_diagram,
    road_of,
    short_run,
    short_trajectory,
)
from ..panel import View

Formula = Callable[[ArrayLike, float, float], ArrayLike]  # the probability of a headway, given c and p


def model(p: float, c: float, v_max: int, l_hind: int, seed: int) -> View:
    """Draw the space-time diagram of a short ring, and its place on the fundamental diagram.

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

    Examples
    --------
    >>> model(p=0, c=0.1, v_max=5, l_hind=0, seed=0).note  # doctest: +ELLIPSIS
    'Flow 0.5...'
    """
    road = road_of(SHORT_LENGTH, c, v_max, p, l_hind)
    run = short_run(road, seed)

    path = short_trajectory(road, 200, seed)
    traffic = _drawing.space_time(3.8, path, "Black is at rest, pale is fast; one vehicle is red")
    _drawing.mark_first_vehicle(traffic, path)

    flows, ax = _drawing.fundamental_diagram(2.7, fundamental_diagram(SHORT_LENGTH, v_max, p))
    if l_hind:
        hindered = fundamental_diagram(SHORT_LENGTH, v_max, p, l_hind)
        ax.plot(CURVE_DENSITIES, hindered, color=plots.RED, label="with a hindrance")
    _drawing.mark_run(ax, run)
    ax.legend(loc="upper right", handlelength=1.2, borderaxespad=0)

    at_rest = run.speeds.probability[0]
    return View([traffic, flows], road, caption(run, f"At rest: {at_rest:.1%} of the vehicles."))


def distance_headways(p: float, c: float, v_max: int, seed: int, log: bool = False) -> View:
    """Draw the distance headways of a ring, under Eqs. 8-9 if v_max = 1, and the traffic on a shorter one.

    Parameters
    ----------
    p : float
        The slowdown probability.
    c : float
        The density, in vehicles per site.
    v_max : int
        The speed limit, in sites per step.
    seed : int
        The seed of the simulations.
    log : bool, default False
        Whether the probabilities are drawn on a logarithmic axis.

    Returns
    -------
    panel.View
    """
    road = road_of(LENGTH, c, v_max, p)
    run = short_run(road, seed, FOUR_DETECTORS)
    found = run.distance_headways

    histogram = _against_exact(found, road, exact.distance_headway, "exact, Eqs. 8-9", log, height=0.5)
    path = short_trajectory(replace(road, length=100), 60, seed)
    traffic = _drawing.space_time(3.4, path, "A ring of 100 sites; black is at rest")
    return View([histogram, traffic], road, caption(run, f"{found}.".capitalize()))


def time_headways(p: float, c: float, v_max: int, seed: int, log: bool = False) -> View:
    """Draw the time headways of a ring, under Eq. 17 if v_max = 1, and a detector on a shorter one.

    Parameters
    ----------
    p : float
        The slowdown probability.
    c : float
        The density, in vehicles per site.
    v_max : int
        The speed limit, in sites per step.
    seed : int
        The seed of the simulations.
    log : bool, default False
        Whether the probabilities are drawn on a logarithmic axis.

    Returns
    -------
    panel.View
    """
    road = road_of(LENGTH, c, v_max, p)
    run = short_run(road, seed, FOUR_DETECTORS)
    found = run.time_headways

    histogram = _against_exact(found, road, exact.time_headway, "exact, Eq. 17", log)
    path = short_trajectory(replace(road, length=100), 60, seed)
    traffic = _drawing.space_time(3.4, path, "A ring of 100 sites; dashed: a detector", detector=50)
    return View([histogram, traffic], road, caption(run, f"{found}.".capitalize(), _exact_mode(found, road)))


def _exact_mode(found: Distribution, road: Road) -> str:
    """A short run cannot find the top of so flat a curve as that of the time headways, so Eq. 17 is asked too."""
    if road.v_max > 1 or not found.count:
        return ""

    probability = exact.time_headway(found.values, road.density, road.p)
    modes = found.values[np.isclose(probability, np.max(probability), rtol=1e-9, atol=0)]
    return f"By Eq. 17 the mode is {listed(modes.tolist())}."


def _against_exact(
    found: Distribution, road: Road, formula: Formula, label: str, log: bool, height: float = 0
) -> Figure:
    """The simulated headways, and the exact ones where they are known."""
    fig, ax, last = _drawing.headways(5, {"simulation": found}, log, height)

    if road.v_max == 1:
        values = np.arange(_drawing.least_headway(found), last + 1)
        ax.plot(values, formula(values, road.density, road.p), color=plots.BLACK, label=label)

    ax.legend(loc="upper right")
    return fig
