"""The explorer of each notebook: which controls and buttons it has. None needs anything from the notebook's cells.

==================================  ======================================================================
``panel``                           The widget that joins the controls to the pictures.
``views``, ``traffic_view``,        The pictures: a function for each explorer, from the values of its
``other_roads``, ``theory``         controls to its figures and caption.
``_controls``, ``_measuring``,      The sliders, simulations, kinds of plot and sentences that several
``_drawing``, ``_captions``         explorers share.
``_styling``                        Dims pictures that are out of date, and fits a narrow window.
``responsive``                      Serves the sliders while other cells run.
==================================  ======================================================================
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import ipywidgets as widgets

from ...distributions import Distribution
from . import _controls, other_roads, theory
from .panel import LOOK, Explorer, Stops
from .views import _hindrances, _incident, _ring, _two_peaks

if TYPE_CHECKING:
    from ...field_data.comparison import Sample

SCAN = "Scan this row"


def model() -> Explorer:
    """Notebook 01: what does the traffic look like, and where is it on the fundamental diagram?

    Returns
    -------
    Explorer
        Its controls are ``p``, ``c``, ``v_max`` and ``l_hind``.

    Examples
    --------
    >>> explorer = model()
    >>> explorer.set(c=0.3)
    >>> explorer.view.road.density
    0.3
    """
    usual = {"p": 0.5, "c": 0.12, "v_max": 5, "l_hind": 0}
    scenes = {
        "Jams from nothing": usual,
        "No random slowdowns": usual | {"p": 0},
        "Free flow": usual | {"c": 0.04},
        "A bottleneck": usual | {"l_hind": 5},
    }

    controls = _controls.traffic(p=0.5, c=0.12, v_max=5)
    return Explorer(_ring.model, scenes, **controls, l_hind=_controls.hindrance_length(0))


def distance_headways() -> Explorer:
    """Notebook 02: the distance headways, under Eqs. 8-9 when v_max = 1.

    Returns
    -------
    Explorer
        Its controls are ``p``, ``c``, ``v_max`` and ``log``.

    Examples
    --------
    >>> explorer = distance_headways()
    >>> explorer.set(log=True)
    >>> explorer.view.figures[0].axes[0].get_yscale()
    'log'
    """
    scenes = {
        "The exact case": {"p": 0.5, "c": 0.2, "v_max": 1},
        "Fig. 3 without a hindrance": {"p": 0.5, "c": 0.05, "v_max": 5},
    }

    controls = _controls.traffic(p=0.5, c=0.2, v_max=1)
    return Explorer(_ring.distance_headways, scenes, **controls, log=_controls.logarithmic())


def coexistence() -> Explorer:
    """Notebook 03: do the distance headways have one peak or two? Each road that is tried goes on a map.

    Returns
    -------
    Explorer
        Its controls are ``p``, ``c``, ``v_max`` and ``log``.

    Examples
    --------
    >>> coexistence().view.figures[0].axes[0].get_title("left")
    'Two peaks'
    """
    return _map_explorer(p=0.8, c=0.12, v_max=2)


def _map_explorer(p: float, c: float, v_max: int) -> Explorer:
    """The explorer of notebooks 03 and 08, which opens on the given road with its row of the map scanned."""
    scans: _two_peaks.Scans = {}
    _two_peaks.scan(scans, v_max, p, steps=4000)  # short, since the first picture waits for it

    scenes = {
        "Fig. 1": {"p": 0.8, "c": 0.12, "v_max": 2},
        "A fast road": {"p": 0.25, "c": 0.2, "v_max": 5},
    }
    controls = _controls.traffic(p, c, v_max, densest=0.5)
    draw = partial(_two_peaks.coexistence, scans)
    explorer = Explorer(draw, scenes, **controls, log=_controls.logarithmic())

    def scan_row() -> None:
        _two_peaks.scan(scans, controls["v_max"].value, controls["p"].value, steps=40_000, seed=explorer.seed)
        explorer.redraw()

    explorer.add_button(SCAN, scan_row)
    return explorer


def time_headways() -> Explorer:
    """Notebook 04: the time headways, under Eq. 17 when v_max = 1.

    Returns
    -------
    Explorer
        Its controls are ``p``, ``c``, ``v_max`` and ``log``.

    Examples
    --------
    >>> explorer = time_headways()
    >>> explorer.set(c=0.8)
    >>> explorer.view.road.density
    0.8
    """
    scenes = {
        "The exact case": {"p": 0.5, "c": 0.2, "v_max": 1},
        "Fig. 4a without a hindrance": {"p": 0.5, "c": 0.1, "v_max": 5},
        "Fig. 4b without a hindrance": {"p": 0.5, "c": 0.5, "v_max": 5},
    }

    controls = _controls.traffic(p=0.5, c=0.2, v_max=1)
    return Explorer(_ring.time_headways, scenes, **controls, log=_controls.logarithmic())


def hindrances() -> Explorer:
    """Notebook 05: a road with hindrances against the same road without.

    Returns
    -------
    Explorer
        Its controls are ``p``, ``c``, ``v_max``, ``l_hind``, ``count``, ``detector`` and ``log``.

    Examples
    --------
    >>> hindrances().view.road.hindrances[0].length
    5
    """
    usual = {"p": 0.5, "v_max": 5, "l_hind": 5, "count": 1, "detector": "opposite"}
    scenes = {
        "Fig. 2": usual | {"c": 0.1, "count": 10},
        "Fig. 3": usual | {"c": 0.05},
        "Fig. 4a": usual | {"c": 0.1},
        "Fig. 4b": usual | {"c": 0.5},
    }

    return Explorer(
        _hindrances.hindrances,
        scenes,
        **_controls.traffic(p=0.5, c=0.05, v_max=5),
        l_hind=_controls.hindrance_length(5),
        count=_controls.whole_number("number of hindrances", 1, low=1, high=10),
        detector=_controls.choice("detector", list(_hindrances.PLACES)),
        log=_controls.logarithmic(),
    )


def real_traffic(
    samples: "Sequence[Sample] | None" = None,
    by_density: Mapping[float, Distribution] | None = None,
) -> Explorer:
    """Notebook 06: fit the model by hand to the time headways that a detector has measured.

    Parameters
    ----------
    samples : sequence of Sample, optional
        The measured headways to choose from. By default both arguments are the data that come with the package.
    by_density : mapping, optional
        The measured headways for each density, in vehicles per km. They give the real fundamental diagram.

    Returns
    -------
    Explorer
        Its controls are ``sample``, ``p``, ``v_max`` and ``step``.

    Examples
    --------
    >>> real_traffic().view.road.v_max
    5
    """
    from . import traffic_view  # which brings pandas with it

    if samples is None:
        samples, by_density = traffic_view.shipped()

    scenes: dict[str, dict[str, object]] = {"The paper's values": {"p": 0.5, "v_max": 5, "step": 1}}
    jams = [sample for sample in samples if sample.jammed]
    if jams:
        scenes["A jam"] = {"sample": max(jams, key=lambda sample: sample.size)}

    return Explorer(
        partial(traffic_view.real_traffic, by_density=by_density or {}),
        scenes,
        sample=_list_of_samples(samples),
        p=_controls.slowdown(0.5, low=0.01, high=0.9),
        v_max=_controls.speed_limit(5),
        step=_controls.number("seconds in a step", 1, low=0.3, high=2, step=0.05),
    )


def _list_of_samples(samples: "Sequence[Sample]") -> widgets.Dropdown:
    """It opens at a mean headway near 3.4 s, which is a flow that the paper's road can carry."""
    first = min(samples, key=lambda sample: abs(sample.mean.value - 3.4))
    options = [(sample.label, sample) for sample in samples]

    room_for_long_labels = LOOK | {"style": {"description_width": "40px"}}
    return widgets.Dropdown(options=options, value=first, description="data", **room_for_long_labels)


