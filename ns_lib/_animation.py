"""The animation behind `Trajectory.animate`.

matplotlib would draw the whole figure for each frame, and pack each in full colour. For a notebook and for a GIF we
draw the labels and the colour bar once, and give all frames one palette, which is over ten times as fast.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from matplotlib import rcParams
from matplotlib.animation import FuncAnimation, HTMLWriter
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont

from . import _checks
from ._progress import Progress
from .plotting import FEWER_ROWS, POSITION, _picture, speed_key

if TYPE_CHECKING:
    from .trajectories import Trajectory


class RoadAnimation(FuncAnimation):
    """A frame for each row of a trajectory. It needs no ffmpeg, and no setting, to play in a notebook or be a GIF."""

    def __init__(self, path: "Trajectory", ax: Axes | None, interval: float, style: dict[str, Any]) -> None:
        road = path.road
        self.fps: Any = 1000 / _checks.positive("interval", interval)
        self.times, self.picture = path.times, _picture(path, pixel_bytes=3)
        height = round(1.2 + 0.3 * road.lanes, 1)  # inches; round-off could cost a row of pixels
        self.ax = ax or Figure(figsize=(7, height), layout="constrained").subplots()

        extent = (-0.5, road.length - 0.5, -0.5, road.lanes - 0.5)
        style = {"aspect": "auto", "origin": "lower", "extent": extent, "interpolation": "nearest"} | style
        self.image = self.ax.imshow(self.picture[0], **style)
        self.ax.set(xlabel=POSITION, ylabel="lane", yticks=range(road.lanes))
        self.ax.set_title(f"step {self.times[0]}", loc="center", y=1)  # the height it keeps while it is hidden
        speed_key(self.ax.figure, road, ax=self.ax, aspect=5, pad=0.02)
        self.ax.figure.axes[-1].set_ylabel("speed\n(sites / step)")  # one line would be taller than the figure

        self.figure = cast(Figure, self.ax.get_figure(root=True))
        self.figure.draw_without_rendering()
        self.figure.set_layout_engine("none")  # it would be worked out again for every frame
        super().__init__(self.figure, self._show, len(self.times), interval=interval)

    def _show(self, row: int) -> list[Any]:
        """Put a row into the figure. Sites that share a pixel are averaged, and lanes are not."""
        road = Image.fromarray(self.picture[row])
        pixels = math.ceil(abs(self.image.get_window_extent().width))
        self.image.set_data(np.asarray(road.resize((min(pixels, road.width), road.height), Image.Resampling.BOX)))
        self.ax.title.set_text(f"step {self.times[row]}")
        return [self.image, self.ax.title]

    def _drawn(self, rows: list[int]) -> Iterator[Image.Image]:
        """The figure for each of these rows. Only what lies within the axes, and their title, is drawn again."""
        fixed = self.ax.patch, self.ax.xaxis, self.ax.yaxis
        redrawn = [artist for artist in self.ax.get_children() if artist.get_visible() and artist not in fixed]
        width, height = self.figure.canvas.get_width_height(physical=True)
        renderer: Any = RendererAgg(width, height, self.figure.dpi)
        for artist in redrawn:
            artist.set_visible(False)
        self.figure.draw(renderer)
        for artist in redrawn:
            artist.set_visible(True)
        background = renderer.copy_from_bbox(self.figure.bbox)

        # Pillow writes the title, since matplotlib needs as long for that as for all the rest.
        title = self.ax.title
        x, y = title.get_transform().transform(title.get_position())
        font = ImageFont.truetype(
            findfont(title.get_fontproperties()), float(title.get_fontsize()) * self.figure.dpi / 72
        )
        redrawn = sorted((artist for artist in redrawn if artist is not title), key=lambda artist: artist.zorder)

        for row in rows:
            self._show(row)
            renderer.restore_region(background)
            for artist in redrawn:
                artist.draw(renderer)
            frame = Image.frombuffer("RGBA", (width, height), renderer.buffer_rgba()).convert("RGB")
            ImageDraw.Draw(frame).text((x, height - y), title.get_text(), to_hex(title.get_color()), font, anchor="ms")
            yield frame

    def _frames(self) -> Iterator[Image.Image]:
        """Every frame, in the colours of the last one, whose colour bar holds every speed."""
        figures = self._drawn([-1, *range(len(self.times))])
        palette = next(figures).point(lambda level: 255 if level >= 248 else level).quantize()  # white stays white
        with closing(Progress(len(self.times), wanted=None, label="drawing")) as progress:
            for figure in figures:
                yield figure.quantize(palette=palette, dither=Image.Dither.NONE)
                progress.step(1)

    def to_jshtml(self, fps: Any = None, embed_frames: bool = True, default_mode: Any = None) -> str:
        """A web page that plays every frame. matplotlib would drop those past its limit, so we refuse at the first."""
        mode = default_mode or "loop"
        writer = HTMLWriter(fps or self.fps, embed_frames=True, default_mode=mode, embed_limit=math.inf)
        still = _Still()
        with TemporaryDirectory() as folder:
            page = Path(folder, "animation.html")
            writer.setup(still, page)
            for number, frame in enumerate(self._frames()):
                still.png = BytesIO()
                frame.save(still.png, "png", compress_level=1)
                megabytes = len(self.times) * still.png.tell() * 4 / 3 / 2**20  # as text
                if number == 0 and megabytes > rcParams["animation.embed_limit"]:
                    raise ValueError(
                        f"{len(self.times):,} frames would take {megabytes:.0f} MB, which is too much for a notebook: "
                        f"{FEWER_ROWS}, or save the animation as a GIF"
                    )
                writer.grab_frame()
            writer.finish()
            return page.read_text()

    _repr_html_ = to_jshtml

    def save(self, filename: Any, writer: Any = None, fps: Any = None, *arguments: Any, **options: Any) -> None:
        """Write the animation to a file, as matplotlib's ``Animation.save`` does. A GIF is written by Pillow."""
        if str(filename).lower().endswith(".gif") and writer in (None, "pillow"):
            writer = "pillow"
            pixels = len(self.times) * self.figure.bbox.width * self.figure.bbox.height
            _checks.fits_in_memory(3 * pixels, "this GIF", FEWER_ROWS)
            if not arguments and not options:
                first, *later = self._frames()
                pause = 1000 / (fps or self.fps)
                return first.save(filename, save_all=True, append_images=later, duration=pause, loop=0, optimize=False)

        with closing(Progress(len(self.times), wanted=None, label="drawing")) as progress:
            options.setdefault("progress_callback", lambda *_: progress.step(1))
            super().save(filename, writer, fps, *arguments, **options)


class _Still(Figure):
    """Hands a finished frame to one of matplotlib's writers, which take theirs from a figure."""

    png: BytesIO

    def savefig(self, fname: Any, **options: Any) -> None:
        fname.write(self.png.getvalue())
