"""The steady state of a pair: the fixed point of its step that has the road's mean gap, 1 / c - 1.

A rough solution with a short cut-off shows how fast the tail of the gaps falls. The cut-off is then moved out until
what lies beyond it no longer matters, and each solution starts from the one before.
"""

import math

import numpy as np

from .. import _checks
from ..model import Road
from ._acceleration import Anderson, GapDiffusion
from ._pairs import both_gaps, closure, move_probabilities, moves_ahead, one_vehicle, step

MAX_STATES = 5_000_000  # of a pair, which has ((v_max + 1) * cut-off)^2
PATIENCE = 60  # blocks in which the change must halve, or the iteration is given up
BLOCK = 8  # plain steps between two accelerations
DEPTH = 16  # blocks that Anderson acceleration remembers

ORDINARY_RATE = 0.05  # the probability of the rarest random event, down to which the tolerances below are measured

# The summed distance of all probabilities from the fixed point at which an iteration stops
ROUGH = 1e-3  # enough to see how the tail falls
FAIR = 1e-5  # enough to judge a cut-off
TOLERANCE = 2e-8  # leaves each probability good to 1e-6
ROUND_OFF = 1e-16

CUT_OFF_TOLERANCE = 3e-6  # the share of the road that gaps beyond the cut-off may cover


def steady_pair(road: Road, cluster: int) -> np.ndarray:
    """P(v, g; a, h) as `pair[a, h, v, g]`. Raises ValueError if it is too large, or does not converge."""
    mean_gap = 1 / road.density - 1
    _require_small(road, 2 * road.v_max + 12 * max(mean_gap - road.v_max, 0))  # no cut-off will be shorter

    pair = random_pair(road, cut_off=math.ceil(6 * mean_gap) + 4 * road.v_max + 4)
    pair = relax(pair, road, cluster, ROUGH)

    while True:
        pair = _with_longer_tail(pair, road)
        pair = relax(pair, road, cluster, FAIR, _gap_diffusion(pair, road))
        if _share_beyond_cut_off(pair, road) > CUT_OFF_TOLERANCE:
            continue

        pair = relax(pair, road, cluster, TOLERANCE, _gap_diffusion(pair, road))
        if _share_beyond_cut_off(pair, road) <= CUT_OFF_TOLERANCE:
            return pair


def block_of_steps(pair: np.ndarray, moves: np.ndarray, cluster: int) -> np.ndarray:
    """The pair after `BLOCK` plain steps."""
    for _ in range(BLOCK):
        pair = step(pair, moves, moves_ahead(pair, moves))
        pair = closure(pair, cluster)
    return pair


def with_mean_gap(pair: np.ndarray, road: Road) -> np.ndarray:
    """The pair, normalised, and tilted with exp(s (g + h) / 2) so that its mean gap is 1 / c - 1.

    A step conserves the mean gap except at the cut-off, so this only undoes a small leak. Newton's method finds s.
    """
    wanted = 1 / road.density - 1
    gaps = both_gaps(pair)
    mean_of_two = np.indices(gaps.shape).mean(axis=0)

    tilt = np.full(gaps.shape, 1 / gaps.sum())
    for _ in range(50):
        tilted = gaps * tilt
        mean = np.vdot(tilted, mean_of_two)
        if abs(mean - wanted) <= 1e-11 * wanted:
            break

        variance = np.vdot(tilted, (mean_of_two - mean) ** 2)
        s = (wanted - mean) / variance
        tilt *= np.exp(np.clip(s, -1, 2 / len(gaps)) * mean_of_two)  # a larger step could overshoot into the far tail
        tilt /= np.vdot(gaps, tilt)

    return pair * tilt[:, None, :]


def without_pile_up(pair: np.ndarray) -> np.ndarray:
    """The pair with a tail of gaps that only falls. The little that gathers at the cut-off would pass for a peak."""
    gaps = one_vehicle(pair).sum(axis=0)
    tail = slice(_start_of_tail(pair), None)

    falling = gaps.copy()
    falling[tail] = np.minimum.accumulate(gaps[tail])
    return pair * (falling / np.where(gaps > 0, gaps, 1))


def random_pair(road: Road, cut_off: int) -> np.ndarray:
    """The first guess: vehicles on random sites, which makes the gaps geometric, and all at full speed."""
    _require_small(road, cut_off)
    vehicle = np.zeros((road.v_max + 1, cut_off))
    vehicle[road.v_max] = (1 - road.density) ** np.arange(cut_off)
    return np.multiply.outer(vehicle, vehicle)


