"""The explorer of each notebook: which controls and buttons it has. None needs anything from the notebook's cells.

views        their pictures, with traffic_view, other_roads and theory
panel        the widget that joins the controls to the pictures
responsive   serving the sliders while other cells run
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import ipywidgets as widgets

from .. import plots
from . import other_roads, theory, views
from .panel import LOOK, Explorer, Stops

if TYPE_CHECKING:
    from ...field_data.comparison import Sample

# Half of the slider is below 0.2, where jams set in.
DENSITIES = [k / 200 for k in range(1, 40)] + [k / 50 for k in range(10, 51)]
SCAN = "Scan this row"


def _slider(label: str, value: float, low: float, high: float, step: float = 1) -> Any:
    if isinstance(step, int):
        return widgets.IntSlider(value, low, high, step, description=label, **LOOK)
    return widgets.FloatSlider(value, min=low, max=high, step=step, description=label, **LOOK)


def _traffic(p: float, c: float, v_max: int, densest: float = 1) -> dict[str, Any]:
    return {
        "p": _slider("slow-down chance p", p, 0, 1, 0.01),
        "c": Stops("density c", c, [each for each in DENSITIES if each <= densest]),
        "v_max": _slider("speed limit v_max", v_max, 1, 8),
    }


def _hindrance(length: int) -> Any:
    return _slider("hindrance L_hind", length, 0, 20)


def _detector() -> Any:
    return widgets.Dropdown(options=list(views.PLACES), description="detector", **LOOK)


def _logarithmic(ticked: bool = False) -> Any:
    return widgets.Checkbox(ticked, description="logarithmic axis", **LOOK)


def model() -> Explorer:
    """Notebook 01: what does the traffic look like, and where is it on the flow-density curve?"""
    usual = {"p": 0.5, "c": 0.12, "v_max": 5, "l_hind": 0}
    scenes = {
        "Jams from nothing": usual,
        "No chance": usual | {"p": 0},
        "Free flow": usual | {"c": 0.04},
        "A bottleneck": usual | {"l_hind": 5},
    }
    return Explorer(views.model, scenes, **_traffic(0.5, 0.12, 5), l_hind=_hindrance(0))


def distance_headways() -> Explorer:
    """Notebook 02: the distance headways, under Eqs. 8-9 when v_max = 1."""
    scenes = {
        "The exact case": {"p": 0.5, "c": 0.2, "v_max": 1},
        "Fig. 3's plain road": {"p": 0.5, "c": 0.05, "v_max": 5},
    }
    return Explorer(views.distance_headways, scenes, **_traffic(0.5, 0.2, 1), log=_logarithmic())


def _map_explorer(regions: Mapping[int, plots.Ranges], p: float, c: float, v_max: int) -> Explorer:
    scans: views.Scans = {}
    views.scan(scans, v_max, p, steps=4000)  # short, since the first picture waits for it
    scenes = {"Fig. 1": {"p": 0.8, "c": 0.12, "v_max": 2}, "A fast road": {"p": 0.25, "c": 0.2, "v_max": 5}}
    controls = _traffic(p, c, v_max, densest=0.5)
    explorer = Explorer(partial(views.coexistence, regions, scans), scenes, **controls, log=_logarithmic())

    def scan_row() -> None:
        views.scan(scans, controls["v_max"].value, controls["p"].value, steps=40_000, seed=explorer.seed)
        explorer.redraw()

    explorer.add_button(SCAN, scan_row)
    return explorer


def coexistence(regions: Mapping[int, plots.Ranges] | None = None) -> Explorer:
    """Notebook 03: one peak or two? Any `regions`, the measured two-peak ranges for each v_max, are drawn in."""
    return _map_explorer(regions or {}, p=0.8, c=0.12, v_max=2)


def time_headways() -> Explorer:
    """Notebook 04: the time headways, under Eq. 17 when v_max = 1."""
    scenes = {
        "The exact case": {"p": 0.5, "c": 0.2, "v_max": 1},
        "Fig. 4a's plain road": {"p": 0.5, "c": 0.1, "v_max": 5},
        "Fig. 4b's": {"p": 0.5, "c": 0.5, "v_max": 5},
    }
    return Explorer(views.time_headways, scenes, **_traffic(0.5, 0.2, 1), log=_logarithmic())


def hindrances() -> Explorer:
    """Notebook 05: a road with hindrances against the same road without."""
    usual = {"p": 0.5, "v_max": 5, "l_hind": 5, "count": 1, "detector": "opposite"}
    scenes = {
        "Fig. 2": usual | {"c": 0.1, "count": 10},
        "Fig. 3": usual | {"c": 0.05},
        "Fig. 4a": usual | {"c": 0.1},
        "Fig. 4b": usual | {"c": 0.5},
    }
    return Explorer(
        views.hindrances,
        scenes,
        **_traffic(0.5, 0.05, 5),
        l_hind=_hindrance(5),
        count=_slider("hindrances", 1, 1, 10),
        detector=_detector(),
        log=_logarithmic(),
    )


def real_traffic(samples: "Sequence[Sample] | None" = None, by_density: Mapping[float, Any] | None = None) -> Explorer:
    """Notebook 06: fit the model by hand to a detector's headways, or with no `samples` to the shipped ones."""
    from . import traffic_view  # which brings pandas with it

    if samples is None:
        samples, by_density = traffic_view.shipped()
    first = min(samples, key=lambda sample: abs(sample.mean.value - 3.4))  # a flow that the paper's road can carry
    options = [(sample.label, sample) for sample in samples]
    scenes: dict[str, dict[str, Any]] = {"The paper's values": {"p": 0.5, "v_max": 5, "step": 1}}
    if jams := [sample for sample in samples if sample.jammed]:
        scenes["A jam"] = {"sample": max(jams, key=lambda sample: sample.size)}
    wide = LOOK | {"style": {"description_width": "40px"}}
    return Explorer(
        partial(traffic_view.real_traffic, by_density=by_density or {}),
        scenes,
        sample=widgets.Dropdown(options=options, value=first, description="data", **wide),
        p=_slider("slow-down chance p", 0.5, 0.01, 0.9, 0.01),
        v_max=_slider("speed limit v_max", 5, 1, 8),
        step=_slider("seconds in a step", 1, 0.3, 2, 0.05),
    )


