"""Works each explorer's own controls over its grids, and keeps what it draws for `static/explorer.js` to show.

A *slide* is the pictures and the caption at one setting of the controls. Drawing them is most of the work of a build,
so they are kept in `CACHE` until their `slide_cache.key` changes.
"""

import hashlib
import io
import json
import multiprocessing
import os
import shutil
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import ipywidgets as widgets
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from tqdm import tqdm

from ns_lib.paper import explorers, plots
from ns_lib.paper.explorers import panel
from ns_lib.paper.explorers._captions import NO_NUMBERS
from ns_lib.paper.explorers.panel import Explorer

from . import ROOT, slide_cache
from .grids import GRIDS, Grid

CACHE = ROOT / ".site_cache"
FOLDER = "explorers"  # among the site's static files
SCRIPT = "slides.js"  # within each explorer's folder
COLOURS = 64  # in a picture; more would only make the site larger

Setting = dict[str, Any]  # the value of each control, a list's being the label of its choice, and the seed
Json = dict[str, Any]


def write(names: Sequence[str], out: Path) -> None:
    """Put a folder of slides into `out` for each of the named explorers. Only those not in the cache are drawn."""
    folders = {name: CACHE / f"{name}-{slide_cache.key(name)}" for name in names}
    CACHE.mkdir(exist_ok=True)

    missing = {name: folder for name, folder in folders.items() if not folder.exists()}
    if missing:
        workers = min(len(missing), os.cpu_count() or 1)
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            done = pool.map(draw, missing.keys(), missing.values())
            list(tqdm(done, "Drawing the explorers", len(missing)))

    for name, folder in folders.items():
        shutil.copytree(folder, out / name)
    for stale in set(CACHE.glob("*-*")) - set(folders.values()):
        shutil.rmtree(stale)


def draw(name: str, folder: Path) -> None:
    """Draw the slides of the named explorer. Their `folder` appears only when it is complete."""
    explorer = getattr(explorers, name)()
    grids = GRIDS.get(name, [])
    buttons = {label: _as_setting(explorer, values) for label, values in explorer.scenes.items()}
    settings = _settings(explorer, buttons, grids)

    deck: Json = {"name": name, "buttons": buttons}
    deck["controls"] = [_control(key, control, settings, grids) for key, control in explorer.controls.items()]

    with TemporaryDirectory(dir=folder.parent) as scratch, explorer.held(), matplotlib.style.context(plots.STYLE):
        draft = Path(scratch, name)
        draft.mkdir()

        if explorers.SCAN in explorer.buttons:
            deck["map"] = _scanned_map(explorer, settings)
        deck["slides"] = [_slide(explorer, setting, draft) for setting in settings]

        (draft / SCRIPT).write_text(f"mountExplorer({json.dumps(deck)});\n", encoding="utf-8")
        draft.rename(folder)


# ---- The settings ----


def _settings(explorer: Explorer, buttons: Mapping[str, Setting], grids: Sequence[Grid]) -> list[Setting]:
    """The setting at which the explorer opens, and then those of its grids and its buttons, each once."""
    values = {key: control.value for key, control in explorer.controls.items()}
    opening = _as_setting(explorer, values) | {"seed": 0}

    wanted = [opening]
    for button, stops in grids:
        start = opening | buttons[button] if button else opening
        for combination in product(*stops.values()):
            wanted.append(start | dict(zip(stops, combination, strict=True)))
    wanted += [opening | values for values in buttons.values()]

    settings = []
    for setting in wanted:
        if setting not in settings:
            settings.append(setting)
    return settings


def _choices(control: widgets.Widget) -> dict[str, Any]:
    """A list's values, by their labels. Any other control has none."""
    options = control.options if isinstance(control, widgets.Dropdown) else ()
    return dict(option if isinstance(option, tuple) else (option, option) for option in options)


def _as_setting(explorer: Explorer, values: Mapping[str, Any]) -> Setting:
    """The same values, with each choice from a list replaced by its label."""
    setting = dict(values)
    for key, value in values.items():
        for label, choice in _choices(explorer.controls[key]).items():
            if choice is value:
                setting[key] = label
    return setting


