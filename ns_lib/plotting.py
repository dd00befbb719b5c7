"""The pictures behind the `plot` methods. They change none of matplotlib's settings."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap, ListedColormap
from matplotlib.figure import FigureBase
from matplotlib.markers import CARETDOWN
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from . import _checks
from ._curves import curves_of
from .estimates import Estimate
from .model import Road, is_disordered, sites_of

if TYPE_CHECKING:
    from .distributions import Distribution
    from .results import Run, Sweep
    from .trajectories import Trajectory

# Colours: the mark above a hindrance, and the shades of the road as (red, green, blue).
HINDRANCE = "#D55E00"
HALVING_SHADE = (250, 200, 160)
LIMIT_SHADE = (170, 225, 200)
CLOSED_SHADE = (190, 190, 190)
PALEST = (252, 240, 247)  # a hindrance with p = 0
DEEPEST = (226, 165, 200)  # a hindrance with p = 1

# The labels of axes.
DENSITY = "density $c$ (vehicles / site)"
FLOW = "flow $J$ (vehicles / step)"
POSITION = "position (sites); traffic moves right"
SPEED = "speed (sites / step)"
LABELS = {
    "distance headways": ("distance headway $n$ (empty sites)", "probability $P^{dh}(n)$"),
    "time headways": ("time headway $t$ (steps)", "probability $P^{th}(t)$"),
    "speeds": ("speed $v$ (sites / step)", "probability"),
}
UNITS = {"density": DENSITY, "length": "length (sites)", "hindrance length": "hindrance length (sites)"}

SHOWN = 0.995  # of a distribution; a rare long headway would squeeze the rest into a corner
_PIXEL_BYTES = 64  # that matplotlib needs to draw one site at one time
FEWER_ROWS = "record fewer steps, or pass every= to trajectory"


def _axes(ax: Axes | None, xlabel: str, shared: bool = True) -> Axes:
    """The given axes; or else pyplot's current ones, if they are blank or show the same quantity; or new ones."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.gca()
        can_share = shared and ax.get_xlabel() in ("", xlabel)
        if ax.has_data() and not can_share:
            ax = plt.figure().gca()
    ax.set_xlabel(xlabel)
    return ax


def _literal(text: str) -> str:
    """A user's text, in a form that matplotlib does not take for mathematics."""
    return text.replace("$", r"\$")


def points(ax: Axes, x: Estimate | ArrayLike, y: Estimate | ArrayLike | Iterable[object], **style: Any) -> None:
    """Draw Estimates with bars of one standard error.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    x : array_like or Estimate
        The places along the x axis. Estimates get horizontal bars.
    y : Estimate, or a list of Estimates or numbers
        The heights.
    **style
        Passed to matplotlib's ``errorbar``. The rest follows ``rcParams``, with circles if they name no marker.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import ns_lib as ns
    >>> from ns_lib import plotting
    >>> ax = Figure().subplots()
    >>> plotting.points(ax, [1, 2], ns.Estimate([0.3, 0.4], 0.01), color="red")
    >>> ax.containers[0].has_yerr
    True
    """
    heights = Estimate.stack(y)

    if isinstance(x, list | tuple) and any(isinstance(place, Estimate) for place in x):
        x = Estimate.stack(x)
    if isinstance(x, Estimate):
        line, _, _ = ax.errorbar(x.value, heights.value, xerr=x.error, yerr=heights.error, **style)
    else:
        line, _, _ = ax.errorbar(x, heights.value, yerr=heights.error, **style)

    was_chosen = "marker" in style or "fmt" in style or line.get_marker() != "None"  # perhaps by rcParams or a cycle
    if not was_chosen:
        line.set_marker("o")


def reach(found: Distribution, share: float = 0.95) -> int:
    """The value up to which a distribution must be drawn to show most of it.

    Parameters
    ----------
    found : Distribution
        The distribution.
    share : float, default 0.95
        The fraction of the probability that is to be shown.

    Returns
    -------
    int
        The least value at which the cumulative probability reaches `share`, or 0 if nothing was counted.

    Examples
    --------
    >>> import ns_lib as ns
    >>> from ns_lib import plotting
    >>> plotting.reach(ns.Distribution("gaps", [[60, 39, 1]]))
    1
    """
    if not found.count:
        return 0
    return int(np.searchsorted(np.cumsum(found.probability), share))