def bottleneck() -> Explorer:
    """Notebook 07: the capacity of a hindrance, and the queue that the lever rule predicts.

    Returns
    -------
    Explorer
        Its controls are ``p``, ``c``, ``v_max`` and ``l_hind``.

    Examples
    --------
    >>> bottleneck().view.road.density
    0.2
    """
    usual = {"p": 0.5, "v_max": 5, "l_hind": 5}
    scenes = {
        "Fig. 3": usual | {"c": 0.05},
        "Fig. 4a": usual | {"c": 0.1},
        "Fig. 4b": usual | {"c": 0.5},
    }

    controls = _controls.traffic(p=0.5, c=0.2, v_max=5)
    lengths = Stops("hindrance L_hind", 5, [*range(11), 15, 20, 30, 50, 100])
    return Explorer(_hindrances.bottleneck, scenes, **controls, l_hind=lengths)


def two_peak_map() -> Explorer:
    """Notebook 08: the explorer of notebook 03, opened on a fast road.

    Returns
    -------
    Explorer
        Its controls are ``p``, ``c``, ``v_max`` and ``log``.

    Examples
    --------
    >>> two_peak_map().view.road.v_max
    5
    """
    return _map_explorer(p=0.25, c=0.2, v_max=5)


def kinds() -> Explorer:
    """Notebook 09: a hindrance of any kind against the paper's, on the same road.

    Returns
    -------
    Explorer
        Its controls are ``kind``, ``l_hind``, ``limit``, ``own_p``, ``p``, ``c``, ``v_max``, ``detector`` and ``log``.

    Examples
    --------
    >>> kinds().view.road.hindrances[0].v_max
    2
    """
    usual = {"p": 0.5, "c": 0.1, "v_max": 5, "l_hind": 5}
    slow = usual | {"v_max": 1, "c": 0.4}
    scenes = {
        "An intermittent hindrance": usual | {"kind": "limit and own p", "limit": 2, "own_p": 0.81},
        "A speed limit of 1": usual | {"kind": "speed limit", "limit": 1},
        "A slow bond": slow | {"kind": "own p", "p": 0, "l_hind": 1, "own_p": 0.7},
        "Disorder": slow | {"kind": "random p on every site", "own_p": 0.75},
    }

    controls = {
        "kind": _controls.choice("kind of hindrance", list(_hindrances.KINDS)),
        "l_hind": _controls.hindrance_length(5),
        "limit": _controls.whole_number("its speed limit", 2, low=1, high=8),
        "own_p": _controls.number("its own p", 0.81),
        **_controls.traffic(p=0.5, c=0.1, v_max=5),
        "detector": _controls.choice("detector", list(_hindrances.PLACES)),
        "log": _controls.logarithmic(ticked=True),
    }

    def disable_unused_sliders(_: object) -> None:
        used = _hindrances.KINDS[controls["kind"].value]
        for name in ("limit", "own_p"):
            controls[name].disabled = name not in used

    controls["kind"].observe(disable_unused_sliders, "value")
    return Explorer(_hindrances.kinds, scenes, **controls)


