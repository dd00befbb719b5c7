"""The kinds of picture that several explorers share. Widths are in inches.

Their labels have no TeX, which would take longer to set than the road takes to simulate.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from ...distributions import Distribution
from ...plotting import LABELS
from ...results import Run
from ...trajectories import Trajectory
from .. import plots
from . import panel
from ._measuring import CURVE_DENSITIES, LENGTH

DENSITY = plots.plain(plots.DENSITY)
FLOW = plots.plain(plots.FLOW)
NO_HINDRANCE = "without a hindrance"

LOG_FLOOR = 1e-4  # about the least probability that an explorer's run can measure
DECADES = [0.0001, 0.001, 0.01, 0.1, 1]
ROUND_STEPS = [1, 2, 5, 10]  # between ticks
MOST_MARKERS = 50  # on a curve; more would run into each other

# An axis has only these few limits, and takes the least that holds its data. So it stays still over most of a slider's
# range, and a setting has the same axes by whatever way the reader comes to it.
HEADWAY_LIMITS = (25, 100, 500, 2500)  # twice these if the other axis is logarithmic, and so shows the tail
PROBABILITY_LIMITS = (0.01, 0.05, 0.25, 0.5, 1)
FLOW_LIMITS = (0.1, 0.5, 1)
LEAST_AREA = 5  # of a picture of headways, so that its y axis gets lower only when its x axis gets longer
HEADROOM = 1.05  # so that a marker at the limit is whole


def limit(largest: float, limits: Sequence[float]) -> float:
    """The least of the rising `limits` that holds the `largest` value, or else the last."""
    return next((each for each in limits if each >= largest), limits[-1])


def space_time(width: float, path: Trajectory, title: str, detector: int | None = None) -> Figure:
    """A space-time diagram, with a dashed line at the site of any `detector`."""
    fig, ax = panel.axes("space-time", width)
    plots.space_time(ax, path)

    if detector is not None:
        mark_detector(ax, detector)
    if np.ma.count(path.positions) == 0:
        ax.text(0.5, 0.5, "The road is empty.", transform=ax.transAxes, horizontalalignment="center")

    ax.set(ylim=(len(path.positions) - 0.5, -0.5))
    ax.set_title(title, pad=8)
    ax.yaxis.set_major_locator(MaxNLocator(3, steps=ROUND_STEPS))
    return fig


def mark_detector(ax: Axes, site: int) -> None:
    """Draw a dashed line across a picture whose x axis is the road."""
    ax.axvline(site, color=plots.GREEN, linestyle="--", linewidth=2, clip_on=False, zorder=3)


def mark_first_vehicle(diagram: Figure, path: Trajectory) -> None:
    """Draw vehicle 0 in red on its space-time diagram."""
    steps = np.arange(len(path.positions))
    diagram.axes[0].plot(path.positions[:, :1], steps, ".", color="red", markersize=2)


def headways(
    width: float, curves: Mapping[str, Distribution], log: bool, height: float = 0
) -> tuple[Figure, Axes, int]:
    """Plot one or two distributions of headways, by their labels. The last is orange, and an earlier one black.

    A linear axis of the probability reaches at least the given `height`.
    Returns the figure, its axes and the largest headway that is shown.
    """
    distributions = list(curves.values())
    name = distributions[0].name
    fig, ax = panel.axes(f"{name}, logarithmic" if log else name, width)

    first = least_headway(distributions[0])
    last = _largest_shown(distributions, log)
    colours = ["black", "red"][-len(curves) :]
    for colour, (label, found) in zip(colours, curves.items(), strict=True):
        _plot_probabilities(ax, found, np.arange(first, last + 1), colour, label, log)
        if not found.count:
            ax.set_title(f"None: {found.why}")

    if log:
        ax.set(yscale="log", yticks=DECADES, yticklabels=DECADES, ylim=(LOG_FLOOR, 1.2))
        ax.yaxis.set_minor_locator(NullLocator())
    else:
        tallest = max(found.probability.max() for found in distributions)
        top = limit(max(tallest, height, LEAST_AREA / last), PROBABILITY_LIMITS)
        ax.set(ylim=(0, HEADROOM * top))
        ax.yaxis.set_major_locator(MaxNLocator(6, steps=ROUND_STEPS))

    ax.set(xlim=(-0.03 * last, last), xlabel=plots.plain(LABELS[name][0]), ylabel="probability")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=ROUND_STEPS))
    return fig, ax, last


def both_headways(runs: Mapping[str, Run], log: bool) -> list[Figure]:
    """Narrow pictures of the distance headways and of the time headways of two runs, with one legend."""
    distances = {label: run.distance_headways for label, run in runs.items()}
    times = {label: run.time_headways for label, run in runs.items()}

    left, _, _ = headways(2.6, distances, log)
    right, ax, _ = headways(2.6, times, log, height=0.5)  # which holds the paper's roads at every density
    ax.legend(loc="upper right", handlelength=1.2, borderaxespad=0)
    return [left, right]


def least_headway(found: Distribution) -> int:
    """Two vehicles may stand with no gap between them, but cannot pass a detector in the same step."""
    return 1 if found.name == "time headways" else 0


def _largest_shown(distributions: Sequence[Distribution], log: bool) -> int:
    """Where the x axis ends: beyond the median and the mode of each distribution."""
    medians = [plots.reach(found, 0.5) for found in distributions]
    modes = [found.probability.argmax() for found in distributions]
    return int(limit(max(medians + modes), HEADWAY_LIMITS)) * (2 if log else 1)


def _plot_probabilities(ax: Axes, found: Distribution, values: np.ndarray, colour: str, label: str, log: bool) -> None:
    """One curve, in a band of one standard error."""
    points = found.head(values[-1] + 1)[values]
    never_seen = np.nan if log else 0
    heights = np.where(points.value > 0, points.value, never_seen)

    marker_size = 4 if values[-1] <= MOST_MARKERS else 0
    ax.plot(values, heights, label=label, markersize=marker_size, linewidth=0.8, **plots.look(colour))

    low, high = points.value - points.error, points.value + points.error
    ax.fill_between(values, low, high, color=plots.colour(colour), alpha=0.2)


def fundamental_diagram(width: float, flows: Sequence[float]) -> tuple[Figure, Axes]:
    """Plot the `flows` of a road without a hindrance against the `CURVE_DENSITIES`."""
    fig, ax = panel.axes("flow", width)
    ax.plot(CURVE_DENSITIES, flows, color=plots.BLACK, label=NO_HINDRANCE)

    top = HEADROOM * limit(max(flows), FLOW_LIMITS)
    ax.set(title="Fundamental diagram", xlabel=DENSITY, ylabel=FLOW, xlim=(0, 1), ylim=(0, top))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=ROUND_STEPS))
    return fig, ax


def mark_run(ax: Axes, run: Run) -> None:
    """Put an orange dot for a run on a fundamental diagram."""
    ax.plot(run.road.density, run.flow.value, "o", color=plots.RED, markersize=7, clip_on=False, label="this road")


def profile_axes(width: float, length: int = LENGTH) -> tuple[Figure, Axes]:
    """Empty axes for the density along a road of this `length`."""
    fig, ax = panel.axes("profile", width)
    ax.set(xlim=(0, length), xlabel="position (sites)")
    ax.set(ylim=(0, 1.15), ylabel="local density (vehicles / site)")
    return fig, ax