def distribution(found: Distribution, ax: Axes | None, last: int | None = None, **style: Any) -> Axes:
    """Draw a distribution with error bars. This is what `Distribution.plot` calls.

    Parameters
    ----------
    found : Distribution
        The distribution.
    ax : matplotlib.axes.Axes or None
        Where to draw. None stands for pyplot's current axes, unless they show some other quantity.
    last : int, optional
        The largest value to draw. By default, 99.5% of the probability is shown.
    **style
        Passed to matplotlib's ``errorbar``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.

    Examples
    --------
    >>> import ns_lib as ns
    >>> from ns_lib import plotting
    >>> plotting.distribution(ns.Distribution("jam size", [[0, 3, 1]]), None).get_xlabel()
    'jam size'
    """
    xlabel, ylabel = LABELS.get(found.name, (_literal(str(found.name)), "probability"))
    ax = _axes(ax, xlabel)

    begins_at_one = found.name == "time headways" and not found.probability[0]
    first = 1 if begins_at_one else 0
    if last is None:
        last = reach(found, SHOWN)
    points(ax, np.arange(first, last + 1), found.head(last + 1)[first:], **style)

    ax.set_ylabel(ylabel)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    return ax


def sweep(
    runs: Sweep,
    ax: Axes | None,
    x: str | Callable[[Run], Estimate | float] | None,
    y: Callable[[Run], Estimate | float] | None,
    **style: Any,
) -> Axes:
    """Draw a sweep, with a curve for each value of the settings that are not along x. `Sweep.plot` calls this.

    Parameters
    ----------
    runs : Sweep
        The runs.
    ax : matplotlib.axes.Axes or None
        Where to draw. None stands for pyplot's current axes, unless they show some other quantity.
    x : str, callable or None
        The name of a setting, or a function of a run. None stands for the setting that takes the most values.
    y : callable or None
        A function of a run. None stands for the flow.
    **style
        Passed to matplotlib's ``errorbar``. A ``label`` is put in front of each curve's own.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.

    Examples
    --------
    >>> import ns_lib as ns
    >>> from ns_lib import plotting
    >>> runs = ns.sweep([ns.Road(100, 0.2, p=p) for p in (0.2, 0.5)], steps=2000)
    >>> plotting.sweep(runs, None, None, None).get_xlabel()
    'p'
    """
    if not runs:
        raise ValueError("a sweep of no roads has nothing to draw")
    setting, curves = curves_of(runs, None if callable(x) else x)
    ax = _axes(ax, "" if callable(x) else UNITS.get(setting, _literal(setting)))
    prefix = style.pop("label", None)

    for curve in curves:
        places: Any
        if callable(x):
            places = Estimate.stack([x(run) for run in curve.runs])
        else:
            places = [_literal(place) if isinstance(place, str) else place for place in curve.places]
        heights = [y(run) if y else run.flow for run in curve.runs]
        label = ", ".join(part for part in (prefix, _literal(curve.label)) if part)
        points(ax, places, heights, label=label, **style)

    if y is None:
        ax.set_ylabel(FLOW)
    if len(curves) > 1:
        ax.legend()
    return ax


def speed_colours(road: Road) -> ScalarMappable:
    """One colour for each speed, from black (at rest) to light blue (at the speed limit).

    Parameters
    ----------
    road : Road
        The road, whose speed limit sets the number of colours.

    Returns
    -------
    matplotlib.cm.ScalarMappable
        Its ``to_rgba`` gives the colour of a speed.

    Examples
    --------
    >>> import ns_lib as ns
    >>> from ns_lib import plotting
    >>> plotting.speed_colours(ns.Road(v_max=5)).cmap.N
    6
    """
    speeds = road.speed_limit + 1
    gradient = LinearSegmentedColormap.from_list("", ["#000000", "#0060B0", "#70BCEC"])
    colours = ListedColormap(gradient(np.linspace(0, 1, speeds)))
    edges = np.arange(speeds + 1) - 0.5
    return ScalarMappable(BoundaryNorm(edges, speeds), colours)


def speed_key(fig: FigureBase, road: Road, **where: Any) -> None:
    """Add the colour bar of a space-time diagram to a figure.

    Parameters
    ----------
    fig : matplotlib.figure.Figure
        The figure.
    road : Road
        The road whose speeds are shown.
    **where
        Passed to matplotlib's ``colorbar``. Give at least ``ax``, the axes beside which it goes.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import ns_lib as ns
    >>> from ns_lib import plotting
    >>> figure = Figure()
    >>> plotting.speed_key(figure, ns.Road(), ax=figure.subplots())
    >>> figure.axes[-1].get_ylabel()
    'speed (sites / step)'
    """
    fig.colorbar(speed_colours(road), ticks=MaxNLocator(integer=True), label=SPEED, **where)