def odd_driver() -> Explorer:
    """Notebook 10: one driver with a speed limit and a slowdown probability of their own.

    Returns
    -------
    Explorer
        Its controls are ``limit``, ``own_p``, ``p``, ``c`` and ``v_max``.

    Examples
    --------
    >>> odd_driver().view.road.density
    0.05
    """
    scenes = {
        "A slow driver": {"p": 0.25, "c": 0.2, "v_max": 1, "limit": 1, "own_p": 0.5},
        "A lorry": {"p": 0.5, "c": 0.05, "v_max": 5, "limit": 1, "own_p": 0.5},
    }

    return Explorer(
        other_roads.odd_driver,
        scenes,
        limit=_controls.whole_number("their speed limit", 3, low=1, high=8),
        own_p=_controls.number("their own p", 0.5),
        **_controls.traffic(p=0.5, c=0.05, v_max=5),
    )


def open_road() -> Explorer:
    """Notebook 11: the phases of an open road.

    Returns
    -------
    Explorer
        Its controls are ``inflow``, ``outflow``, ``p``, ``v_max`` and ``l_hind``.

    Examples
    --------
    >>> open_road().view.road.inflow
    0.25
    """
    tasep = {"p": 0.5, "v_max": 1, "l_hind": 0}
    scenes = {
        "Low-density phase": tasep | {"inflow": 0.15, "outflow": 1},
        "Maximum-current phase": tasep | {"inflow": 0.6, "outflow": 1},
        "Coexistence line": tasep | {"inflow": 0.15, "outflow": 0.3},
        "Road works": {"p": 0.5, "v_max": 5, "l_hind": 5, "inflow": 0.25, "outflow": 1},
    }

    return Explorer(
        other_roads.open_road,
        scenes,
        inflow=_controls.number("inflow", 0.25),
        outflow=_controls.number("outflow", 1),
        p=_controls.slowdown(0.5),
        v_max=_controls.speed_limit(5),
        l_hind=_controls.hindrance_length(5),
    )


