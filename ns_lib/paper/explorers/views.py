"""The pictures behind each explorer: plain functions from the controls' values to figures and a caption.

Their labels have no TeX, which would take longer to set than the road takes to simulate.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from ... import exact
from ...distributions import Distribution
from ...model import Hindrance, Road
from ...peaks import two_peaks
from ...results import Run, Sweep
from ...simulation import simulate, sweep, trajectory
from ...simulation._running.time_scales import LAPS, slowdown_probabilities
from ...simulation._running.warmup import default_warmup
from ...trajectories import Trajectory
from .. import plots
from . import panel
from .panel import Scales, View

LENGTH = 1000
SHORT_LENGTH = 300  # for pictures in which single vehicles must be seen
SAMPLING: dict[str, Any] = {"steps": 8000, "replicas": 8, "progress": False}
LONGEST_WARMUP = 60_000  # steps; near p = 0 or 1 a road needs more than a slider can wait for, and the caption says so
DENSITY, FLOW = plots.plain(plots.DENSITY), plots.plain(plots.FLOW)
CURVE_DENSITIES = (0, 0.03, 0.06, 0.09, 0.12, 0.16, 0.2, 0.25, 0.33, 0.42, 0.5, 0.65, 0.8, 1)
LOG_FLOOR = 1e-4  # about the least probability that an explorer's run can measure
# Where a detector can be: sites before the start of the first hindrance if negative, and after its end if not.
PLACES = {"opposite": None, "100 before": -100, "just before": -6, "just after": 1, "100 after": 100}
KINDS = {  # and the sliders that each of them uses
    "limit and own p": ("limit", "own_p"),
    "speed limit": ("limit",),
    "own p": ("own_p",),
    "halving": (),
    "random p on every site": ("own_p",),
}

Scans = dict[tuple[int, float], dict[float, bool]]  # (v_max, p) -> density -> whether a dip was seen


def png(fig: Figure) -> bytes:
    """One figure of a view, as a picture."""
    return panel.png(panel.picture(fig))


def road_of(length: int, c: float, v_max: int, p: float, l_hind: int = 0, count: int = 1) -> Road:
    """One hindrance is half-way round. Several take the random places of Fig. 2."""
    scattered = np.random.default_rng(0).choice(np.arange(20, LENGTH, 10), 10, replace=False)
    starts = [length // 2] if count == 1 else sorted(scattered[:count])
    return Road(length, round(c, 6), v_max, round(p, 6), [Hindrance(start, l_hind) for start in starts if l_hind])


def _needed(road: Road) -> int:
    """Steps in which a road settles. Notebook 09 solves the slow bond, which takes far fewer than the default.

    An open road gets time to fill or drain. Near the line between its phases that is too little, as notebook 11 says.
    Two lanes get three times as long as a plain one: their default is too cautious for a slider.
    """
    if road.lanes == 2:
        return 3 * default_warmup(replace(road, lanes=1, keep_right=False, hindrances=()))
    if road.is_open:
        return 3 * LAPS * road.length
    is_slow_bond = (road.v_max, road.p, road.hindered().sum()) == (1, 0, 1)
    return LAPS * road.length if is_slow_bond else default_warmup(road)


def _warmup(*roads: Road) -> int:
    return min(max(map(_needed, roads)), LONGEST_WARMUP)


def _path(road: Road, steps: int, seed: int) -> Trajectory:
    return trajectory(road, steps, seed, warmup=_warmup(road))


@lru_cache(maxsize=8)
def _run(road: Road, seed: int, detectors: tuple[int, ...] = ()) -> Run:
    return simulate(road, seed=seed, detectors=detectors, warmup=_warmup(road), **SAMPLING)


@lru_cache(maxsize=256)
def _flow_curve(v_max: int, p: float, l_hind: int) -> Sweep:
    roads = [road_of(SHORT_LENGTH, c, v_max, p, l_hind) for c in CURVE_DENSITIES]
    return sweep(roads, 4000, 2, detectors=(), progress=False)


def _note(run: Run, *remarks: str) -> str:
    notes = [f"Flow {run.flow} vehicles a step.", *filter(None, remarks)]
    if slowdown_probabilities(run.road) <= {0, 1}:
        notes.append("With no randomness, the result depends on the start: here, at rest on random sites.")
    if not run.steady or run.warmup < _needed(run.road):
        notes.append("This run may not have settled.")
    return " ".join(notes)


def _breadths(run: Run, other: Run, name: str) -> str:
    """Two measures of the time headways' breadth, since they can disagree."""
    pair = run.time_headways, other.time_headways
    if not all(found.count for found in pair):
        return ""
    spreads = " against ".join(f"{found.spread()}" for found in pair)
    middles = " against ".join(f"{found.quantile(0.75) - found.quantile(0.25)}" for found in pair)
    where = f"Time headways at site {run.detectors[0]} against {name}"
    return f"{where}: standard deviation {spreads}; interquartile range (the middle half) {middles}."


