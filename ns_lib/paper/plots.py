"""What the notebooks and explorers draw with."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..distributions import Distribution
from ..estimates import Estimate
from ..model import Road, is_disordered, sites_of
from ..results import Trajectory

STYLE: Any = ["default", Path(__file__).with_name("paper.mplstyle")]  # "default" wipes out a personal matplotlibrc

# Okabe and Ito's colours, which stay distinct with colour blindness
BLACK, ORANGE, SKY, GREEN = "#000000", "#E69F00", "#56B4E9", "#009E73"
BLUE, RED, PINK = "#0072B2", "#D55E00", "#CC79A7"
# A look has a name, and a number. The first six have the markers that the paper gives to L_hind = 0 to 5.
LOOKS: dict[str, dict[str, Any]] = {
    "black": {"color": BLACK, "marker": "+"},
    "orange": {"color": ORANGE, "marker": "x"},
    "sky": {"color": SKY, "marker": (6, 2, 0)},
    "green": {"color": GREEN, "marker": "s"},
    "blue": {"color": BLUE, "marker": "s", "markerfacecolor": BLUE},
    "red": {"color": RED, "marker": "o"},
    "pink": {"color": PINK, "marker": "^"},
}
HINDRANCE = RED
HALVING_SHADE, LIMIT_SHADE = (250, 200, 160), (170, 225, 200)
PALEST, DEEPEST = (252, 240, 247), (226, 165, 200)  # the shades of a hindrance with p = 0 and p = 1
DENSITY, FLOW = "density $c$ (vehicles / site)", "flow $J$ (vehicles / step)"
LABELS = {
    "distance headways": ("distance headway $n$ (empty sites)", "probability $P^{dh}(n)$"),
    "time headways": ("time headway $t$ (steps)", "probability $P^{th}(t)$"),
    "speeds": ("speed $v$ (sites / step)", "probability"),
}

Ranges = Mapping[float, tuple[Estimate, Estimate] | None]  # p -> what two_peak_range returned
Style = str | int


def use_style() -> None:
    """Give every later figure of this process the project's style. Importing this module does not."""
    matplotlib.style.use(STYLE)


def look(style: Style) -> dict[str, Any]:
    """The colour and marker that a name or a number stands for. The numbers go round."""
    name = style if isinstance(style, str) else list(LOOKS)[style % len(LOOKS)]
    return {"markerfacecolor": "none", **LOOKS[name]}


def colour(style: Style) -> str:
    return look(style)["color"]


def plain(label: str) -> str:
    """A label without its TeX."""
    return re.sub(r"[$\\{}]", "", re.sub(r"\^\{[dt]h\}", "", label))


def describe(fig: Figure) -> str:
    """What a figure shows, for a reader who cannot see it."""
    panels = []
    for ax in fig.axes:
        if ax.get_xlabel():
            title = ax.get_title("left").replace("\n", ", ")
            upward = ax.get_ylabel() or fig.axes[0].get_ylabel()
            panels.append(f"{upward} against {ax.get_xlabel()}" + (f", titled “{title}”" if title else ""))
    return plain(f"Plot of {'; '.join(panels)}.")


def figure(columns: int = 1, rows: int = 1, size: tuple[float, float] | None = None, **options: Any) -> Any:
    """(figure, axes), at most a journal page wide. pyplot is not involved, so nothing shows by itself."""
    fig = Figure(figsize=size or (5 if columns == 1 else 7, 0.4 + 2.6 * rows), layout="constrained")
    return fig, fig.subplots(rows, columns, **options)


def points(ax: Axes, x: Any, estimates: Any, style: Style = "black", **options: Any) -> None:
    """Estimates with bars of one standard error."""
    y = Estimate.stack(estimates)
    thin: dict[str, Any] = {"linewidth": 0.6, "elinewidth": 0.9}
    ax.errorbar(x, y.value, y.error, **(look(style) | thin | options))