def bottleneck() -> Explorer:
    """Notebook 07: the capacity of a hindrance, and the queue that the lever rule predicts."""
    usual = {"p": 0.5, "v_max": 5, "l_hind": 5}
    scenes = {"Fig. 3": usual | {"c": 0.05}, "Fig. 4a": usual | {"c": 0.1}, "Fig. 4b": usual | {"c": 0.5}}
    lengths = Stops("hindrance L_hind", 5, [*range(11), 15, 20, 30, 50, 100])
    return Explorer(views.bottleneck, scenes, **_traffic(0.5, 0.2, 5), l_hind=lengths)


def two_peak_map() -> Explorer:
    """Notebook 08: the explorer of notebook 03, on a fast road."""
    return _map_explorer({}, p=0.25, c=0.2, v_max=5)


def kinds() -> Explorer:
    """Notebook 09: a hindrance of any kind against the paper's, on the same road."""
    usual = {"p": 0.5, "c": 0.1, "v_max": 5, "l_hind": 5}
    slow = usual | {"v_max": 1, "c": 0.4}
    scenes = {
        "Fast but fitful": usual | {"kind": "limit and own p", "limit": 2, "own_p": 0.81},
        "A speed limit of 1": usual | {"kind": "speed limit", "limit": 1},
        "A slow bond": slow | {"kind": "own p", "p": 0, "l_hind": 1, "own_p": 0.7},
        "Disorder": slow | {"kind": "random p on every site", "own_p": 0.75},
    }
    controls = {
        "kind": widgets.Dropdown(options=list(views.KINDS), description="kind of hindrance", **LOOK),
        "l_hind": _hindrance(5),
        "limit": _slider("its speed limit", 2, 1, 8),
        "own_p": _slider("its own p", 0.81, 0, 1, 0.01),
    }

    def offer(_: object) -> None:
        for name in ("limit", "own_p"):
            controls[name].disabled = name not in views.KINDS[controls["kind"].value]

    controls["kind"].observe(offer, "value")
    return Explorer(
        views.kinds, scenes, **controls, **_traffic(0.5, 0.1, 5), detector=_detector(), log=_logarithmic(True)
    )


def odd_driver() -> Explorer:
    """Notebook 10: one driver with a speed limit and a p of their own."""
    scenes = {
        "A slow driver": {"p": 0.25, "c": 0.2, "v_max": 1, "limit": 1, "own_p": 0.5},
        "A lorry": {"p": 0.5, "c": 0.05, "v_max": 5, "limit": 1, "own_p": 0.5},
    }
    own = {"limit": _slider("their speed limit", 3, 1, 8), "own_p": _slider("their own p", 0.5, 0, 1, 0.01)}
    return Explorer(other_roads.odd_driver, scenes, **own, **_traffic(0.5, 0.05, 5))


def open_road() -> Explorer:
    """Notebook 11: the phases of an open road."""
    slow = {"p": 0.5, "v_max": 1, "l_hind": 0}
    scenes = {
        "Thin": slow | {"inflow": 0.15, "outflow": 1},
        "Full flow": slow | {"inflow": 0.6, "outflow": 1},
        "On the line": slow | {"inflow": 0.15, "outflow": 0.3},
        "Road works": {"p": 0.5, "v_max": 5, "l_hind": 5, "inflow": 0.25, "outflow": 1},
    }
    controls = {"inflow": _slider("inflow", 0.25, 0, 1, 0.01), "outflow": _slider("outflow", 1, 0, 1, 0.01)}
    controls |= {name: each for name, each in _traffic(0.5, 0.1, 5).items() if name != "c"}
    return Explorer(other_roads.open_road, scenes, **controls, l_hind=_hindrance(5))


def two_lanes() -> Explorer:
    """Notebook 12: two lanes, of which one may be closed."""
    usual = {"p": 0.5, "v_max": 5, "keep_right": False}
    scenes = {"Road works": usual | {"c": 0.1, "closed": 20}, "Both lanes open": usual | {"c": 0.2, "closed": 0}}
    own = {
        "closed": _slider("closed sites", 20, 0, 50),
        "keep_right": widgets.Checkbox(description="keep right", **LOOK),
    }
    return Explorer(other_roads.two_lanes, scenes, **own, **_traffic(0.5, 0.1, 5, densest=0.6))


def mean_field() -> Explorer:
    """Notebook 13: the headways of a mean-field theory, over those of a simulation."""
    scenes = {
        "Two peaks": {"p": 0.8, "c": 0.12, "v_max": 2},
        "The exact case": {"p": 0.5, "c": 0.2, "v_max": 1},
        "Fig. 4a's road": {"p": 0.5, "c": 0.1, "v_max": 5},
    }

    # Beyond these ranges the gaps are so long that the theory would keep the slider waiting.
    return Explorer(
        theory.against_simulation,
        scenes,
        theory=widgets.Dropdown(options=list(theory.THEORIES), description="theory", **LOOK),
        p=_slider("slowdown probability p", 0.8, 0.05, 0.8, 0.01),
        c=Stops("density c", 0.12, [each for each in DENSITIES if 0.08 <= each <= 0.9]),
        v_max=_slider("speed limit v_max", 2, 1, 5),
        log=_logarithmic(),
    )
