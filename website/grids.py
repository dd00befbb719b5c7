"""The settings at which each explorer is drawn for the site: those of its chapter's tasks, and some room round them.

An explorer is always drawn as it opens, and at each of its buttons. So one that is not listed here still works.
On the page, a control offers the values that are drawn with all the other controls as they are.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Grid(NamedTuple):
    """Every combination of the `stops`. The other controls are as the explorer opens, or as a `button` leaves them."""

    button: str | None
    stops: dict[str, Sequence[Any]]


def grid(button: str | None = None, /, **stops: Sequence[Any]) -> Grid:
    """Make a `Grid` from a list of values for each control, by its name."""
    return Grid(button, stops)


BOTH = [False, True]
SEEDS = [0, 1, 2, 3]
THEORIES = ["pairs of vehicles", "independent vehicles"]
DETECTORS = ["opposite", "just before", "just after"]

# Lists of densities
FEW = [0.05, 0.1, 0.2, 0.3, 0.5]
MANY = [0.02, 0.04, 0.08, 0.12, 0.16, 0.2, 0.3, 0.5, 0.8]
ACROSS_FIG_1 = [0.08, 0.11, 0.12, 0.13, 0.16, 0.2]

DATA = [
    "station 146, lane 1, 300–700 veh/h",
    "station 146, lane 1, 900–1300 veh/h",
    "station 146, lane 1, 1600–2400 veh/h",
    "station 146, lane 4, 1300–1600 veh/h, jammed",
]

GRIDS = {
    "model": [
        grid(p=[0, 0.25, 0.5, 0.75], c=MANY),
        grid(l_hind=[5], c=MANY),
        grid(v_max=[1, 2], c=[0.04, 0.12, 0.3, 0.5, 0.8]),
    ],
    "distance_headways": [
        grid(p=[0.1, 0.5], v_max=[1, 5], c=[0.05, 0.08, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8], log=BOTH),
    ],
    "coexistence": [
        grid(p=[0.5, 0.7, 0.8, 0.85], c=ACROSS_FIG_1),
        grid(p=[0.5, 0.8], v_max=[3], c=ACROSS_FIG_1),
        grid("A fast road", c=[0.08, 0.12, 0.2]),
    ],
    "time_headways": [
        grid(v_max=[1, 2, 5], p=[0, 0.5], c=[0.1, 0.2, 0.5, 0.8]),
        grid(v_max=[1, 2, 5], c=[0.1, 0.2, 0.5, 0.8], log=[True]),
    ],
    "hindrances": [
        grid(l_hind=[0, 2, 5], c=FEW),
        grid(c=[0.1], l_hind=[0, 1, 2, 3, 5], log=BOTH),
        grid(c=[0.05, 0.1, 0.5], detector=DETECTORS, log=BOTH),
        grid(p=[0.25, 0.75], c=[0.05, 0.1, 0.5]),
        grid(count=[3, 10], c=[0.05, 0.1]),
        grid(v_max=[2], c=[0.05, 0.1, 0.5]),
    ],
    "real_traffic": [
        grid(sample=DATA, p=[0.05, 0.1, 0.25, 0.5], step=[0.5, 0.6, 0.8, 1]),
    ],
    "bottleneck": [
        grid(l_hind=[0, 2, 5, 20, 100], c=[0.05, 0.1, 0.2, 0.4, 0.5, 0.7]),
        grid(p=[0.25, 0.75], c=[0.1, 0.2, 0.4]),
    ],
    "two_peak_map": [
        grid(p=[0.02, 0.05, 0.1, 0.25, 0.5], c=[0.12, 0.2, 0.26, 0.34]),
        grid(p=[0.05], v_max=[2, 3, 4], c=[0.2, 0.26, 0.34]),
        grid(v_max=[2], c=[0.2, 0.34]),
        grid("Fig. 1", c=[0.08, 0.12, 0.2]),
    ],
    "kinds": [
        grid(c=FEW, detector=DETECTORS),
        grid(c=[0.1, 0.5], detector=DETECTORS, log=[False]),
        grid(kind=["speed limit", "own p", "halving"], c=[0.1, 0.5]),
        grid("A speed limit of 1", limit=[1, 2], c=[0.1, 0.5]),
        grid("A slow bond", c=[0.1, 0.2, 0.3, 0.4, 0.5, 0.6]),
        grid("Disorder", seed=SEEDS),
    ],
    "odd_driver": [
        grid(limit=[1, 2, 3, 4, 5], c=[0.05, 0.1, 0.2]),
        grid("A slow driver", c=[0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
    ],
    "incident": [
        grid(c=[0.03, 0.04, 0.05, 0.06, 0.07, 0.1], duration=[200, 400, 600, 1000]),
        grid("A short incident", seed=SEEDS),
        grid(l_hind=[2, 3, 20], c=[0.05, 0.06, 0.07]),
        grid(p=[0.25, 0.75], c=[0.06, 0.1]),  # at p = 0.75, c = 0.03 has jams too rare for a short run
    ],
    "open_road": [
        grid("Low-density phase", inflow=[0.15, 0.25, 0.6, 1], outflow=[0.2, 0.3, 0.4, 0.6, 1]),
        grid("Coexistence line", seed=SEEDS),
        grid(l_hind=[0, 5], inflow=[0.15, 0.25, 1], outflow=[0.3, 1]),
    ],
    "two_lanes": [
        grid(keep_right=BOTH, closed=[0, 1, 20], c=[0.05, 0.1, 0.2, 0.5]),
    ],
    "mean_field": [
        grid(theory=THEORIES, v_max=[1, 2], p=[0.5, 0.8], c=[0.12, 0.2, 0.5]),
        grid("Fig. 4a's road", theory=THEORIES, p=[0.25, 0.5, 0.7]),
    ],
}
