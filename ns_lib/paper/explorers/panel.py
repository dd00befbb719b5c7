"""The widget that every explorer is made of: controls above, pictures below, and the `Road` that reproduces them.

The pictures are HTML images, not Outputs, which would swallow exceptions and can hang papermill. Each is a figure of
its own, so that they wrap in a narrow window. A redraw runs inside the control's callback. While the kernel is busy
the browser holds back further changes and then sends only the latest, so stale pictures cannot queue up.
"""

import base64
import html
import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import ipywidgets as widgets
import matplotlib.style
import numpy as np
import traitlets
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont

from ...model import Road
from ...simulation import NotSteadyWarning
from .. import plots
from ._styling import Styling
from .responsive import serve_while_busy

CSS_DPI = 100  # at which a picture is shown; it is drawn at twice that, to be sharp on a dense screen
LOOK: dict[str, Any] = {"style": {"description_width": "150px"}, "layout": {"width": "400px", "max_width": "98%"}}
WRAP = {"flex_flow": "row wrap", "align_items": "center"}

NOTICE = "notice_height"  # the key, in a still's metadata, of the number of rows of pixels that its notice takes
NOTICE_HEIGHT = 56


class View(NamedTuple):
    """What an explorer shows at one setting of its controls.

    Attributes
    ----------
    figures : sequence of matplotlib.figure.Figure
        The pictures, from left to right. They come from `axes`, so the next view draws over them.
    road : Road
        The road that they show.
    note : str
        The caption, as plain text.
    """

    figures: Sequence[Figure]
    road: Road
    note: str


class Stops(widgets.HBox):
    """A slider with uneven stops, and a box for any number in their range. Its own readout would take only a stop.

    Parameters
    ----------
    label : str
        The words beside the slider.
    value : float
        The number at which it opens.
    options : sequence of float
        The stops, in rising order. If all are integers, so is any number that is typed.

    Examples
    --------
    >>> stops = Stops("length", 5, [0, 5, 20])
    >>> stops.value = 17
    >>> slider, box = stops.children
    >>> slider.value, box.value
    (20, 17)
    """

    value = traitlets.Any()

    def __init__(self, label: str, value: float, options: Sequence[float]) -> None:
        self.description = label
        self.options = options

        are_whole = all(isinstance(stop, int) for stop in options)
        kind = widgets.BoundedIntText if are_whole else widgets.BoundedFloatText
        box = kind(value, min=min(options), max=max(options), step=options[1] - options[0], layout={"width": "80px"})
        slider = widgets.SelectionSlider(options=options, description=label, readout=False, **LOOK)
        super().__init__([slider, box], layout=LOOK["layout"])

        traitlets.link((box, "value"), (slider, "value"), transform=(self._nearest_stop, lambda stop: stop))
        traitlets.link((box, "value"), (self, "value"))

    def _nearest_stop(self, number: float) -> float:
        return min(self.options, key=lambda stop: abs(stop - number))


def axes(name: str, width: float) -> tuple[Figure, Axes]:
    """Get the figure in which a picture is always drawn, emptied of its last data.

    New axes and ticks would take as long to make as the road takes to simulate.

    Parameters
    ----------
    name : str
        The name of the picture. The same name and width give the same figure.
    width : float
        Its width in inches.

    Returns
    -------
    fig : matplotlib.figure.Figure
    ax : matplotlib.axes.Axes

    Examples
    --------
    >>> fig, ax = axes("example", 3)
    >>> _ = ax.plot([0, 1])
    >>> len(axes("example", 3)[1].lines)
    0
    """
    fig, ax = _frame(name, width)
    for artist in [*ax.lines, *ax.collections, *ax.images, *ax.patches, *ax.texts, ax.get_legend()]:
        if artist is not None:
            artist.remove()

    ax.containers.clear()
    ax.set_title("")
    return fig, ax