def _space_time(width: float, path: Trajectory, title: str, detector: int | None = None) -> Figure:
    fig, ax = panel.axes("space-time", width)
    plots.space_time(ax, path)
    if detector is not None:
        ax.axvline(detector, color=plots.GREEN, linestyle="--", linewidth=2, clip_on=False, zorder=3)
    ax.set(ylim=(len(path.positions) - 0.5, -0.5))
    ax.set_title(title, pad=8)
    ax.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    return fig


def _headways(width: float, curves: Mapping[str, Distribution], scales: Scales, log: bool) -> Any:
    """(figure, axes, last value shown). The last of the `curves` is red, and an earlier one black."""
    name = next(iter(curves.values())).name
    fig, ax = panel.axes(f"{name}, logarithmic" if log else name, width)
    shown = 0.999 if log else 0.99 if name == "time headways" else 0.9  # the tail of the times sets their spread
    last = int(scales.fit(f"{name} across", max(8, *(plots.reach(found, shown) for found in curves.values()))))
    values = np.arange(name == "time headways", last + 1)
    for style, (label, found) in zip(["black", "red"][-len(curves) :], curves.items(), strict=True):
        points = found.head(last + 1)[values]
        look = plots.look(style) | {"markersize": 4 if last <= 50 else 0, "linewidth": 0.8}
        ax.plot(values, np.where(points.value > 0, points.value, np.nan if log else 0), label=label, **look)
        ax.fill_between(
            values, points.value - points.error, points.value + points.error, color=look["color"], alpha=0.2
        )
        if not found.count:
            ax.set_title(f"None: {found.why}")
    top = scales.fit(f"{name} up", max(LOG_FLOOR * 10, *(found.probability.max() for found in curves.values())))
    if log:
        decades = [0.0001, 0.001, 0.01, 0.1, 1]
        ax.set(yscale="log", yticks=decades, yticklabels=decades, ylim=(LOG_FLOOR, 1.2))
        ax.yaxis.set_minor_locator(NullLocator())
    else:
        ax.set(ylim=(0, top))
        ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.set(xlim=(-0.03 * last, last), xlabel=plots.plain(plots.LABELS[name][0]), ylabel="probability")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    return fig, ax, last


def _flow_axes(width: float, curve: Sweep, scales: Scales, label: str) -> Any:
    fig, ax = panel.axes("flow", width)
    flows = [run.flow.value for run in curve]
    ax.plot(CURVE_DENSITIES, flows, color=plots.BLACK, label=label)
    ax.set(xlabel=DENSITY, ylabel=FLOW, xlim=(0, 1), ylim=(0, scales.fit("flow", max(0.01, *flows))))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return fig, ax


def _mark(ax: Axes, run: Run) -> None:
    ax.plot(run.road.density, run.flow.value, "o", color=plots.RED, markersize=7, clip_on=False, label="this road")


def model(p: float, c: float, v_max: int, l_hind: int, seed: int, scales: Scales) -> View:
    road = road_of(SHORT_LENGTH, c, v_max, p, l_hind)
    path = _path(road, 200, seed)
    diagram = _space_time(3.8, path, "Black is at rest, pale is fast; one vehicle is red")
    diagram.axes[0].plot(path.positions[:, :1], np.arange(200), ".", color="red", markersize=2)
    curve, ax = _flow_axes(2.7, _flow_curve(v_max, p, 0), scales, "plain road")
    if l_hind:
        hindered = [run.flow.value for run in _flow_curve(v_max, p, l_hind)]
        ax.plot(CURVE_DENSITIES, hindered, color=plots.RED, label="with hindrance")
    run = _run(road, seed)
    _mark(ax, run)
    ax.legend(loc="upper right")
    return View([diagram, curve], road, _note(run, f"At rest: {run.speeds.probability[0]:.1%} of the vehicles."))