def road_colours(road: Road, lane: int = 0) -> np.ndarray:
    """The colour of each site of an empty road.

    A site is orange if it halves the speed, green if it has a speed limit, and grey if it is closed. One with a
    slowdown probability of its own is pink, and the deeper the higher that is. Any other is white.

    Parameters
    ----------
    road : Road
        The road.
    lane : int, default 0
        Which of its lanes.

    Returns
    -------
    ndarray, shape (road.length, 3)
        Red, green and blue, each from 0 to 255.

    Examples
    --------
    >>> import ns_lib as ns
    >>> from ns_lib import plotting
    >>> plotting.road_colours(ns.Road(2, hindrances=[ns.Hindrance(1, 1)])).tolist()
    [[255, 255, 255], [250, 200, 160]]
    """
    sites = sites_of(road, lane)
    colours = np.full((road.length, 3), 255, np.uint8)
    colours[road.hindered(lane)] = LIMIT_SHADE

    has_only_own_p = ~np.isnan(sites.p) & (sites.v_max == road.top_speed)
    colours[has_only_own_p] = PALEST + np.outer(sites.p[has_only_own_p], np.subtract(DEEPEST, PALEST))

    colours[sites.halves] = HALVING_SHADE
    colours[road.closed()[lane]] = CLOSED_SHADE
    return colours


def _picture(path: Trajectory, by_speed: bool = True, pixel_bytes: int = _PIXEL_BYTES) -> np.ndarray:
    """The colours of a trajectory, indexed [row, lane, site, red or green or blue]."""
    road = path.road
    pixels = len(path.positions) * road.length * road.lanes
    painting = 40 * path.positions.size  # bytes for the place and the colour of each vehicle
    _checks.fits_in_memory(pixel_bytes * pixels + painting, "this picture", FEWER_ROWS)

    palette = speed_colours(road).to_rgba(np.arange(road.speed_limit + 1), bytes=True)[:, :3]
    if not by_speed:
        palette = np.zeros_like(palette)
    empty = np.array([road_colours(road, lane) for lane in range(road.lanes)])
    return path.painted(empty, palette)


def space_time(ax: Axes, path: Trajectory, by_speed: bool = True, **style: Any) -> None:
    """Draw a space-time diagram: a dot for each vehicle at each step, with time running down.

    Hindrances are shaded, and marked on top. Two lanes are drawn side by side.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    path : Trajectory
        The vehicles.
    by_speed : bool, default True
        Whether a vehicle's colour shows its speed. If not, all are black.
    **style
        Passed to matplotlib's ``imshow``.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import ns_lib as ns
    >>> from ns_lib import plotting
    >>> ax = Figure().subplots()
    >>> plotting.space_time(ax, ns.trajectory(ns.Road(100, 0.2), steps=50))
    >>> ax.images[0].get_size()
    (50, 100)
    """
    road, times = path.road, path.times
    width = road.length * road.lanes
    left, right = -0.5, width - 0.5
    top, bottom = times[0] - path.every / 2, times[-1] + path.every / 2

    style = {"aspect": "auto", "extent": (left, right, bottom, top)} | style
    ax.imshow(_picture(path, by_speed).reshape(len(times), width, 3), **style)
    if not is_disordered(road):
        _mark_hindrances(ax, road)

    ax.set(xlabel=POSITION, ylabel="time (steps)", xlim=(left, right))
    if road.lanes == 2:
        _label_two_lanes(ax, road)


def _mark_hindrances(ax: Axes, road: Road) -> None:
    """Point at the middle of each hindrance from above, since the shade of a short one is easily missed."""
    for hindrance in road.hindrances:
        if not hindrance.length:
            continue
        middle = (hindrance.start + (hindrance.length - 1) / 2) % road.length
        lanes = range(road.lanes) if hindrance.lane is None else [hindrance.lane]
        for lane in lanes:
            place = lane * road.length + middle
            ax.plot(place, 1, color=HINDRANCE, marker=CARETDOWN, clip_on=False, transform=ax.get_xaxis_transform())


def _label_two_lanes(ax: Axes, road: Road) -> None:
    """Draw a line between the lanes, and number the sites of each from 0."""
    ax.axvline(road.length - 0.5, color="black")
    round_sites = MaxNLocator(4, integer=True).tick_values(0, road.length)
    ticks = [site for site in round_sites if site < 0.9 * road.length]  # a later one would run into lane 1's first
    labels = [f"{site:.0f}" for site in ticks]
    ax.set_xticks([*ticks, *np.add(ticks, road.length)], labels + labels)
    ax.set_xlabel("position (sites) in lane 0, and in lane 1")


def trajectory(path: Trajectory, ax: Axes | None, **style: Any) -> Axes:
    """Draw a space-time diagram with its colour bar. This is what `Trajectory.plot` calls.

    Parameters
    ----------
    path : Trajectory
        The vehicles.
    ax : matplotlib.axes.Axes or None
        Where to draw. None stands for pyplot's current axes if they are blank, and otherwise for a new figure.
    **style
        Passed to `space_time`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.

    Examples
    --------
    >>> import ns_lib as ns
    >>> from ns_lib import plotting
    >>> plotting.trajectory(ns.trajectory(ns.Road(100, 0.2), steps=50), None).get_ylabel()
    'time (steps)'
    """
    ax = _axes(ax, POSITION, shared=False)
    space_time(ax, path, **style)
    speed_key(ax.figure, path.road, ax=ax)
    return ax
