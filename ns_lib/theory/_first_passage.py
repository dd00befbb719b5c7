"""The time headways of the cluster mean-field theory: how long after its leader a follower first passes a detector.

The leader is x sites past the first site beyond the detector. A follower with the gap g then has g - x + 1 sites to go,
so it has passed once g < x. From x = v_max on the leader cannot hinder it before it passes, and is dropped.
"""

import math

import numpy as np

from ._pairs import Dynamics

TAIL = 1e-9  # the probability of all the time headways too long to be listed
MAX_HEADWAY = 50_000  # steps
TOO_LONG = (
    f"the time headways of this road run past {MAX_HEADWAY:,} steps: move the density, p and p_start away from 0 and 1"
)


def time_headways(pair: np.ndarray, dynamics: Dynamics, ahead: np.ndarray) -> np.ndarray:
    """P(t), indexed from t = 0. The arrays are those of `_pairs`."""
    waiting = _just_after_a_passage(pair)  # [x, a, h, v, g]
    alone = np.zeros((len(pair), len(dynamics.grid.spread)))  # [v, g - x], for followers whose leader has been dropped

    headways = [0.0]
    left = 1.0
    rates: list[float] = []  # the share of those left that passed, in each step
    while left > TAIL and not _is_geometric(rates, left):
        if len(headways) > MAX_HEADWAY:
            raise ValueError(TOO_LONG)

        alone, passed = _drive_freely(alone, dynamics.moves)
        if waiting.sum() > TAIL / 10:
            waiting, passed_behind_leader = _follow(waiting, dynamics, ahead, alone)
            passed += passed_behind_leader

        headways.append(passed)
        rates.append(passed / left)
        left = waiting.sum() + alone.sum()
        dynamics.report()

    return np.concatenate([headways, _geometric_tail(left, rates[-1])])


def _is_geometric(rates: list[float], left: float) -> bool:
    """Whether the rate of passing has settled, so that the trend of its last ten values would change no probability."""
    return len(rates) > 10 and left * np.ptp(rates[-10:]) < TAIL * rates[-1] ** 2


def _geometric_tail(left: float, rate: float) -> np.ndarray:
    """The remaining headways, if in each step the same share of the followers that are `left` passes."""
    if left <= TAIL:
        return np.zeros(0)

    steps = math.ceil(math.log(TAIL / left) / math.log1p(-rate))
    if steps > MAX_HEADWAY:
        raise ValueError(TOO_LONG)
    return left * rate * (1 - rate) ** np.arange(steps)


def _just_after_a_passage(pair: np.ndarray) -> np.ndarray:
    """The pairs whose leader has just passed. With a move a, it is equally likely to be at x = 0, ..., a - 1."""
    v_max = len(pair) - 1

    # A leader with a gap of 2 v_max drives freely until it is dropped, so longer gaps need not be told apart.
    free = 2 * v_max
    near = pair[:, : free + 1].copy()
    near[:, free] = pair[:, free:].sum(axis=1)

    waiting = np.zeros((v_max, *near.shape))
    for x in range(v_max):
        waiting[x, x + 1 :] = near[x + 1 :]
    return waiting / waiting.sum()


def _follow(waiting: np.ndarray, dynamics: Dynamics, ahead: np.ndarray, alone: np.ndarray) -> tuple[np.ndarray, float]:
    """Step the pairs, and add to those `alone`. Returns the pairs still waiting, and the probability of passing."""
    v_max = len(waiting)
    still_waiting = np.zeros_like(waiting)
    followers = np.zeros((2 * v_max, *waiting.shape[-2:]))  # [x, v, g]

    for x in range(v_max):
        stepped = dynamics.step(waiting[x], ahead)  # its first index is the leader's move b
        followers[x : x + v_max + 1] += stepped.sum(axis=1)
        for b in range(v_max - x):
            still_waiting[x + b, b, ..., x + b :] = stepped[b, ..., x + b :]

    for x in range(v_max, 2 * v_max):
        alone[:, :-x] += followers[x] @ dynamics.grid.spread[x:].T
    return still_waiting, sum(followers[x, :, :x].sum() for x in range(2 * v_max))


def _drive_freely(alone: np.ndarray, moves: np.ndarray) -> tuple[np.ndarray, float]:
    """Step the followers that nothing hinders. Returns those that have not passed, and the probability of passing."""
    v_max = len(alone) - 1
    cut_off = alone.shape[1]
    moving = moves[:, v_max].T @ alone  # [w, g - x]

    after = np.zeros_like(alone)
    passed = 0.0
    for w in range(v_max + 1):
        passed += moving[w, :w].sum()
        after[w, : cut_off - w] = moving[w, w:]
    return after, passed