def _against_exact(name: str, formula: Callable[..., Any], label: str, road: Road, seed: int, **look: Any) -> View:
    run = _run(road, seed, tuple(range(0, LENGTH, 250)))
    found = getattr(run, name)
    is_time = name == "time_headways"
    fig, ax, last = _headways(5, {"simulation": found}, **look)
    if road.v_max == 1:
        values = np.arange(int(is_time), last + 1)
        ax.plot(values, formula(values, road.density, road.p), color=plots.BLACK, label=label)
    ax.legend(loc="upper right")
    short = _path(replace(road, length=100), 60, seed)
    if is_time:
        diagram = _space_time(3.4, short, "A ring of 100 sites; dashed: a detector", detector=50)
    else:
        diagram = _space_time(3.4, short, "A ring of 100 sites; black is at rest")
    return View([fig, diagram], road, _note(run, f"{found}.".capitalize()))


def distance_headways(p: float, c: float, v_max: int, seed: int, **look: Any) -> View:
    road = road_of(LENGTH, c, v_max, p)
    return _against_exact("distance_headways", exact.distance_headway, "exact, Eqs. 8-9", road, seed, **look)


def time_headways(p: float, c: float, v_max: int, seed: int, **look: Any) -> View:
    road = road_of(LENGTH, c, v_max, p)
    return _against_exact("time_headways", exact.time_headway, "exact, Eq. 17", road, seed, **look)


def _peak_runs(roads: Sequence[Road], seed: int, steps: int = 6000) -> Sweep:
    """More replicas than elsewhere, since a test for a dip needs its errors well known."""
    return sweep(roads, steps, 16, seed, detectors=(), warmup=_warmup(*roads), progress=False)


def scan(scans: Scans, v_max: int, p: float, steps: int, seed: int = 0) -> None:
    """Look for a dip along one row of the map."""
    densities = [0.04, 0.06, 0.08, 0.1, 0.12, 0.14, 0.16, 0.18, 0.2, 0.25, 0.3, 0.4]
    for run in _peak_runs([road_of(LENGTH, c, v_max, p) for c in densities], seed, steps):
        _record(scans, run)


def _record(scans: Scans, run: Run) -> None:
    """A dip stays on the map, though a later and shorter run misses it."""
    row = scans.setdefault((run.road.v_max, run.road.p), {})
    row[run.road.density] = row.get(run.road.density) or two_peaks(run.distance_headways) is not None


def coexistence(
    regions: Mapping[int, plots.Ranges], scans: Scans, p: float, c: float, v_max: int, seed: int, **look: Any
) -> View:
    road = road_of(LENGTH, c, v_max, p)
    [run] = _peak_runs([road], seed)
    _record(scans, run)
    found = run.distance_headways
    peaks = two_peaks(found)
    fig, ax, _ = _headways(4.4, {"simulation": found}, **look)
    if peaks:
        tops = [peaks.first, peaks.second]
        ax.plot(tops, found.probability[tops], "o", color=plots.BLUE, markersize=7)
    if found.count:
        ax.set(title="Two peaks" if peaks else "No dip seen in this run")

    chart, ax = panel.axes("map", 4)
    plots.unmeasured(ax, 0, 1)
    if v_max in regions:
        plots.two_peak_region(ax, regions[v_max], label="_")
    for seen, label, style in ((True, "two peaks", {"color": plots.BLUE}), (False, "no dip seen", {"color": "white"})):
        places = [(x, 1 - row_p) for (v, row_p), row in scans.items() for x in row if v == v_max and row[x] == seen]
        ax.plot(*np.reshape(places, (-1, 2)).T, "o", markeredgecolor=plots.BLUE, label=label, **style)
    ax.plot(c, 1 - p, "o", color=plots.RED, markerfacecolor="none", markersize=11, markeredgewidth=1.5, clip_on=False)
    ax.set(xlim=(0, 0.6), ylim=(0, 1), xlabel=DENSITY, ylabel="1 − p")
    ax.set(title=f"Your map for v_max = {v_max}; hatched: not measured")
    ax.legend(loc="lower right", frameon=True, handletextpad=0, borderaxespad=0)
    return View([fig, chart], road, _note(run, f"The dip is {peaks.depth} deep." if peaks else ""))


