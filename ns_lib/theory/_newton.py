"""Newton's method for the fixed point of a pair's step, on one grid.

The equation is that a block of steps changes nothing. Its Jacobian is far too large to be written down. So each linear
system is solved by GMRES, which only needs to see what a block does to a slightly changed pair.
"""

import math
from collections.abc import Callable

import numpy as np

from ._pairs import BLOCK, Dynamics, both_gaps, one_vehicle

PATIENCE = 6  # iterations in which the distance must fall by a third, or the method gives up
DIRECTIONS = 40  # that GMRES may try in each iteration
FORCING = 0.02  # the share of the change that GMRES may leave unexplained
NUDGE = 1e-10  # the summed change of the probabilities in a finite difference
ORDINARY_RATE = 0.05  # a random event that is rarer than this slows the relaxation

Map = Callable[[np.ndarray], np.ndarray]


def relax(pair: np.ndarray, dynamics: Dynamics, tolerance: float) -> tuple[np.ndarray, float]:
    """Bring a pair within `tolerance` of the fixed point, or as near as possible. Returns it, and its summed distance.

    If each block shrinks the distance by a share r, the distance is the last change divided by r. Two things make r
    small. One is the diffusion of long gaps, which the preconditioner allows for. The other is rare randomness: the
    slowest changes need two random events together, so r falls as the square of the probability of the rarest.
    """
    road = dynamics.road
    open_gaps = min(dynamics.mean_gap, 1)  # on a nearly full road, only the few open gaps change at all
    rarest = min(road.p, (1 - road.p) / 3, 1 - road.p_at_rest)  # rare accelerations were measured to matter sooner
    slowness = ORDINARY_RATE / min(rarest, ORDINARY_RATE)

    # A step must leave the probability of short gaps positive. The far points of a tail may have to change their sign.
    is_short = np.arange(pair.shape[1]) < dynamics.grid.short
    longest_fall = np.where(np.outer(is_short, is_short), 0.9, 4)[:, None, :]

    best, least, patience = pair, math.inf, PATIENCE
    while True:
        pair = dynamics.block(pair)  # which lets the speeds adjust to the gaps
        pair = _constrained(pair, 1, pair, dynamics)
        after = dynamics.block(pair)
        change = max(float(np.abs(after - pair).sum()), 1e-16)  # a change that is lost in the round-off shows nothing

        precondition = _preconditioner(pair, dynamics, damping=change)
        foreseen = np.abs(precondition(after - pair)).sum()
        distance = max(foreseen, change * slowness * slowness) / open_gaps

        patience = PATIENCE if distance < 2 / 3 * least else patience - 1
        if distance < least:
            best, least = after, distance
        if distance < tolerance or not patience or change > 2:  # no two distributions differ by more than 2
            return best, least

        forcing = max(FORCING, tolerance / distance / 3)  # there is no gain in going far below the tolerance
        step = _newton_step(pair, after, dynamics, precondition, change, forcing)
        pair = pair + np.maximum(step, -longest_fall * np.abs(pair))


def _newton_step(
    pair: np.ndarray, after: np.ndarray, dynamics: Dynamics, precondition: Map, damping: float, forcing: float
) -> np.ndarray:
    """The change of the `pair` that takes it to the fixed point, to first order. A block turns the pair into `after`.

    The `damping` makes this an implicit time step of 1 / damping blocks. Far from the fixed point the method therefore
    follows the true relaxation, and does not jump to a solution with negative probabilities.
    """
    from scipy.sparse.linalg import LinearOperator, gmres

    unit = np.sqrt(np.abs(pair) + damping)  # so that the errors of rare states count too

    def loss(direction: np.ndarray) -> np.ndarray:
        direction = unit * direction.reshape(pair.shape)
        scale = NUDGE / (np.abs(direction).sum() or 1)
        response = (dynamics.block(pair + scale * direction) - after) / scale
        return np.ravel(precondition((1 + damping) * direction - response) / unit)

    jacobian = LinearOperator((pair.size, pair.size), loss, dtype=float)
    change = np.ravel(precondition(after - pair) / unit)
    step, _ = gmres(jacobian, change, rtol=forcing, restart=DIRECTIONS, maxiter=1)
    return unit * step.reshape(pair.shape)