def _control(key: str, control: widgets.Widget, settings: Sequence[Setting], grids: Sequence[Grid]) -> Json:
    """A control that no grid varies is not offered, though a button may still set it."""
    used = {setting[key] for setting in settings}
    stops = [label for label in _choices(control) if label in used] or sorted(used)
    offered = any(key in grid.stops for grid in grids)
    return {"name": key, "label": control.description, "stops": stops, "offered": offered}


def _go_to(explorer: Explorer, setting: Setting) -> None:
    """Move the controls, and bring the explorer's view up to date."""
    for key, control in explorer.controls.items():
        value = _choices(control).get(setting[key], setting[key])
        control.value = value
        if control.value != value:
            raise ValueError(f"website/grids.py has a value of {key} that its control does not take: {setting}")

    explorer.seed = setting["seed"]
    explorer.update_view()
    if explorer.view.note.startswith(NO_NUMBERS):
        raise ValueError(f"website/grids.py has a road that does not settle: {setting}")


# ---- The pictures ----


def _slide(explorer: Explorer, setting: Setting, folder: Path) -> Json:
    _go_to(explorer, setting)
    idle = [key for key, control in explorer.controls.items() if getattr(control, "disabled", False)]
    slide = {"setting": setting, "caption": explorer.caption.value, "idle": idle}

    if explorers.SCAN in explorer.buttons:
        row = _take_dots(explorer)
        slide["hasDip"] = row[setting["c"]]

    slide["pictures"] = [_picture(fig, folder) for fig in explorer.view.figures]
    return slide


def _picture(fig: Figure, folder: Path) -> Json:
    """Its file is named by its content, so that one which a control leaves alone is encoded and fetched once."""
    image = panel.picture(fig)
    path = folder / f"{hashlib.sha256(image.tobytes()).hexdigest()[:16]}.webp"
    if not path.exists():
        path.write_bytes(_webp(image))

    return {"file": path.name, "width": image.width // 2, "height": image.height // 2, "alt": plots.describe(fig)}


def _webp(image: Image.Image) -> bytes:
    reduced = image.quantize(COLOURS, Image.Quantize.FASTOCTREE)

    # The background has been averaged with pale greys. Make it white again.
    palette = np.reshape(reduced.getpalette() or [], (-1, 3))
    palette[np.asarray(reduced)[0, 0]] = 255
    reduced.putpalette(palette.ravel().tolist())

    encoded = io.BytesIO()
    reduced.save(encoded, "webp", lossless=True, method=2, quality=30)
    return encoded.getvalue()


# ---- The map of notebooks 03 and 08. Its dots depend on what the reader has tried, so the page draws them ----


def _scanned_map(explorer: Explorer, settings: Sequence[Setting]) -> Json:
    """Scan every row that the reader can choose. Returns their dots, and where the axes lie in the map's picture."""
    one_in_each_row = {(setting["v_max"], setting["p"]): setting for setting in settings}

    rows = []
    for (v_max, p), setting in one_in_each_row.items():
        explorer.set(v_max=v_max, p=p, c=setting["c"])
        explorer.buttons[explorers.SCAN].click()
        explorer.update_view()
        rows.append({"v_max": v_max, "p": p, "dots": list(_take_dots(explorer).items())})

    ax = explorer.view.figures[-1].axes[0]
    return {"button": explorers.SCAN, "rows": rows, "box": ax.get_position().bounds, "densest": ax.get_xlim()[1]}


def _take_dots(explorer: Explorer) -> dict[float, bool]:
    """Take all the dots off the map. Returns those of the present row: for each density, whether it has a dip."""
    row = {}
    for line in explorer.view.figures[-1].axes[0].lines:
        if line.get_label() not in ("two peaks", "no dip seen"):
            continue

        for density, height in np.asarray(line.get_xydata()).tolist():
            if height == 1 - explorer.view.road.p:
                row[density] = line.get_label() == "two peaks"
        line.set_data([], [])
    return row
