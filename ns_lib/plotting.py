"""The pictures behind `plot` and `animate`. They change none of matplotlib's settings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import fields, replace
from textwrap import shorten
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from . import _checks
from .estimates import Estimate
from .frozen_rule import freeze
from .model import Hindrance, Road, is_disordered, sites_of

if TYPE_CHECKING:
    from .distributions import Distribution
    from .results import Run, Sweep
    from .trajectories import Trajectory

HINDRANCE = "#D55E00"
HALVING_SHADE, LIMIT_SHADE, CLOSED_SHADE = (250, 200, 160), (170, 225, 200), (190, 190, 190)
PALEST, DEEPEST = (252, 240, 247), (226, 165, 200)  # the shades of a hindrance with p = 0 and p = 1
DENSITY, FLOW = "density $c$ (vehicles / site)", "flow $J$ (vehicles / step)"
POSITION, SPEED = "position (sites); traffic moves right", "speed (sites / step)"
LABELS = {
    "distance headways": ("distance headway $n$ (empty sites)", "probability $P^{dh}(n)$"),
    "time headways": ("time headway $t$ (steps)", "probability $P^{th}(t)$"),
    "speeds": ("speed $v$ (sites / step)", "probability"),
}
UNITS = {"density": DENSITY, "length": "length (sites)", "hindrance length": "hindrance length (sites)"}
POINTS = {"marker": "o", "markersize": 4, "linewidth": 0.8}
SHOWN = 0.995  # of a distribution; a rare long headway would squeeze the rest into a corner


def _axes(ax: Axes | None, xlabel: str, shared: bool = True) -> Axes:
    """The given axes; or else pyplot's current ones, if they are blank or show the same quantity; or new ones."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.gca()
        if ax.has_data() and not (shared and ax.get_xlabel() in ("", xlabel)):
            ax = plt.figure().gca()
    ax.set_xlabel(xlabel)
    return ax


def points(ax: Axes, x: Any, y: Any, **style: Any) -> None:
    """Estimates with bars of one standard error."""
    y = Estimate.stack(y)
    bars = {"xerr": x.error, "x": x.value} if isinstance(x, Estimate) else {"x": x}
    own = normalize_kwargs(style, Line2D)
    ax.errorbar(y=y.value, yerr=y.error, **bars, **(own if "fmt" in own else POINTS | own))


def reach(found: Distribution, share: float = 0.95) -> int:
    """The value up to which a distribution must be drawn to show this `share` of it."""
    return int(np.searchsorted(np.cumsum(found.probability), share)) if found.count else 0


def distribution(found: Distribution, ax: Axes | None, last: int | None = None, **style: Any) -> Axes:
    xlabel, ylabel = LABELS.get(found.name, (found.name, "probability"))
    ax = _axes(ax, xlabel)
    first = int(found.name == "time headways" and not found.probability[0])
    last = reach(found, SHOWN) if last is None else last
    points(ax, np.arange(first, last + 1), found.head(last + 1)[first:], **style)
    ax.set_ylabel(ylabel)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    return ax


def _settings(run: Run, usual: Hindrance | None) -> dict[str, Any]:
    """All that may vary in a sweep, with a rule's parameters and a lone hindrance's fields as settings of their own."""
    road = run.road
    found = {each.name: getattr(road, each.name) for each in fields(road)}
    if usual and len(road.hindrances) <= 1:
        [lone] = found.pop("hindrances") or [replace(usual, length=0)]
        found |= {f"hindrance {name}": value for name, value in vars(lone).items()}
    if road.rule:
        rule = freeze(road.rule)
        found |= {"rule": rule.name} | {f"rule's {name}": value for name, value in rule.parameters.items()}
    return found | {name: getattr(run, name) for name in ("steps", "warmup", "start", "lane")}


def sweep(runs: Sweep, ax: Axes | None, x: Any, y: Callable[[Run], Any] | None, **style: Any) -> Axes:
    usual = next((run.road.hindrances[0] for run in runs if run.road.hindrances), None)
    rows = [_settings(run, usual) for run in runs]
    if not rows:
        raise ValueError("a sweep of no roads has nothing to draw")
    values = {name: {str(row.get(name)) for row in rows} for row in rows for name in row}
    varying = [name for name in values if len(values[name]) > 1 and name not in ("steps", "warmup")]
    numeric = [name for name in varying if all(isinstance(row.get(name), int | float) for row in rows)]
    name = x if isinstance(x, str) else max(numeric or varying or ["density"], key=lambda name: len(values[name]))
    _checks.one_of("x, unless it is a function of a run,", name, tuple(values))
    others = [other for other in varying if other != name and not _goes_with(rows, other, name)]
    curves = defaultdict(list)
    for run, row in zip(runs, rows, strict=True):
        label = ", ".join(f"{other} = {shorten(str(row[other]), 60)}" for other in others if other in row)
        curves[label].append((row[name] if name in numeric or not varying else str(row.get(name)), run))
    ax = _axes(ax, "" if callable(x) else UNITS.get(name, name))
    for label, curve in curves.items():
        places, chosen = zip(*sorted(curve, key=lambda pair: pair[0] if name in numeric else 0), strict=True)
        along = Estimate.stack(map(x, chosen)) if callable(x) else places
        heights = [y(run) if y else run.flow for run in chosen]
        points(ax, along, heights, **(style | {"label": ", ".join(filter(None, [style.get("label"), label]))}))
    ax.set_ylabel(ax.get_ylabel() if y else FLOW)
    if others:
        ax.legend()
    return ax


