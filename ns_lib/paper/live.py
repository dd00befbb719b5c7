"""The live road as a widget. All its motion is in live_road.js, so it needs nothing more from the kernel once shown."""

from pathlib import Path
from typing import Any, cast

import anywidget
import matplotlib.style
import numpy as np
import traitlets
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes

from .. import _checks
from ..model import Hindrance, Road
from ..simulation import trajectory
from ..trajectories import Trajectory
from . import plots
from .explorers import panel

SCRIPT = Path(__file__).with_name("live_road.js")
SCENES = {  # the roads of the script's scenes, for their still pictures
    "A jam from nothing": Road(length=200, density=0.13, v_max=5, p=0.5),
    "Fig. 3's bottleneck": Road(length=1000, density=0.05, v_max=5, p=0.5, hindrances=[Hindrance(500, 5)]),
    "v_max = 1": Road(length=200, density=0.2, v_max=1, p=0.5),
}

# The size of the space-time diagram in a still picture
STILL_STEPS = 150
STILL_SITES = 200

# The colours, as in the script
STOPPED = plots.RED
MOVING = "#2385c7"
HINDERED = "#f5e399"


class LiveRoad(anywidget.AnyWidget):
    """A ring road that runs in the browser, with sliders that act on its traffic.

    It is for watching, not for measuring: its random numbers have no seed. A page without a kernel shows a still
    picture in its place.

    Parameters
    ----------
    scene : {"A jam from nothing", "Fig. 3's bottleneck", "v_max = 1"}, default "A jam from nothing"
        The road on which it opens. Buttons lead to the others.

    Attributes
    ----------
    scene : str
        That choice. It is read-only.

    Examples
    --------
    >>> LiveRoad("v_max = 1")
    LiveRoad('v_max = 1')
    """

    _esm = SCRIPT.read_text(encoding="utf-8")
    scene = traitlets.Unicode(read_only=True).tag(sync=True)

    def __init__(self, scene: str = "A jam from nothing") -> None:
        self.set_trait("scene", _checks.one_of("scene", scene, tuple(SCENES)))
        super().__init__()

    def __repr__(self) -> str:
        return f"LiveRoad({self.scene!r})"

    def _repr_mimebundle_(self, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """The widget, and a still for pages that have no kernel. The website finds the scene in the metadata."""
        widget: Any = super()._repr_mimebundle_(**options)
        data, metadata = widget

        with matplotlib.style.context(plots.STYLE):
            image = panel.picture(still(SCENES[self.scene]))

        description = f"{self.scene}: vehicles on a ring, and the space-time diagram of the first {STILL_STEPS} steps."
        still_data, still_metadata = panel.still_bundle(image, description, "set the vehicles moving")
        return data | still_data, metadata | still_metadata | {"live_road": {"scene": self.scene}}


def still(road: Road) -> Figure:
    """Draw a ring 150 steps after an even start, beside the space-time diagram that led there.

    Parameters
    ----------
    road : Road
        A ring with one lane.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> ring, diagram = still(SCENES["v_max = 1"]).axes
    """
    path = trajectory(road, STILL_STEPS + 1, seed=0, warmup=0, start="even")

    fig = Figure(figsize=(7, 3), dpi=2 * panel.CSS_DPI)
    FigureCanvasAgg(fig)
    ring = cast(PolarAxes, fig.add_axes((0, 0.02, 0.42, 0.96), projection="polar"))
    diagram = fig.add_axes((0.51, 0.15, 0.46, 0.81))

    _draw_ring(ring, path)
    _draw_space_time(diagram, path)
    return fig


def _draw_ring(ax: PolarAxes, path: Trajectory) -> None:
    """The last step of the trajectory, on a ring of radius 1."""
    ax.set(theta_zero_location="S", theta_direction="clockwise", ylim=(0, 1.15))
    ax.set_axis_off()

    site_angle = 2 * np.pi / path.road.length
    hindered_angles = site_angle * np.flatnonzero(path.road.hindered())
    ax.fill_between(np.linspace(0, 2 * np.pi, 200), 0.91, 1.09, color="0.92", linewidth=0)
    ax.bar(hindered_angles, height=0.28, width=site_angle, bottom=0.86, color=HINDERED)

    angles = site_angle * path.positions[-1]
    at_rest = path.speeds[-1] == 0
    ax.vlines(angles[at_rest], 0.92, 1.08, STOPPED, linewidth=2, label="at rest")
    ax.vlines(angles[~at_rest], 0.96, 1.04, MOVING, linewidth=2, label="moving")
    ax.legend(loc="center", title=f"step {STILL_STEPS}, driving clockwise")


def _draw_space_time(ax: Axes, path: Trajectory) -> None:
    """The middle of the road, with time running downwards."""
    road = path.road
    for hindrance in road.hindrances:
        ax.axvspan(hindrance.start - 0.5, hindrance.start + hindrance.length - 0.5, color=HINDERED, zorder=0)

    steps = np.indices(path.positions.shape)[0]
    for chosen, colour in [(path.speeds > 0, MOVING), (path.speeds == 0, STOPPED)]:
        ax.plot(path.positions[chosen], steps[chosen], "s", color=colour, markersize=1.2, markeredgewidth=0)

    middle = road.length / 2
    ax.set(xlim=(middle - STILL_SITES / 2, middle + STILL_SITES / 2), ylim=(STILL_STEPS, 0))
    ax.set(xlabel="position (sites); traffic moves right", ylabel="time (steps)")