def two_lanes() -> Explorer:
    """Notebook 12: two lanes, of which one may be closed.

    Returns
    -------
    Explorer
        Its controls are ``closed``, ``keep_right``, ``p``, ``c`` and ``v_max``.

    Examples
    --------
    >>> two_lanes().view.road.lanes
    2
    """
    usual = {"p": 0.5, "v_max": 5, "keep_right": False}
    scenes = {
        "Road works": usual | {"c": 0.1, "closed": 20},
        "Both lanes open": usual | {"c": 0.2, "closed": 0},
    }

    return Explorer(
        other_roads.two_lanes,
        scenes,
        closed=_controls.whole_number("closed sites", 20, low=0, high=50),
        keep_right=_controls.checkbox("keep right"),
        **_controls.traffic(p=0.5, c=0.1, v_max=5, densest=0.6),
    )


def mean_field() -> Explorer:
    """Notebook 13: the headways of a mean-field theory, over those of a simulation.

    Returns
    -------
    Explorer
        Its controls are ``theory``, ``p``, ``c``, ``v_max`` and ``log``.

    Examples
    --------
    >>> mean_field().view.road.v_max
    2
    """
    scenes = {
        "Two peaks": {"p": 0.8, "c": 0.12, "v_max": 2},
        "The exact case": {"p": 0.5, "c": 0.2, "v_max": 1},
        "Fig. 4a's road": {"p": 0.5, "c": 0.1, "v_max": 5},
    }

    # Beyond these ranges the gaps are so long that the theory would keep the slider waiting.
    return Explorer(
        theory.against_simulation,
        scenes,
        theory=_controls.choice("theory", list(theory.THEORIES)),
        p=_controls.slowdown(0.8, low=0.05, high=0.8),
        c=_controls.density(0.12, low=0.08, high=0.9),
        v_max=_controls.speed_limit(2, high=5),
        log=_controls.logarithmic(),
    )


def incident() -> Explorer:
    """Notebook 15: the queue of a hindrance that appears and is cleared, with the predicted ends of that queue.

    Returns
    -------
    Explorer
        Its controls are ``p``, ``c``, ``l_hind`` and ``duration``.

    Examples
    --------
    >>> incident().view.road.density
    0.06
    """
    usual = {"p": 0.5, "c": 0.06, "l_hind": 5, "duration": 600}
    scenes = {
        "An accident": usual,
        "A short incident": usual | {"duration": 200},
        "Light traffic": usual | {"c": 0.03},
    }

    return Explorer(
        _incident.incident,
        scenes,
        p=_controls.slowdown(0.5, low=0.1, high=0.8),
        c=_controls.density(0.06, low=0.01, high=0.15),
        l_hind=_controls.whole_number("hindrance L_hind", 5, 1, 20),
        duration=Stops("duration (steps)", 600, [50, 100, 200, 300, 400, 600, 800, 1000, 1500]),
    )