def relax(
    pair: np.ndarray, road: Road, cluster: int, tolerance: float, diffusion: GapDiffusion | None = None
) -> np.ndarray:
    """Iterate until the distribution of the gaps is within `tolerance` of the fixed point.

    If each block shrinks the distance by a share r, the distance is the last change divided by r. Only random events
    shrink it, and the slowest changes need two of them together. So r falls as the square of the probability of the
    rarest event: a slowdown, or a step without one. A change that is lost in the round-off shows nothing.
    """
    cut_off = pair.shape[1]
    moves = move_probabilities(road, cut_off)
    anderson = Anderson(DEPTH, pair.size, cut_off**2)
    open_gaps = min(1 / road.density - 1, 1)  # on a nearly full road, only the few open gaps change at all
    shrinking = min(_rarest_event(road) / ORDINARY_RATE, 1) ** 2

    guess = with_mean_gap(pair, road)
    to_beat, blocks_left = math.inf, PATIENCE
    while blocks_left:
        guess = closure(guess, cluster)
        before = both_gaps(guess)
        pair = block_of_steps(guess, moves, cluster)
        if diffusion:
            pair = _extrapolated(pair, before, diffusion)
        pair = with_mean_gap(pair, road)

        # The speeds follow the gaps within a few steps, so the gaps alone measure the change.
        residual = both_gaps(pair) - before
        change = np.abs(residual).sum()
        distance = max(change / open_gaps, ROUND_OFF) / shrinking
        if distance < tolerance:
            return pair

        blocks_left -= 1
        if change < to_beat:
            to_beat, blocks_left = change / 2, PATIENCE

        guess = anderson.next_guess(pair, residual)
        guess = np.maximum(guess, pair / 10)  # a mixture with negative weights could be negative

    raise ValueError(
        f"the mean-field theory of {road} did not converge: its probabilities keep changing by {change:.0e}. "
        "Move p and p_start away from 0 and 1, or use simulate."
    )


def _rarest_event(road: Road) -> float:
    return min(road.p, 1 - road.p, 1 - road.p_at_rest)


def _extrapolated(pair: np.ndarray, before: np.ndarray, diffusion: GapDiffusion) -> np.ndarray:
    """The pair with its gaps taken to where diffusion is taking them, but changed by at most a factor of 2."""
    gaps = both_gaps(pair)
    further = diffusion.still_to_come(gaps - before)
    factor = 1 + further.clip(-gaps / 2, gaps) / np.where(gaps > 0, gaps, 1)
    return pair * factor[:, None, :]


def _gap_diffusion(pair: np.ndarray, road: Road) -> GapDiffusion:
    """The diffusion of a long gap, whose follower drives freely and gains on a leader of average speed.

    A walk that drifts against a wall has the decay length diffusion / drift, which gives the diffusion constant.
    It is never less than the p (1 - p) that random slowdowns alone would cause.
    """
    vehicle = one_vehicle(pair)
    mean_speed = vehicle.sum(axis=1) @ np.arange(road.v_max + 1)
    drift = road.v_max - road.p - mean_speed

    diffusion = max(drift * _decay_length(pair), road.p * (1 - road.p))
    caution = 1.5  # the two gaps share a vehicle, which makes some modes this much faster than the model's
    return GapDiffusion(vehicle.sum(axis=0), caution * diffusion, BLOCK)


def _start_of_tail(pair: np.ndarray) -> int:
    """A gap that is far enough out to be in the geometric tail, and not yet disturbed by the cut-off."""
    return 2 * pair.shape[1] // 3


def _decay_length(pair: np.ndarray) -> float:
    """The number of sites over which the tail of the gaps falls by a factor of e."""
    gaps = np.maximum(one_vehicle(pair).sum(axis=0), 1e-300)
    far = _start_of_tail(pair)
    near = far // 2

    slope = math.log(gaps[near] / gaps[far]) / (far - near)
    return 1 / max(slope, 1 / len(gaps))


def _share_beyond_cut_off(pair: np.ndarray, road: Road) -> float:
    """The share of the road that would lie in gaps longer than the cut-off, were the tail continued.

    Cutting them off acts like an error of this relative size in the density.
    """
    gaps = one_vehicle(pair).sum(axis=0)
    length = _decay_length(pair)
    probability = gaps[-1] * max(length, 1)
    return road.density * probability * (len(gaps) + length)


def _with_longer_tail(pair: np.ndarray, road: Road) -> np.ndarray:
    """The pair with a cut-off that should be long enough, and a geometric tail out to there."""
    cut_off = pair.shape[1]
    length = _decay_length(pair)
    excess = max(_share_beyond_cut_off(pair, road) / CUT_OFF_TOLERANCE, 1)
    further = 1.08 * length * math.log(excess) + 2  # with a margin, which saves another round
    cut_off += math.ceil(min(further, 2 * cut_off))
    _require_small(road, cut_off)

    gaps = np.arange(cut_off)
    known = np.minimum(gaps, _start_of_tail(pair))
    tail = np.exp((known - gaps) / length)
    return pair.take(known, axis=1).take(known, axis=3) * np.outer(tail, tail)[:, None, :]


def _require_small(road: Road, cut_off: float) -> None:
    """Refuse a cut-off that would give the pair too many states."""
    longest = math.isqrt(MAX_STATES) // (road.v_max + 1)
    if cut_off > longest:
        raise ValueError(
            f"the gaps of {road} are too long: mean_field takes at most {MAX_STATES:,} states of a pair, which at "
            f"this v_max means gaps of up to {longest} sites. Raise the density, lower v_max, or use simulate."
        )

    states = ((road.v_max + 1) * cut_off) ** 2
    _checks.fits_in_memory(8 * (DEPTH + 6) * states, "the mean-field theory of this road", "raise the density")
