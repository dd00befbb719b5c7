"""Works each explorer's own controls over its grids, and keeps what it draws for `static/explorer.js` to show.

The slides take minutes to draw, so they are kept between builds, until their grids or the library change.
"""

import hashlib
import io
import json
import multiprocessing
import os
import shutil
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import ipywidgets as widgets
import numpy as np
from PIL import Image
from tqdm import tqdm

from ns_lib.paper import explorers, plots
from ns_lib.paper.explorers.panel import Explorer

from . import ROOT
from .grids import GRIDS, Grid

CACHE = ROOT / ".site_cache"
FOLDER, SCRIPT = "explorers", "slides.js"  # among the site's static files, and within each explorer's folder
COLOURS = 64  # in a picture; more would only make the site larger
Setting = dict[str, Any]  # the value of each control, a list's being the label of its choice, and the seed


def write(names: Sequence[str], out: Path) -> None:
    """Put a folder for each of the explorers into `out`."""
    folders = {name: CACHE / f"{name}-{_key(name)}" for name in names}
    CACHE.mkdir(exist_ok=True)
    if missing := [name for name in names if not folders[name].exists()]:
        workers = min(len(missing), os.cpu_count() or 1)
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            done = pool.map(draw, missing, map(folders.get, missing))
            list(tqdm(done, "Drawing the explorers", len(missing)))
    for name, folder in folders.items():
        shutil.copytree(folder, out / name)
    for stale in set(CACHE.glob("*-*")) - set(folders.values()):
        shutil.rmtree(stale)


def _key(name: str) -> str:
    sources = sorted(path for path in (ROOT / "ns_lib").rglob("*.*") if path.suffix in (".py", ".mplstyle", ".csv"))
    digest = hashlib.sha256(repr([GRIDS.get(name), version("matplotlib"), version("numpy")]).encode())
    for path in [*sources, Path(__file__)]:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def draw(name: str, folder: Path) -> None:
    """`folder` appears only when it is complete."""
    explorer = getattr(explorers, name)()
    buttons = {label: _as_setting(explorer, values) for label, values in explorer.scenes.items()}
    grids = GRIDS.get(name, [])
    settings = list(_settings(explorer, buttons, grids))
    scanned = explorers.SCAN in explorer.buttons
    if scanned:
        for v_max, p in dict.fromkeys((setting["v_max"], setting["p"]) for setting in settings):
            explorer.set(v_max=v_max, p=p)
            explorer.buttons[explorers.SCAN].click()

    with TemporaryDirectory(dir=folder.parent) as scratch:
        draft = Path(scratch, name)
        draft.mkdir()
        slides = [_slide(explorer, setting, draft) for setting in settings]
        controls = [_control(key, control, settings, grids) for key, control in explorer.controls.items()]
        deck = {"name": name, "controls": controls, "buttons": buttons, "scanned": scanned, "slides": slides}
        (draft / SCRIPT).write_text(f"mountExplorer({json.dumps(deck)});\n", encoding="utf-8")
        draft.rename(folder)


def _settings(explorer: Explorer, buttons: dict[str, Setting], grids: Sequence[Grid]) -> Iterator[Setting]:
    """Each once, beginning with the one at which the explorer opens."""
    opening = _as_setting(explorer, {key: control.value for key, control in explorer.controls.items()}) | {"seed": 0}
    seen = []
    for button, stops in [Grid(None, {}), *grids, *(Grid(label, {}) for label in buttons)]:
        for values in product(*stops.values()):
            setting = opening | (buttons[button] if button else {}) | dict(zip(stops, values, strict=True))
            if setting not in seen:
                seen.append(setting)
                yield setting


def _choices(control: Any) -> dict[str, Any]:
    """A list's values, by their labels. Any other control has none."""
    options = control.options if isinstance(control, widgets.Dropdown) else ()
    return dict(option if isinstance(option, tuple) else (option, option) for option in options)


def _as_setting(explorer: Explorer, values: dict[str, Any]) -> Setting:
    def labelled(key: str, value: Any) -> Any:
        return next((label for label, choice in _choices(explorer.controls[key]).items() if choice is value), value)

    return {key: labelled(key, value) for key, value in values.items()}


def _control(key: str, control: Any, settings: Sequence[Setting], grids: Sequence[Grid]) -> dict[str, Any]:
    """A control that no grid varies is not offered, though a button may still set it."""
    used = {setting[key] for setting in settings}
    stops = [label for label in _choices(control) if label in used] or sorted(used)
    offered = any(key in grid.stops for grid in grids)
    return {"name": key, "label": control.description, "stops": stops, "offered": offered}


def _slide(explorer: Explorer, setting: Setting, folder: Path) -> dict[str, Any]:
    controls = explorer.controls
    values = {key: _choices(control).get(setting[key], setting[key]) for key, control in controls.items()}
    explorer.seed = setting["seed"]
    explorer.set(**values)
    if refused := [key for key, control in controls.items() if control.value != values[key]]:
        raise ValueError(f"website/grids.py has a value of {refused[0]} that its control does not take: {setting}")
    pictures = [
        {
            "file": _save(image, folder),
            "width": image.width // 2,
            "height": image.height // 2,
            "alt": plots.describe(fig),
        }
        for image, fig in zip(explorer.images, explorer.view.figures, strict=True)
    ]
    idle = [key for key, control in controls.items() if getattr(control, "disabled", False)]
    return {"setting": setting, "pictures": pictures, "caption": explorer.caption.value, "idle": idle}


def _save(image: Image.Image, folder: Path) -> str:
    """Named by its content, so that a picture which a control leaves alone is stored and fetched once."""
    reduced = image.quantize(COLOURS, Image.Quantize.FASTOCTREE)
    palette = np.reshape(reduced.getpalette() or [], (-1, 3))
    palette[np.asarray(reduced)[0, 0]] = 255  # the background, which has been averaged with pale greys
    reduced.putpalette(palette.ravel().tolist())
    encoded = io.BytesIO()
    reduced.save(encoded, "webp", lossless=True, method=2, quality=30)
    name = f"{hashlib.sha256(encoded.getvalue()).hexdigest()[:16]}.webp"
    (folder / name).write_bytes(encoded.getvalue())
    return name
