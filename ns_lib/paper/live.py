"""The live road as a widget. All its motion is in live_road.js, so it needs nothing more from the kernel once shown."""

from pathlib import Path
from typing import Any

import anywidget
import matplotlib.style
import numpy as np
import traitlets
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from .. import _checks
from ..model import Hindrance, Road
from ..simulation import trajectory
from ..trajectories import Trajectory
from . import plots
from .explorers import panel

SCRIPT = Path(__file__).with_name("live_road.js")
SCENES = {  # the roads of the script's scenes, for their stills
    "A jam from nothing": Road(length=200, density=0.13, v_max=5, p=0.5),
    "Fig. 3's bottleneck": Road(length=1000, density=0.05, v_max=5, p=0.5, hindrances=[Hindrance(500, 5)]),
    "v_max = 1": Road(length=200, density=0.2, v_max=1, p=0.5),
}
STILL_STEPS, STILL_SITES = 150, 200
STOPPED, MOVING, HINDERED = plots.RED, "#2385c7", "#f5e399"  # as in the script


class LiveRoad(anywidget.AnyWidget):
    """A ring that runs in the browser, with sliders that act on its traffic. It opens on one of the `SCENES`."""

    _esm = SCRIPT.read_text(encoding="utf-8")
    scene = traitlets.Unicode(read_only=True).tag(sync=True)

    def __init__(self, scene: str = "A jam from nothing") -> None:
        self.set_trait("scene", _checks.one_of("scene", scene, tuple(SCENES)))
        super().__init__()

    def __repr__(self) -> str:
        return f"LiveRoad({self.scene!r})"

    def _repr_mimebundle_(self, **options: Any) -> Any:
        """The widget, and a still for pages that have no kernel. The website finds the scene in the metadata."""
        widget: Any = super()._repr_mimebundle_(**options)
        data, metadata = widget
        with matplotlib.style.context(plots.STYLE):
            image = panel.picture(still(SCENES[self.scene]))
        words = (
            f"{self.scene}: vehicles on a ring, and the space-time diagram of their first {STILL_STEPS} steps. "
            "Run this cell in JupyterLab to set them moving."
        )
        data |= {"image/png": panel.png(image, compression=6), "text/plain": words}
        size = {"width": image.width // 2, "height": image.height // 2}
        return data, metadata | {"image/png": size | {"alt": words}, "live_road": {"scene": self.scene}}


def still(road: Road) -> Figure:
    """The ring some time after an even start, beside the space-time diagram that led there."""
    path = trajectory(road, STILL_STEPS + 1, seed=0, warmup=0, start="even")
    fig = Figure(figsize=(7, 3), dpi=2 * panel.CSS_DPI)
    FigureCanvasAgg(fig)
    _ring(fig.add_axes((0, 0.02, 0.42, 0.96), projection="polar"), path)
    _diagram(fig.add_axes((0.51, 0.15, 0.46, 0.81)), path)
    return fig


def _ring(ax: Any, path: Trajectory) -> None:
    road, stopped = path.road, path.speeds[-1] == 0
    site_angle = 2 * np.pi / road.length
    angles = site_angle * path.positions[-1]
    ax.set(theta_zero_location="S", theta_direction="clockwise", ylim=(0, 1.15))
    ax.set_axis_off()
    ax.fill_between(np.linspace(0, 2 * np.pi, 200), 0.91, 1.09, color="0.92", linewidth=0)
    ax.bar(site_angle * np.flatnonzero(road.hindered()), 0.28, site_angle, bottom=0.86, color=HINDERED)
    ax.vlines(angles[stopped], 0.92, 1.08, STOPPED, linewidth=2, label="at rest")
    ax.vlines(angles[~stopped], 0.96, 1.04, MOVING, linewidth=2, label="moving")
    ax.legend(loc="center", title=f"step {STILL_STEPS}, driving clockwise")


def _diagram(ax: Axes, path: Trajectory) -> None:
    road = path.road
    for hindrance in road.hindrances:
        ax.axvspan(hindrance.start - 0.5, hindrance.start + hindrance.length - 0.5, color=HINDERED, zorder=0)
    times = np.indices(path.positions.shape)[0]
    for chosen, colour in ((path.speeds > 0, MOVING), (path.speeds == 0, STOPPED)):
        ax.plot(path.positions[chosen], times[chosen], "s", color=colour, markersize=1.2, markeredgewidth=0)
    ax.set(xlim=((road.length - STILL_SITES) / 2, (road.length + STILL_SITES) / 2), ylim=(STILL_STEPS, 0))
    ax.set(xlabel="position (sites); traffic moves right", ylabel="time (steps)")