def distribution(ax: Axes, found: Distribution, last: int, style: Style = "black", **options: Any) -> None:
    """The probabilities up to the value `last`, on labelled axes."""
    first = int(found.name == "time headways")
    points(ax, np.arange(first, last + 1), found.head(last + 1)[first:], style, **options)
    xlabel, ylabel = LABELS[found.name]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


def reach(found: Distribution, share: float = 0.95) -> int:
    """The value up to which a distribution must be drawn to show this `share` of it."""
    return int(np.searchsorted(np.cumsum(found.probability), share)) if found.count else 0


def speed_colours(road: Road) -> ScalarMappable:
    """One colour for each speed, from dark (at rest) to light."""
    colours = LinearSegmentedColormap.from_list("", ["#000000", "#0060B0", "#70BCEC"])(
        np.linspace(0, 1, road.v_max + 1)
    )
    return ScalarMappable(BoundaryNorm(np.arange(road.v_max + 2) - 0.5, road.v_max + 1), ListedColormap(colours))


def road_colours(road: Road) -> np.ndarray:
    """For each site: orange if it halves, else green for a speed limit, else a pink that deepens with its own `p`."""
    sites = sites_of(road)
    colours = np.full((road.length, 3), 255, np.uint8)
    colours[road.hindered()] = LIMIT_SHADE
    own = ~np.isnan(sites.p) & (sites.v_max == road.top_speed)
    colours[own] = PALEST + np.outer(sites.p[own], np.subtract(DEEPEST, PALEST))
    colours[sites.halves] = HALVING_SHADE
    return colours


def space_time(ax: Axes, path: Trajectory, by_speed: bool = True) -> None:
    """A dot for each vehicle at each step, with time running down and the hindrances shaded and marked on top."""
    road, steps = path.road, len(path.positions)
    picture = np.tile(road_colours(road), (steps, 1, 1))
    palette = speed_colours(road).to_rgba(np.arange(road.v_max + 1), bytes=True)[:, :3] * by_speed
    picture[np.arange(steps)[:, None], path.positions] = palette[path.speeds]
    ax.imshow(picture, aspect="auto")
    for hindrance in () if is_disordered(road) else road.hindrances:
        if hindrance.length:
            middle = (hindrance.start + (hindrance.length - 1) / 2) % road.length
            ax.plot(middle, 1, marker=7, color=HINDRANCE, clip_on=False, transform=ax.get_xaxis_transform())
    ax.set(xlabel="position (sites); traffic moves right", ylabel="time (steps)", xlim=(-0.5, road.length - 0.5))


def speed_key(fig: Figure, road: Road, **where: Any) -> None:
    """The colour bar of a space-time diagram."""
    fig.colorbar(speed_colours(road), ticks=MaxNLocator(integer=True), label="speed (sites / step)", **where)


def two_peak_region(ax: Axes, ranges: Ranges, style: Style = "blue", label: str | None = None) -> None:
    """c_s (circles) and c_l (squares) against 1 - p, as in Fig. 1, with the region between them shaded."""
    found = {1 - p: ends for p, ends in sorted(ranges.items()) if ends}
    smallest = Estimate.stack([low for low, _ in found.values()])
    largest = Estimate.stack([high for _, high in found.values()])
    tint = colour(style)
    ax.fill_betweenx(list(found), smallest.value, largest.value, color=tint, alpha=0.15, linewidth=0, label=label)
    for edge, marker, name in ((smallest, "o", "$c_s$"), (largest, "s", r"$c_\ell$")):
        hollow: dict[str, Any] = {"marker": marker, "color": tint, "markerfacecolor": "none"}
        ax.errorbar(edge.value, list(found), xerr=edge.error, label=None if label else name, **hollow)
    ax.set(xlabel=DENSITY, ylabel="$1 - p$")


def unmeasured(ax: Axes, low: float, high: float, **options: Any) -> None:
    """Hatch a band of a map in which nothing was measured."""
    ax.axhspan(low, high, facecolor="0.95", edgecolor="0.8", hatch="///", linewidth=0, zorder=0, **options)
