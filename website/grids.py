"""The settings at which each explorer is drawn for the site: those of its chapter's tasks, and some room round them.

An explorer is always drawn as it opens, and at each of its buttons. So one that is not listed here still works.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Grid(NamedTuple):
    """Every combination of the `stops`. The other controls are as the explorer opens, or as a `button` leaves them."""

    button: str | None
    stops: dict[str, Sequence[Any]]


def grid(button: str | None = None, /, **stops: Sequence[Any]) -> Grid:
    return Grid(button, stops)


BOTH = [False, True]
SEEDS = [0, 1, 2, 3, 4]
PLACES = ["opposite", "100 before", "just before", "just after", "100 after"]
THEORIES = ["pairs of vehicles", "independent vehicles"]
FEW = [0.05, 0.1, 0.2, 0.3, 0.5]  # densities, as are the next three
MANY = [0.02, 0.05, 0.08, 0.12, 0.16, 0.2, 0.3, 0.5, 0.8]
EVEN = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8]
SCANNED = [0.08, 0.1, 0.12, 0.14, 0.16, 0.2, 0.25]
DATA = [
    "station 146, lane 1, 300–700 veh/h",
    "station 146, lane 1, 900–1300 veh/h",
    "station 146, lane 1, 1600–2400 veh/h",
    "station 146, lane 4, 1300–1600 veh/h, jammed",
]

GRIDS = {
    "model": [
        grid(l_hind=[0, 5], p=[0, 0.25, 0.5, 0.75], c=MANY),
        grid(v_max=[1, 2], c=MANY),
    ],
    "distance_headways": [
        grid(v_max=[1, 5], p=[0.1, 0.5, 0.8], c=[0.05, 0.08, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8], log=BOTH),
    ],
    "coexistence": [
        grid(p=[0.5, 0.7, 0.8, 0.85], c=SCANNED),
        grid(p=[0.5, 0.8], v_max=[3], c=SCANNED),
    ],
    "time_headways": [
        grid(v_max=[1, 2, 5], p=[0, 0.5, 0.8], c=[0.1, 0.2, 0.5, 0.8], log=BOTH),
    ],
    "hindrances": [
        grid(p=[0.25, 0.5, 0.75], c=FEW, l_hind=[0, 1, 2, 3, 5]),
        grid(c=FEW, detector=PLACES, log=BOTH),
        grid(count=[3, 10], c=FEW),
        grid(v_max=[2], c=FEW),
    ],
    "real_traffic": [
        grid(p=[0.05, 0.1, 0.25, 0.5], sample=DATA, step=[0.5, 0.6, 0.8, 1]),
    ],
    "bottleneck": [
        grid(l_hind=[0, 1, 2, 5, 20, 100], c=EVEN),
        grid(p=[0.25, 0.75], c=EVEN),
    ],
    "two_peak_map": [
        grid(p=[0.02, 0.1, 0.25, 0.5], c=[0.12, 0.16, 0.2, 0.25, 0.3]),
        grid(p=[0.1], v_max=[2, 3, 4], c=[0.12, 0.16, 0.2, 0.25, 0.3]),
    ],
    "kinds": [
        grid(c=FEW, detector=["opposite", "just before", "just after"], log=BOTH),
        grid(kind=["speed limit", "own p", "halving"], c=FEW),
        grid("A speed limit of 1", limit=[1], c=FEW),
        grid("A slow bond", c=[0.1, 0.2, 0.3, 0.4, 0.5, 0.6]),
        grid("Disorder", seed=SEEDS),
    ],
    "odd_driver": [
        grid(limit=[1, 2, 3, 4, 5], c=[0.05, 0.1, 0.15, 0.2, 0.3, 0.5]),
        grid("A slow driver", c=[0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7]),
    ],
    "open_road": [
        grid("Low-density phase", inflow=[0.15, 0.25, 0.6, 1], outflow=[0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1]),
        grid("Coexistence line", seed=SEEDS),
        grid(l_hind=[0, 5], inflow=[0.15, 0.25, 0.6, 1]),
    ],
    "two_lanes": [
        grid(keep_right=BOTH, closed=[0, 1, 5, 20], c=FEW),
    ],
    "mean_field": [
        grid(theory=THEORIES, v_max=[1, 2], p=[0.5, 0.8], c=[0.08, 0.12, 0.2, 0.3, 0.5]),
        grid("Fig. 4a's road", theory=THEORIES, p=[0.25, 0.5, 0.7], c=[0.1, 0.2]),
    ],
}