@cache
def _frame(name: str, width: float) -> tuple[Figure, Axes]:
    """Fixed margins save the time of a layout, and a lasting canvas remembers the size of every label."""
    height = 2.8
    left, bottom, right, top = 0.62, 0.45, 0.18, 0.3  # the margins, in inches too
    inner_width = width - left - right
    inner_height = height - bottom - top

    fig = Figure(figsize=(width, height), dpi=2 * CSS_DPI)
    FigureCanvasAgg(fig)
    ax = fig.add_axes((left / width, bottom / height, inner_width / width, inner_height / height))

    ax.xaxis.set_label_coords(0.5, -0.125)
    ax.yaxis.set_label_coords(-0.46 / inner_width, 0.5)
    return fig, ax


def picture(fig: Figure) -> Image.Image:
    """Turn a figure into pixels.

    Parameters
    ----------
    fig : matplotlib.figure.Figure
        A figure with an Agg canvas, such as one from `axes`.

    Returns
    -------
    PIL.Image.Image

    Examples
    --------
    >>> picture(axes("example", 3)[0]).size
    (600, 560)
    """
    canvas: Any = fig.canvas
    canvas.draw()
    return Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")


def png(image: Image.Image, compression: int = 1) -> bytes:
    """Encode pixels as a PNG file.

    Parameters
    ----------
    image : PIL.Image.Image
        The pixels.
    compression : int, default 1
        From 1, the quickest, to 9, the smallest.

    Returns
    -------
    bytes
    """
    encoded = io.BytesIO()
    image.save(encoded, "png", compress_level=compression)
    return encoded.getvalue()


