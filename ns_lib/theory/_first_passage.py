"""The time headways of the cluster mean-field theory: how long after its leader a follower first passes a detector.

The leader is x sites past the first site beyond the detector. A follower with the gap g then has g - x + 1 sites to go,
so it has passed once g < x. From x = v_max on the leader cannot hinder it before it passes, and is dropped.
"""

import numpy as np

from ._pairs import one_vehicle, step

TAIL = 1e-10  # the probability of all the time headways too long to be listed
MAX_HEADWAY = 50_000  # steps


def time_headways(pair: np.ndarray, moves: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """P(t), indexed from t = 0. The arrays are those of `_pairs`."""
    waiting = _just_after_a_passage(pair)  # [x, a, h, v, g]
    alone = np.zeros(pair.shape[2:])  # [v, g - x], for followers whose leader has been dropped

    speeds, gaps = np.indices(alone.shape)
    vehicle = one_vehicle(pair)
    mean_headway = (1 + np.vdot(vehicle, gaps)) / np.vdot(vehicle, speeds)  # 1 / flow

    headways = [0.0]
    left = 1.0
    while left > TAIL:
        if max(len(headways), mean_headway) > MAX_HEADWAY:
            raise ValueError(
                f"the time headways of this road run past {MAX_HEADWAY:,} steps: move the density, p and p_start "
                "away from 1"
            )

        alone, passed = _drive_freely(alone, moves)
        if waiting.sum() > TAIL / 100:
            waiting, dropped, passed_behind_leader = _follow(waiting, moves, ahead)
            alone += dropped
            passed += passed_behind_leader

        headways.append(passed)
        left = waiting.sum() + alone.sum()

    return np.array(headways)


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


def _follow(waiting: np.ndarray, moves: np.ndarray, ahead: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Step the pairs. Returns those still waiting, the followers left alone, and the probability of passing."""
    v_max = len(waiting)
    cut_off = waiting.shape[-1]
    still_waiting = np.zeros_like(waiting)
    dropped = np.zeros(waiting.shape[-2:])
    passed = 0.0

    for x in range(v_max):
        stepped = step(waiting[x], moves, ahead)

        for b, outcome in enumerate(stepped):  # outcome[h, v, g], if the leader has moved b
            new_x = x + b
            passed += outcome[..., :new_x].sum()

            behind = outcome[..., new_x:]
            if new_x < v_max:
                still_waiting[new_x, b, ..., new_x:] += behind
            else:
                dropped[:, : cut_off - new_x] += behind.sum(axis=0)

    return still_waiting, dropped, passed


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
