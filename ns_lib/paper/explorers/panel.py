"""The widget that every explorer is made of: controls above, pictures below, and the `Road` that reproduces them.

The pictures are HTML images, not Outputs, which would swallow exceptions and can hang papermill. Each is a figure of
its own, so that they wrap in a narrow window. A redraw runs inside the control's callback. While the kernel is busy
the browser holds back further changes and then sends only the latest, so stale pictures cannot queue up.
"""

import base64
import html
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import ipywidgets as widgets
import matplotlib.style
import numpy as np
import traitlets
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ...model import Road
from ...simulation import NotSteadyWarning
from .. import plots
from .responsive import serve_while_busy

CSS_DPI = 100  # at which a picture is shown; it is drawn at twice that, to be sharp on a dense screen
LOOK: dict[str, Any] = {"style": {"description_width": "150px"}, "layout": {"width": "400px", "max_width": "98%"}}
WRAP = {"flex_flow": "row wrap", "align_items": "center"}


class View(NamedTuple):
    figures: Sequence[Figure]
    road: Road
    note: str


class Stops(widgets.HBox):
    """A slider with uneven stops, and a box for any number in their range. Its own readout would take only a stop."""

    value = traitlets.Any()

    def __init__(self, label: str, value: float, options: Sequence[float]) -> None:
        def nearest(number: float) -> float:
            return min(options, key=lambda stop: abs(stop - number))

        self.description = label
        self.options = options
        kind = widgets.BoundedIntText if all(isinstance(stop, int) for stop in options) else widgets.BoundedFloatText
        box = kind(value, min=min(options), max=max(options), step=options[1] - options[0], layout={"width": "80px"})
        slider = widgets.SelectionSlider(options=options, description=label, readout=False, **LOOK)
        super().__init__([slider, box], layout=LOOK["layout"])
        traitlets.link((box, "value"), (slider, "value"), transform=(nearest, lambda stop: stop))
        traitlets.link((box, "value"), (self, "value"))


class Scales:
    """Upper limits of axes that follow the data, but move only when it no longer fits or has shrunk a good deal."""

    ROUND = [digits * 10.0**power for power in range(-4, 10) for digits in (1, 1.5, 2, 3, 5, 7)]
    HEADROOM = 1.08
    EMPTIEST = 0.4  # the least share of an axis that the data may fill

    def __init__(self) -> None:
        self.limits: dict[str, float] = {}

    def fit(self, name: str, largest: float) -> float:
        needed = self.HEADROOM * largest
        limit = self.limits.get(name, 0)
        if not limit or not self.EMPTIEST * limit <= needed <= limit:
            self.limits[name] = next(value for value in self.ROUND if value >= needed)
        return self.limits[name]


def axes(name: str, width: float) -> Any:
    """(figure, axes) for the picture called `name`, `width` inches wide, emptied of its last data.

    New axes and ticks would take as long to make as the road takes to simulate.
    """
    fig, ax = _frame(name, width)
    for artist in [*ax.lines, *ax.collections, *ax.images, *ax.patches, *ax.texts, ax.get_legend()]:
        if artist is not None:
            artist.remove()
    ax.containers.clear()
    ax.set_title("")
    return fig, ax


@cache
def _frame(name: str, width: float) -> Any:
    """Fixed margins save the time of a layout, and a lasting canvas remembers the size of every label."""
    height, left, bottom, right, top = 2.8, 0.62, 0.45, 0.18, 0.3
    fig = Figure(figsize=(width, height), dpi=2 * CSS_DPI)
    box = (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    FigureCanvasAgg(fig)
    ax = fig.add_axes(box)
    ax.xaxis.set_label_coords(0.5, -0.125)
    ax.yaxis.set_label_coords(-0.46 / (width - left - right), 0.5)
    return fig, ax


def picture(fig: Figure) -> Image.Image:
    canvas: Any = fig.canvas
    canvas.draw()
    return Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")


def png(image: Image.Image, compression: int = 1) -> bytes:
    encoded = io.BytesIO()
    image.save(encoded, "png", compress_level=compression)
    return encoded.getvalue()


def _tag(image: Image.Image, words: str) -> str:
    source = base64.b64encode(png(image)).decode()
    style = f"width: {image.width // 2}px; max-width: 100%; height: auto; vertical-align: top"
    return f'<img src="data:image/png;base64,{source}" alt="{html.escape(words)}" style="{style}">'


class Explorer(widgets.VBox):
    """`draw` is called with the value of each of `controls`, a `seed` and the `scales`.

    Each of the `scenes` is a button that sets several controls at once.
    """

    def __init__(
        self, draw: Callable[..., View], scenes: Mapping[str, Mapping[str, Any]] | None = None, **controls: Any
    ) -> None:
        self.draw = draw
        self.controls = controls
        self.scenes = scenes or {}
        self.seed = 0
        self.scales = Scales()
        self.holding = False
        self.buttons: dict[str, widgets.Button] = {}
        self.button_row = widgets.Box(layout=WRAP)
        for label, values in self.scenes.items():
            self.add_button(label, self.set, **values)
        self.add_button("New seed", self.reseed)
        self.picture = widgets.HTML()
        self.caption = widgets.HTML()
        panel = widgets.Box(list(controls.values()), layout=WRAP)
        super().__init__([panel, self.button_row, self.picture, self.caption])
        for control in controls.values():
            control.observe(self.redraw, "value")
        self.redraw()
        serve_while_busy()

    def add_button(self, label: str, action: Callable[..., None], **arguments: Any) -> None:
        self.buttons[label] = widgets.Button(description=label, layout={"width": "auto"})
        self.buttons[label].on_click(lambda _: action(**arguments))
        self.button_row.children = tuple(self.buttons.values())

    def set(self, **values: Any) -> None:
        """Move several controls, and draw once."""
        self.holding = True
        try:
            for name, value in values.items():
                self.controls[name].value = value
        finally:
            self.holding = False
        self.redraw()

    def reseed(self) -> None:
        self.seed += 1
        self.redraw()

    def redraw(self, _: object = None) -> None:
        if self.holding:
            return
        values = {name: control.value for name, control in self.controls.items()}
        quiet = warnings.catch_warnings(action="ignore", category=NotSteadyWarning)  # the caption says so
        try:
            with quiet, matplotlib.style.context(plots.STYLE), ThreadPoolExecutor(1) as encoder:
                self.view = self.draw(seed=self.seed, scales=self.scales, **values)
                self.images, tags = [], []
                for fig in self.view.figures:  # one is encoded while the next is drawn
                    self.images.append(picture(fig))
                    tags.append(encoder.submit(_tag, self.images[-1], plots.describe(fig)))
        except Exception as error:  # JupyterLab would show it only in its log
            self.caption.value = f"<b>Could not draw this: {html.escape(repr(error))}</b>"
            raise
        self.picture.value = "".join(tag.result() for tag in tags)
        lines = f"{html.escape(self.view.note)}<br><small><code>{self.view.road}</code>, seed {self.seed}</small>"
        self.caption.value = f'<div style="line-height: 1.4">{lines}</div>'

    def _repr_mimebundle_(self, **options: Any) -> Any:
        """The widget, and a still of it for pages that have no kernel."""
        still = Image.fromarray(np.hstack([np.asarray(image) for image in self.images]))
        words = " ".join([*map(plots.describe, self.view.figures), "Run this cell in JupyterLab to get the sliders."])
        data = super()._repr_mimebundle_(**options) | {"image/png": png(still, compression=6), "text/plain": words}
        return data, {"image/png": {"width": still.width // 2, "height": still.height // 2, "alt": words}}