def still_bundle(image: Image.Image, description: str, purpose: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Make the output that stands in for a widget where there is no kernel, as after a reload.

    A strip along the top of the picture says that its cell has to be run.

    Parameters
    ----------
    image : PIL.Image.Image
        The picture, at twice the size at which it is shown.
    description : str
        What it shows, for a reader who cannot see it.
    purpose : str
        What running the cell will do, such as "get the sliders".

    Returns
    -------
    data, metadata : dict
        The two parts of a Jupyter output.
    """
    advice = f"Run this cell in JupyterLab to {purpose}."  # by which `_ns_lib_jupyter` knows our widgets
    font = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), size=26)

    still = Image.new("RGB", (image.width, NOTICE_HEIGHT + image.height), "#fff3cd")
    still.paste(image, (0, NOTICE_HEIGHT))
    ImageDraw.Draw(still).text((20, NOTICE_HEIGHT / 2), f"This is a still picture. {advice}", "black", font, "lm")

    words = f"{description} {advice}"
    data = {"image/png": png(still, compression=6), "text/plain": words}
    shown = {"width": still.width // 2, "height": still.height // 2, "alt": words}
    return data, {"image/png": shown, NOTICE: NOTICE_HEIGHT}


def _image_tag(image: Image.Image, description: str) -> str:
    source = base64.b64encode(png(image)).decode()
    style = f"--width: {image.width // 2}"
    return f'<img src="data:image/png;base64,{source}" alt="{html.escape(description)}" style="{style}">'


def _recipe(road: Road) -> str:
    """The code for a road. The density of an open road is left out, since it is only that of the start."""
    return str(road).replace(f"density={road.density}, ", "") if road.is_open else str(road)


class Explorer(widgets.VBox):
    """Controls, and pictures that are drawn again whenever one of them moves.

    Parameters
    ----------
    draw : callable
        Returns a `View`. It is called with the value of each control by its name, and a ``seed``.
    scenes : mapping, optional
        For the label of each button, the values that it gives to some of the controls.
    **controls : ipywidgets.Widget
        The sliders, lists and checkboxes.

    Attributes
    ----------
    controls, scenes : mapping
        As above.
    buttons : dict
        The buttons, by their labels.
    seed : int
        The seed of the simulations. The button "New seed" adds 1 to it.
    view : View
        The figures, road and caption of the present setting.
    images : list of PIL.Image.Image
        The figures as pixels.
    picture, caption : ipywidgets.HTML
        What the reader sees of them.

    Examples
    --------
    >>> from ns_lib.paper import explorers
    >>> explorer = explorers.model()
    >>> explorer.buttons["Free flow"].click()
    >>> explorer.view.road.density
    0.04
    """

    def __init__(
        self,
        draw: Callable[..., View],
        scenes: Mapping[str, Mapping[str, object]] | None = None,
        **controls: widgets.Widget,
    ) -> None:
        self.draw = draw
        self.controls = controls
        self.scenes = scenes or {}
        self.seed = 0
        self.holding = False

        self.buttons: dict[str, widgets.Button] = {}
        self.button_row = widgets.Box(layout=WRAP)
        for label, values in self.scenes.items():
            self.add_button(label, self.set, **values)
        self.add_button("New seed", self.reseed)

        self.picture = widgets.HTML().add_class("ns-result")
        self.caption = widgets.HTML().add_class("ns-result")
        self.styling = Styling(list(controls.values()))
        control_rows = widgets.Box(list(controls.values()), layout=WRAP)
        above = widgets.Box([control_rows, self.button_row], layout={"display": "block"}).add_class("ns-controls")
        super().__init__([above, self.picture, self.caption, self.styling])
        self.add_class("ns-explorer")

        for control in controls.values():
            control.observe(self.redraw, "value")
        self.redraw()
        serve_while_busy()

    def add_button(self, label: str, action: Callable[..., None], **arguments: object) -> None:
        """Add a button with this `label`, which calls `action` with the keyword `arguments`. That has to `redraw`."""

        def press(_: widgets.Button) -> None:
            self.styling.drawn = []
            action(**arguments)

        button = widgets.Button(description=label, layout={"width": "auto"})
        button.on_click(press)

        self.buttons[label] = button
        self.button_row.children = tuple(self.buttons.values())

    def set(self, **values: object) -> None:
        """Give `values` to several controls, by their names, and draw once."""
        with self.held():
            for name, value in values.items():
                self.controls[name].value = value
        self.redraw()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Draw nothing within a ``with`` block, whatever is moved or pressed there."""
        was_holding, self.holding = self.holding, True
        try:
            yield
        finally:
            self.holding = was_holding

    def reseed(self) -> None:
        """Draw the same setting with the next seed."""
        self.seed += 1
        self.redraw()

    def redraw(self, _: object = None) -> None:
        """Show the present setting. If that fails or is interrupted, the picture of the last one is taken away."""
        if self.holding:
            return

        try:
            with matplotlib.style.context(plots.STYLE):
                self.update_view()
                self._show_pictures()
        except KeyboardInterrupt:
            self._show_failure("The drawing was interrupted. Move a control to draw again.")
            raise
        except Exception as error:  # JupyterLab would show it only in its log
            self._show_failure(f"Could not draw this: {error!r}")
            raise
        finally:
            self.styling.mark_as_drawn()

    def update_view(self) -> None:
        """Bring `view` and `caption` up to date with the controls. This does not turn the figures into pixels."""
        values = {name: control.value for name, control in self.controls.items()}
        with warnings.catch_warnings(action="ignore", category=NotSteadyWarning):  # the caption says so
            self.view = self.draw(seed=self.seed, **values)

        recipe = f"<small><code>{_recipe(self.view.road)}</code>, seed {self.seed}</small>"
        self.caption.value = f'<div style="line-height: 1.4">{html.escape(self.view.note)}<br>{recipe}</div>'

    def _show_pictures(self) -> None:
        """One picture is encoded while the next is drawn."""
        images, tags = [], []
        with ThreadPoolExecutor(1) as encoder:
            for fig in self.view.figures:
                images.append(picture(fig))
                tags.append(encoder.submit(_image_tag, images[-1], plots.describe(fig)))

        self.images = images
        self.picture.value = "".join(tag.result() for tag in tags)

    def _show_failure(self, message: str) -> None:
        self.picture.value = ""
        self.caption.value = f"<b>{html.escape(message)}</b>"

    def _repr_mimebundle_(self, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """The widget, and a still of it for pages that have no kernel."""
        side_by_side = Image.fromarray(np.hstack([np.asarray(image) for image in self.images]))
        description = " ".join(map(plots.describe, self.view.figures))

        data, metadata = still_bundle(side_by_side, description, "get the sliders")
        return super()._repr_mimebundle_(**options) | data, metadata
