"""What the notebooks and explorers draw with: one style, a set of colours and markers, and a few kinds of plot."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .. import plotting
from ..distributions import Distribution
from ..estimates import Estimate
from ..plotting import DENSITY, FLOW, reach, space_time, speed_key  # noqa: F401  (the notebooks take these from here)

# "default" comes first, to wipe out a personal matplotlibrc.
STYLE: list[Any] = ["default", Path(__file__).with_name("paper.mplstyle")]

# Okabe and Ito's colours, which stay distinct with colour blindness
BLACK = "#000000"
ORANGE = "#E69F00"
SKY = "#56B4E9"
GREEN = "#009E73"
BLUE = "#0072B2"
RED = "#D55E00"
PINK = "#CC79A7"

# The colour and marker of each series of points, chosen by name or by position in this table.
# The first six have the markers that the paper gives to L_hind = 0 to 5.
LOOKS: dict[str, dict[str, Any]] = {
    "black": {"color": BLACK, "marker": "+"},
    "orange": {"color": ORANGE, "marker": "x"},
    "sky": {"color": SKY, "marker": (6, 2, 0)},  # an asterisk with six arms
    "green": {"color": GREEN, "marker": "s"},
    "blue": {"color": BLUE, "marker": "s", "markerfacecolor": BLUE},
    "red": {"color": RED, "marker": "o"},
    "pink": {"color": PINK, "marker": "^"},
}

Ranges = Mapping[float, tuple[Estimate, Estimate] | None]  # for each p, what `ns.two_peak_range` returned
Style = str | int  # a name in LOOKS, or a position there

_PAGE_WIDTH = 7  # inches, as in a journal
_SINGLE_PANEL_WIDTH = 5
_SHADE: dict[str, Any] = {"color": BLUE, "alpha": 0.15, "linewidth": 0}  # of the region with two peaks


def use_style() -> None:
    """Give every later figure of this process the project's style. Importing this module does not."""
    matplotlib.style.use(STYLE)


def look(style: Style) -> dict[str, Any]:
    """Look up the colour and marker of a series of points.

    Parameters
    ----------
    style : str or int
        "black", "orange", "sky", "green", "blue", "red" or "pink", or a position in that list. After 6 the positions
        start again.

    Returns
    -------
    dict
        Keyword arguments for matplotlib's ``plot`` or ``errorbar``.

    Examples
    --------
    >>> look("red")
    {'markerfacecolor': 'none', 'color': '#D55E00', 'marker': 'o'}
    """
    names = list(LOOKS)
    name = style if isinstance(style, str) else names[style % len(names)]
    return {"markerfacecolor": "none", **LOOKS[name]}


def colour(style: Style) -> str:
    """Look up the colour of a series, for example to draw a curve that matches its points.

    Parameters
    ----------
    style : str or int
        As for `look`.

    Returns
    -------
    str

    Examples
    --------
    >>> colour(1) == colour("orange") == ORANGE
    True
    """
    return look(style)["color"]


def plain(label: str) -> str:
    """Strip the TeX from a label.

    Parameters
    ----------
    label : str
        The label of an axis, or a title.

    Returns
    -------
    str

    Examples
    --------
    >>> plain("$P^{th}(t)$")
    'P(t)'
    """
    without_superscripts = re.sub(r"\^\{[dt]h\}", "", label)
    return re.sub(r"[$\\{}]", "", without_superscripts)


def describe(fig: Figure) -> str:
    """Say what a figure shows, for a reader who cannot see it.

    Parameters
    ----------
    fig : matplotlib.figure.Figure
        The figure. A panel takes a missing label from one with which it shares that axis.

    Returns
    -------
    str

    Examples
    --------
    >>> fig, ax = figure()
    >>> _ = ax.set(xlabel="density $c$", ylabel="flow $J$")
    >>> describe(fig)
    'Plot of flow J against density c.'
    >>> fig, (top, bottom) = figure(rows=2, sharex=True)
    >>> _ = top.set(ylabel="flow"), bottom.set(xlabel="density", ylabel="speed")
    >>> describe(fig)
    'Plot of flow against density; speed against density.'
    """
    panels = []
    for ax in fig.axes:
        x_label = _first_label(each.get_xlabel() for each in [ax, *ax.get_shared_x_axes().get_siblings(ax)])
        y_label = _first_label(each.get_ylabel() for each in [ax, *ax.get_shared_y_axes().get_siblings(ax)])
        if not x_label:  # a colour bar, for one
            continue

        panel = f"{y_label or fig.axes[0].get_ylabel()} against {x_label}"

        title = ax.get_title("left").replace("\n", ", ")
        if title:
            panel += f", titled “{title}”"
        panels.append(panel)

    description = f"Plot of {'; '.join(panels)}."
    return plain(description.replace("\n", " "))


