"""The pictures of notebooks 03 and 08: the reader's own map of the roads whose distance headways have two peaks."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....model import Road
from ....peaks import two_peaks
from ....results import Run, Sweep
from ....simulation import sweep
from ... import plots
from .. import _drawing, panel
from .._captions import caption
from .._measuring import LENGTH, has_settled, road_of, warmup
from ..panel import View

Scans = dict[tuple[int, float], dict[float, bool]]  # (v_max, p) -> density -> whether a dip was seen

SCANNED_DENSITIES = (0.04, 0.06, 0.08, 0.1, 0.12, 0.14, 0.16, 0.18, 0.2, 0.25, 0.3, 0.4)
REPLICAS = 16  # more than elsewhere, since a test for a dip needs its errors well known


def scan(scans: Scans, v_max: int, p: float, steps: int, seed: int = 0) -> None:
    """Look for two peaks at a dozen densities, along one row of the map.

    Parameters
    ----------
    scans : dict
        The map, to which the results are added. For each (v_max, p) it says at which densities a dip was seen.
    v_max : int
        The speed limit, in sites per step.
    p : float
        The slowdown probability.
    steps : int
        The number of steps that each replica measures.
    seed : int, default 0
        The seed of the simulations.

    Examples
    --------
    >>> scans = {}
    >>> scan(scans, v_max=1, p=0.5, steps=1000)
    >>> any(scans[1, 0.5].values())
    False
    """
    roads = [road_of(LENGTH, c, v_max, p) for c in SCANNED_DENSITIES]
    for run in _runs(roads, steps, seed):
        _record(scans, run)


def coexistence(scans: Scans, p: float, c: float, v_max: int, seed: int, log: bool = False) -> View:
    """Draw the distance headways of a ring, and the map of all the rings that have been tried.

    Parameters
    ----------
    scans : dict
        The map, as for `scan`. This ring is added to it.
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
    [run] = _runs([road], 6000, seed)
    _record(scans, run)

    found = run.distance_headways
    histogram, ax, _ = _drawing.headways(4.4, {"simulation": found}, log)

    remark = ""
    if peaks := two_peaks(found):
        tops = [peaks.first, peaks.second]
        ax.plot(tops, found.probability[tops], "o", color=plots.BLUE, markersize=7)
        ax.set_title("Two peaks")
        remark = f"The dip lies {peaks.depth} below the lower peak."
    elif found.count:
        ax.set_title("No dip seen in this run")

    return View([histogram, _map(scans, road)], road, caption(run, remark))


def _runs(roads: Sequence[Road], steps: int, seed: int) -> Sweep:
    return sweep(roads, steps, REPLICAS, seed, detectors=(), warmup=warmup(*roads), progress=False)


def _record(scans: Scans, run: Run) -> None:
    """A dip stays on the map, even if a later and shorter run misses it. An unsettled run leaves no dot."""
    road = run.road
    row = scans.setdefault((road.v_max, road.p), {})
    if has_settled(run) and not row.get(road.density):
        row[road.density] = two_peaks(run.distance_headways) is not None


def _map(scans: Scans, road: Road) -> Figure:
    """The plane of Fig. 1 for this road's speed limit, with an orange ring round the road itself."""
    fig, ax = panel.axes("map", 4)
    ax.axhspan(0, 1, facecolor="0.95", edgecolor="0.8", hatch="///", linewidth=0, zorder=0)  # not measured

    _plot_tried(ax, scans, road.v_max, has_dip=True)
    _plot_tried(ax, scans, road.v_max, has_dip=False)
    ax.plot(
        road.density,
        1 - road.p,
        marker="o",
        color=plots.RED,
        markerfacecolor="none",
        markersize=11,
        markeredgewidth=1.5,
        clip_on=False,
    )

    ax.set(xlim=(0, 0.6), ylim=(0, 1), xlabel=_drawing.DENSITY, ylabel="1 − p")
    ax.set_title(f"Your map for v_max = {road.v_max}; hatched: not measured")
    ax.legend(loc="lower right", frameon=True, handletextpad=0, borderaxespad=0)
    return fig


def _plot_tried(ax: Axes, scans: Scans, v_max: int, has_dip: bool) -> None:
    """Filled dots for the roads with a dip, or open ones for the others."""
    densities, heights = [], []
    for (row_v_max, p), row in scans.items():
        for density, was_seen in row.items():
            if row_v_max == v_max and was_seen == has_dip:
                densities.append(density)
                heights.append(1 - p)

    label, fill = ("two peaks", plots.BLUE) if has_dip else ("no dip seen", "white")
    ax.plot(densities, heights, "o", color=fill, markeredgecolor=plots.BLUE, label=label)
