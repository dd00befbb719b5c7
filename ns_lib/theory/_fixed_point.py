"""The steady state of a pair: the fixed point of its step that has the road's mean gap, 1 / c - 1.

It is found on ever finer grids, until two in a row agree. Each solution is the first guess for the next, and shows how
fast the tail of the gaps falls.
"""

import math
from collections.abc import Callable

import numpy as np

from .. import _checks
from ..model import Road
from ._grid import Grid
from ._newton import DIRECTIONS, relax
from ._pairs import Dynamics, one_vehicle

MAX_STATES = 4_000_000  # of a pair, which has ((v_max + 1) * the points of the grid)^2
MAX_DECAY_LENGTH = 1000  # sites
REFINEMENT = 1.4  # the factor by which each grid has more short gaps than the last
ATTEMPTS = 3  # grids that may bring Newton's method no nearer to the fixed point

# The summed distance of all probabilities from the fixed point at which Newton's method stops
ROUGH = 1e-3  # on the first grid
TOLERANCE = 1e-7  # on the last

AGREEMENT = 1e-6  # of each probability on the last two grids; the finer one is several times better


def steady_pair(road: Road, cluster: int, report: Callable[[], None]) -> tuple[np.ndarray, Dynamics]:
    """P(v, g; a, h) as `pair[a, h, v, g]`, and the dynamics on its grid. `report` is called after every step."""
    # Long gaps come from the spare room in free flow, and from late starts out of a jam.
    spare_room = max(1 / road.density - 1 - road.v_max, 0)
    late_start = road.v_max / (1 - max(road.p, road.p_at_rest)) / 3
    grid = _affordable_grid(road, 2 * road.v_max + 2, 4, spare_room + late_start)
    pair = _first_guess(road, grid)

    gaps = np.full(1, np.inf)
    tolerance, least, failures = ROUGH, math.inf, 0
    while True:
        dynamics = Dynamics(road, grid, cluster, report)
        pair, distance = relax(pair, dynamics, tolerance)

        coarser, gaps = gaps, grid.spread @ one_vehicle(pair).sum(axis=0)
        difference = np.abs(gaps[: len(coarser)] - coarser[: len(gaps)]).max()
        if difference < AGREEMENT and distance < TOLERANCE:
            return pair, dynamics

        failures += not distance < max(tolerance, least / 2)
        if failures == ATTEMPTS:
            raise ValueError(
                f"the mean-field theory of {road} did not converge: it stays {distance:.0e} from its fixed point. "
                "Move p and p_start away from 0 and 1, or use simulate."
            )

        least = min(least, distance)
        tolerance = max(min(difference / 10**4, tolerance / 10), TOLERANCE)  # well below the next grid's own error
        pair, grid = _refined(pair, grid, road)


def _first_guess(road: Road, grid: Grid) -> np.ndarray:
    """Independent vehicles at full speed, with negative binomial gaps. Too long a tail would take long to go away."""
    mean_gap = 1 / road.density - 1
    length = min(grid.decay_length, mean_gap)
    g = np.arange(len(grid.spread) - 1)
    ratios = (g * length + mean_gap) / (g + 1) / (length + 1)
    gaps = np.cumprod([1, *ratios])

    vehicle = np.zeros((road.v_max + 1, len(grid.gaps)))
    vehicle[road.v_max] = grid.gather @ gaps / gaps.sum()
    return np.multiply.outer(vehicle, vehicle)


def _refined(pair: np.ndarray, grid: Grid, road: Road) -> tuple[np.ndarray, Grid]:
    """The pair on a finer grid. Its decay length errs on the long side, since one far too short is unstable."""
    tail = np.abs(one_vehicle(pair).sum(axis=0)[grid.short :]) + 1e-300
    measured = np.average(grid.gaps[grid.short :], weights=tail) - grid.short + 1 / 2
    decay_length = max(1.2 * measured, 0.8 * grid.decay_length)
    finer = _affordable_grid(road, round(REFINEMENT * grid.short), grid.points + 2, decay_length)

    shared = min(len(grid.spread), len(finer.spread))
    transfer = finer.gather[:, :shared] @ grid.spread[:shared]
    return np.einsum("ahvg,Hh,Gg->aHvG", pair, transfer, transfer, optimize=True).copy(), finer


def _affordable_grid(road: Road, short: int, points: int, decay_length: float) -> Grid:
    """A grid, unless it would be too large. A first one must leave room for the two refinements that follow it."""
    finest = max(short + points, REFINEMENT**2 * (2 * road.v_max + 2) + 8)
    states = ((road.v_max + 1) * finest) ** 2
    if states > MAX_STATES or decay_length > MAX_DECAY_LENGTH:
        raise ValueError(
            f"the gaps of {road} are too long: mean_field takes at most {MAX_STATES:,} states of a pair, and a tail "
            f"that falls within {MAX_DECAY_LENGTH:,} sites. Raise the density, lower v_max or p, or use simulate."
        )

    _checks.fits_in_memory(8 * (DIRECTIONS + 16) * states, "the mean-field theory of this road", "lower v_max")
    return Grid(short, points, max(decay_length, 1))