def _first_label(labels: Iterable[str]) -> str:
    return next(filter(None, labels), "")


def figure(
    columns: int = 1,
    rows: int = 1,
    size: tuple[float, float] | None = None,
    **options: Any,
) -> tuple[Figure, Any]:
    """Make an empty figure, at most a journal page wide.

    pyplot is not involved, so the figure does not appear by itself. Show it with `Notebook.figure`.

    Parameters
    ----------
    columns, rows : int, default 1
        The number of panels across and down.
    size : (float, float), optional
        The width and height in inches. By default they follow from the number of panels.
    **options
        Passed to matplotlib's ``Figure.subplots``, such as ``sharey=True``.

    Returns
    -------
    fig : matplotlib.figure.Figure
    axes : matplotlib.axes.Axes, or an array of them if there are several panels

    Examples
    --------
    >>> fig, (left, right) = figure(2, sharey=True)
    >>> fig.get_size_inches().tolist()
    [7.0, 3.0]
    """
    width = _SINGLE_PANEL_WIDTH if columns == 1 else _PAGE_WIDTH
    height = 0.4 + 2.6 * rows

    fig = Figure(figsize=size or (width, height), layout="constrained")
    return fig, fig.subplots(rows, columns, **options)


def points(
    ax: Axes,
    x: ArrayLike | Estimate,
    estimates: Estimate | Sequence[Estimate | float],
    style: Style = "black",
    **options: Any,
) -> None:
    """Plot estimates as points, with bars of one standard error.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The panel to draw in.
    x : array_like or Estimate
        The horizontal positions. An Estimate gets horizontal error bars.
    estimates : Estimate of an array, or a sequence of Estimates
        The vertical positions.
    style : str or int, default "black"
        The colour and marker, as for `look`.
    **options
        Passed to matplotlib's ``errorbar``, such as ``label``.

    Examples
    --------
    >>> import ns_lib as ns
    >>> fig, ax = figure()
    >>> points(ax, [0.1, 0.2], [ns.Estimate(0.32, 0.01), ns.Estimate(0.29, 0.01)], "blue", label="simulation")
    """
    plotting.points(ax, x, estimates, **_errorbar_options(style, options))


def distribution(ax: Axes, found: Distribution, last: int, style: Style = "black", **options: Any) -> None:
    """Plot the probabilities of a distribution with their error bars, and label the axes.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The panel to draw in.
    found : Distribution
        For example a run's ``time_headways``.
    last : int
        The largest value to show, in sites or steps. `reach` suggests one.
    style : str or int, default "black"
        The colour and marker, as for `look`.
    **options
        Passed to matplotlib's ``errorbar``, such as ``label``.

    Examples
    --------
    >>> import ns_lib as ns
    >>> fig, ax = figure()
    >>> distribution(ax, ns.solve(ns.Road(6, 0.5, v_max=1)).distance_headways, 3, "red")
    """
    plotting.distribution(found, ax, last, **_errorbar_options(style, options))


def _errorbar_options(style: Style, options: dict[str, Any]) -> dict[str, Any]:
    """The style's colour and marker with thin lines, except where the caller's `options` say otherwise."""
    return look(style) | {"linewidth": 0.6, "elinewidth": 0.9} | options


def two_peak_region(ax: Axes, ranges: Ranges) -> None:
    """Shade the densities at which the distance headways have two peaks, against 1 - p, as in the paper's Fig. 1.

    Circles mark the smallest such density, c_s, and squares the largest, c_l.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The panel to draw in.
    ranges : mapping
        For each slowdown probability p, the pair (c_s, c_l) from `ns.two_peak_range`, or None if it found none.

    Examples
    --------
    >>> import ns_lib as ns
    >>> fig, ax = figure()
    >>> edges = ns.Estimate(0.08, 0.01), ns.Estimate(0.2, 0.01)
    >>> two_peak_region(ax, {0.4: edges, 0.5: edges, 0.9: None})
    """
    found = {1 - p: edges for p, edges in sorted(ranges.items()) if edges}
    heights = list(found)
    smallest = Estimate.stack([low for low, _ in found.values()])
    largest = Estimate.stack([high for _, high in found.values()])

    ax.fill_betweenx(heights, smallest.value, largest.value, **_SHADE)
    for edge, marker, name in [(smallest, "o", "$c_s$"), (largest, "s", r"$c_\ell$")]:
        ax.errorbar(edge.value, heights, xerr=edge.error, label=name, marker=marker, color=BLUE, markerfacecolor="none")

    ax.set(xlabel=DENSITY, ylabel="$1 - p$")
