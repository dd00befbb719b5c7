"""What the notebooks and explorers draw with."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import plotting
from ..distributions import Distribution
from ..estimates import Estimate
from ..plotting import (  # noqa: F401  (the notebooks take these from here)
    DENSITY,
    FLOW,
    HINDRANCE,
    LABELS,
    reach,
    road_colours,
    space_time,
    speed_colours,
    speed_key,
)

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
    plotting.points(ax, x, estimates, **(look(style) | _thin() | options))


def distribution(ax: Axes, found: Distribution, last: int, style: Style = "black", **options: Any) -> None:
    """The probabilities up to the value `last`, on labelled axes."""
    plotting.distribution(found, ax, last, **(look(style) | _thin() | options))


def _thin() -> dict[str, Any]:
    return {"linewidth": 0.6, "elinewidth": 0.9, "markersize": matplotlib.rcParams["lines.markersize"]}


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