def _goes_with(rows: list[dict[str, Any]], other: str, name: str) -> bool:
    """Whether each value of the setting `name` has its own value of the `other`, as if they were one."""
    return len({str(row.get(name)) for row in rows}) == len({str((row.get(name), row.get(other))) for row in rows})


def speed_colours(road: Road) -> ScalarMappable:
    """One colour for each speed, from dark (at rest) to light."""
    shades = np.linspace(0, 1, road.speed_limit + 1)
    colours = LinearSegmentedColormap.from_list("", ["#000000", "#0060B0", "#70BCEC"])(shades)
    return ScalarMappable(BoundaryNorm(np.arange(len(shades) + 1) - 0.5, len(shades)), ListedColormap(colours))


def speed_key(fig: Any, road: Road, **where: Any) -> None:
    """The colour bar of a space-time diagram."""
    fig.colorbar(speed_colours(road), ticks=MaxNLocator(integer=True), label=SPEED, **where)


def road_colours(road: Road, lane: int = 0) -> np.ndarray:
    """For each site: orange if it halves, green for a speed limit, a pink that deepens with its `p`, grey if closed."""
    sites = sites_of(road, lane)
    colours = np.full((road.length, 3), 255, np.uint8)
    colours[road.hindered(lane)] = LIMIT_SHADE
    own = ~np.isnan(sites.p) & (sites.v_max == road.top_speed)
    colours[own] = PALEST + np.outer(sites.p[own], np.subtract(DEEPEST, PALEST))
    colours[sites.halves] = HALVING_SHADE
    colours[road.closed()[lane]] = CLOSED_SHADE
    return colours


def _picture(path: Trajectory, by_speed: bool = True) -> np.ndarray:
    road = path.road
    _checks.fits_in_memory(40 * len(path.positions) * road.length * road.lanes, "this picture", "use every=")
    palette = speed_colours(road).to_rgba(np.arange(road.speed_limit + 1), bytes=True)[:, :3] * by_speed
    return path.painted(np.array([road_colours(road, lane) for lane in range(road.lanes)]), palette)


def space_time(ax: Axes, path: Trajectory, by_speed: bool = True, **style: Any) -> None:
    """A dot for each vehicle at each step, with time running down and the hindrances shaded and marked on top."""
    road, rows = path.road, len(path.positions)
    width = road.length * road.lanes
    extent = -0.5, width - 0.5, path.times[-1] + path.every / 2, path.times[0] - path.every / 2
    style = {"aspect": "auto", "extent": extent} | style
    ax.imshow(_picture(path, by_speed).reshape(rows, width, 3), **style)
    for hindrance in () if is_disordered(road) else (each for each in road.hindrances if each.length):
        middle = (hindrance.start + (hindrance.length - 1) / 2) % road.length
        for lane in range(road.lanes) if hindrance.lane is None else [hindrance.lane]:
            on_top: dict[str, Any] = {"marker": 7, "clip_on": False, "transform": ax.get_xaxis_transform()}
            ax.plot(lane * road.length + middle, 1, color=HINDRANCE, **on_top)
    ax.set(xlabel=POSITION, ylabel="time (steps)", xlim=extent[:2])
    if road.lanes == 2:
        ax.axvline(road.length - 0.5, color="black")
        ticks = [each for each in MaxNLocator(4, integer=True).tick_values(0, road.length) if each < 0.9 * road.length]
        ax.set_xticks([*ticks, *np.add(ticks, road.length)], [f"{each:.0f}" for each in ticks] * 2)
        ax.set_xlabel("position (sites) in lane 0, and in lane 1")


def trajectory(path: Trajectory, ax: Axes | None, **style: Any) -> Axes:
    ax = _axes(ax, POSITION, shared=False)
    space_time(ax, path, **style)
    speed_key(ax.figure, path.road, ax=ax)
    return ax


class Film(FuncAnimation):
    """It needs no ffmpeg, and no setting, to play in a notebook or to be saved as a GIF."""

    def _repr_html_(self) -> str:
        return self.to_jshtml()

    def save(self, filename: Any, writer: Any = None, *arguments: Any, **options: Any) -> None:
        is_gif = str(filename).lower().endswith(".gif")
        super().save(filename, writer or ("pillow" if is_gif else None), *arguments, **options)


def animation(path: Trajectory, ax: Axes | None, interval: float, **style: Any) -> Film:
    road, picture = path.road, _picture(path)
    if ax is None:
        ax = Figure(figsize=(7, 1.2 + 0.3 * road.lanes), layout="constrained").subplots()
    style = {"aspect": "auto", "origin": "lower", "extent": (-0.5, road.length - 0.5, -0.5, road.lanes - 0.5)} | style
    image = ax.imshow(picture[0], **style)
    ax.set(xlabel=POSITION, ylabel="lane", yticks=range(road.lanes), title=f"step {path.first_step}")
    speed_key(ax.figure, road, ax=ax, aspect=5, pad=0.02)
    figure: Any = ax.get_figure(root=True)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # it would be worked out again for every frame

    def show(row: int) -> Any:
        image.set_data(picture[row].repeat(16, axis=0))  # or else smoothing would blend the lanes
        return [image, ax.set_title(f"step {path.times[row]}")]

    return Film(figure, show, len(picture), interval=_checks.positive("interval", interval))
