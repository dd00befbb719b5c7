"""The pictures of notebook 13: a mean-field theory drawn over a simulation of the same road."""

from functools import lru_cache

import numpy as np

from ...model import Road
from ...results import Result, Run
from ...theory import mean_field
from .. import plots
from . import _drawing
from ._captions import caption
from ._measuring import FOUR_DETECTORS, LENGTH, road_of, short_run
from .panel import View

THEORIES = {"pairs of vehicles": 2, "independent vehicles": 1}  # and the size of each one's cluster
HEADWAYS = {"distance_headways": 0, "time_headways": 1}  # and the least value of each


@lru_cache(maxsize=64)
def _solution(road: Road, cluster: int) -> Result | None:
    """The theory of a road, or None if the road is beyond its limits."""
    try:
        return mean_field(road, cluster)
    except ValueError:
        return None


def against_simulation(theory: str, p: float, c: float, v_max: int, seed: int, log: bool = False) -> View:
    """Draw the distance and the time headways of a ring, simulated and in a mean-field theory.

    Parameters
    ----------
    theory : str
        One of the `THEORIES`.
    p : float
        The slowdown probability.
    c : float
        The density, in vehicles per site.
    v_max : int
        The speed limit, in sites per step.
    seed : int
        The seed of the simulations.
    log : bool, default False
        Whether the probabilities are drawn on a logarithmic axis.

    Returns
    -------
    panel.View
    """
    road = road_of(LENGTH, c, v_max, p)
    run = short_run(road, seed, FOUR_DETECTORS)
    solution = _solution(road, THEORIES[theory])

    figures = []
    for name, first in HEADWAYS.items():
        height = getattr(solution, name).probability.max() if solution else 0
        fig, ax, last = _drawing.headways(4.2, {"simulation": getattr(run, name)}, log, height)
        if solution is not None:
            predicted = getattr(solution, name).head(last + 1).value[first:]
            ax.plot(np.arange(first, last + 1), predicted, color=plots.BLACK, label=f"theory: {theory}")
        ax.legend(loc="upper right")
        figures.append(fig)

    return View(figures, road, caption(run, _comparison(run, solution)))


def _comparison(run: Run, solution: Result | None) -> str:
    """The part of the caption that says how far the theory is from the simulation."""
    if solution is None:
        return "The theory cannot be solved here, since the longest gaps are too long. Lower p or v_max."

    differences = []
    for name in HEADWAYS:
        difference = getattr(solution, name).head(100).value - getattr(run, name).head(100).value
        differences.append(np.abs(difference).max())

    distance, time = differences
    return (
        f"The theory gives {solution.flow.value:.4f}. The largest difference in a probability, noise included, is "
        f"{distance:.3f} for the distance headways and {time:.3f} for the time headways."
    )