def _detector_site(road: Road, place: str) -> int:
    first = road.hindrances[0] if road.hindrances else Hindrance(LENGTH // 2, 0)
    offset = PLACES[place]
    if offset is None:
        return (first.start + LENGTH // 2) % LENGTH
    return (first.start + offset + (first.length if offset > 0 else 0)) % LENGTH


def hindrances(p: float, c: float, v_max: int, l_hind: int, count: int, detector: str, seed: int, **look: Any) -> View:
    road = road_of(LENGTH, c, v_max, p, l_hind, count)
    site = _detector_site(road, detector)
    plain = _run(replace(road, hindrances=()), seed, (0,))
    run = _run(road, seed, (site,))
    figures = [_space_time(3.4, _path(road, 150, seed), "▼ hindrance; dashed: detector", site)]
    for name in ("distance_headways", "time_headways"):
        fig, ax, _ = _headways(2.6, {"plain road": getattr(plain, name), "this road": getattr(run, name)}, **look)
        figures.append(fig)
    ax.legend(loc="upper right")
    return View(figures, road, _note(run, f"On the plain road, {plain.flow}.", _breadths(run, plain, "the plain road")))


def _profile_axes(width: float) -> Any:
    fig, ax = panel.axes("profile", width)
    ax.set(xlim=(0, LENGTH), ylim=(0, 1.15), xlabel="position (sites)", ylabel="local density (vehicles / site)")
    return fig, ax


def bottleneck(p: float, c: float, v_max: int, l_hind: int, seed: int, scales: Scales) -> View:
    road = road_of(LENGTH, c, v_max, p, l_hind)
    run = _run(road, seed)
    curve = _flow_curve(v_max, p, 0)
    flows = np.array([each.flow.value for each in curve])
    top = int(flows.argmax())
    capacity = _run(replace(road, density=CURVE_DENSITIES[top]), 0).flow.value  # that density is on any plateau

    left, ax = _flow_axes(3.6, curve, scales, "plain road")
    _mark(ax, run)
    ax.axhline((1 - p**0.5) / 2, color="0.5", linestyle=":", label="(1 − √p) / 2")
    right, profile = _profile_axes(4.8)
    profile.plot(run.density_profile.value, color=plots.RED, label="simulation")
    profile.axvspan(LENGTH // 2, LENGTH // 2 + l_hind, color=plots.HINDRANCE, alpha=0.25, linewidth=0)

    remark = "This hindrance is no bottleneck."
    if v_max > 1 and l_hind and 0 < capacity < flows[top]:
        free = float(np.interp(capacity, flows[: top + 1], CURVE_DENSITIES[: top + 1]))
        queued = float(np.interp(-capacity, -flows[top:], CURVE_DENSITIES[top:]))
        ax.plot([free, queued], [capacity] * 2, "s-", color=plots.BLUE, label="capacity")
        remark = f"The capacity is about {capacity:.3f}, which a plain road carries at c = {free:.3f} and {queued:.2f}."
        if free < c < queued:
            queue = LENGTH * (c - free) / (queued - free)
            in_queue = (LENGTH // 2 - 1 - np.arange(LENGTH)) % LENGTH < queue
            profile.plot(np.where(in_queue, queued, free), color=plots.BLUE, linestyle="--", label="lever rule")
            remark += f" The lever rule gives a queue of about {queue:.0f} sites."
    ax.legend(loc="upper right")
    profile.legend(loc="upper right", ncols=2)
    return View([left, right], road, _note(run, remark))


def _of_kind(kind: str, l_hind: int, limit: int, own_p: float, seed: int) -> list[Hindrance]:
    if kind == "random p on every site":
        chances = np.random.default_rng(seed).uniform(0, own_p, LENGTH)
        return [Hindrance(site, 1, p=chance) for site, chance in enumerate(chances)]
    v_max = limit if "limit" in KINDS[kind] else None
    p = round(own_p, 6) if "own_p" in KINDS[kind] else None
    return [Hindrance(LENGTH // 2, l_hind, v_max, p)]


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
    **look: Any,
) -> View:
    papers = road_of(LENGTH, c, v_max, p, l_hind)
    road = replace(papers, hindrances=_of_kind(kind, l_hind, limit, own_p, seed))
    site = _detector_site(papers, detector)
    halving, run = (_run(each, seed, (site,)) for each in (papers, road))
    fig, ax = _profile_axes(3.4)
    ax.plot(halving.density_profile.value, color=plots.BLACK, linewidth=0.8, label="halving")
    ax.plot(run.density_profile.value, color=plots.RED, linewidth=0.8, label="this kind")
    ax.axvline(site, color=plots.GREEN, linestyle="--", linewidth=2, clip_on=False, zorder=3)
    ax.set_title("Dashed: the detector")
    figures = [fig]
    for name in ("distance_headways", "time_headways"):
        curves = {"halving": getattr(halving, name), "this kind": getattr(run, name)}
        fig, ax, _ = _headways(2.6, curves, log=log, **look)
        figures.append(fig)
    ax.legend(loc="upper right")
    remarks = [f"With the paper's halving hindrance, {halving.flow}.", _breadths(run, halving, "halving")]
    if len(road.hindrances) > 1:
        remarks.append(f"Each site has a p between 0 and {own_p:.2f}, drawn afresh for each seed.")
    return View(figures, road, _note(run, *remarks))