def _constrained(array: np.ndarray, total: float, pair: np.ndarray, dynamics: Dynamics) -> np.ndarray:
    """A pair (whose `total` is 1) or a change of the `pair` (0), corrected to keep what a step keeps.

    That is the total, the mean gap, and that leader and follower have the same distribution. If the last were left out,
    the method could end at a false solution, whose mean gap each block would change and each correction restore.
    """
    excess = np.add.outer(dynamics.grid.gaps, dynamics.grid.gaps) / 2 - dynamics.mean_gap
    moments = np.array([np.ones(excess.size), excess.ravel()])
    overlaps = moments * both_gaps(pair).ravel() @ moments.T
    constant, slope = np.linalg.solve(overlaps, [total, 0] - moments @ both_gaps(array).ravel())
    array = array + pair * (constant + slope * excess)[:, None, :]

    imbalance = array.sum(axis=(2, 3)) - one_vehicle(array)
    exchange = np.multiply.outer(one_vehicle(pair), imbalance / 2)
    return array + exchange - exchange.transpose(2, 3, 0, 1)


def _preconditioner(pair: np.ndarray, dynamics: Dynamics, damping: float) -> Map:
    """A function that adds, to the change made by one block, a rough estimate of what all later blocks will add.

    A long gap does a random walk, so its distribution relaxes slowly, by diffusion. We model the two gaps as
    independent walks. A mode that a block shrinks by the share r changes 1 / r times as much in all as in one block.
    The model is rough, which costs iterations but no accuracy.
    """
    rates, modes, shapes = _diffusion_modes(one_vehicle(pair), dynamics)
    shrinking = -np.expm1(-BLOCK * np.add.outer(rates, rates))
    shrinking[0, 0] = 1  # this mode is the steady state itself
    gain = (1 + damping) / (shrinking + damping) - 1

    share = np.abs(pair) + 1e-300
    share /= both_gaps(share)[:, None, :]  # of each pair of speeds, given the gaps

    def precondition(change: np.ndarray) -> np.ndarray:
        amplitudes = modes.T @ both_gaps(change) @ modes
        further = shapes @ (gain * amplitudes) @ shapes.T
        return _constrained(change + share * further[:, None, :], 0, pair, dynamics)

    return precondition


def _diffusion_modes(vehicle: np.ndarray, dynamics: Dynamics) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The decay rates of a random walk whose steady state is that of the gaps, and its left and right eigenvectors.

    A follower with a long gap drives freely, and gains on a leader of average speed. A walk that drifts against a wall
    has the decay length diffusion / drift, which gives the diffusion constant. Random slowdowns alone give p (1 - p).
    """
    from scipy.linalg import eigh

    road, grid = dynamics.road, dynamics.grid
    drift = road.v_max - road.p - vehicle.sum(axis=1) @ np.arange(len(vehicle))
    caution = 1.5  # the two gaps share a vehicle, which makes some modes this much faster than the model's
    diffusion = caution * max(drift * grid.decay_length, road.p * (1 - road.p))

    gaps = np.abs(vehicle.sum(axis=0)) + 1e-100
    gaps = np.concatenate([gaps[: grid.short], gaps[grid.short :].sum() * grid.tail])
    exchange = diffusion * np.minimum(gaps[1:], gaps[:-1])  # Metropolis rates
    exchange[: road.v_max] += 1  # a gap that makes its vehicle brake changes fast

    slopes = np.diff(grid.gather)
    overlaps = grid.gather * gaps @ grid.gather.T
    rates, modes = eigh(slopes * exchange @ slopes.T, overlaps)
    return rates.clip(min=0), modes, overlaps @ modes
