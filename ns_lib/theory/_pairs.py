"""One step of a follower and its leader, in the cluster mean-field theory.

A vehicle's state is (v, g): the length of its last move, and its gap. The follower is in the state (v, g) and moves w.
Its leader is in the state (a, h) and moves b. The vehicle ahead of the leader moves z. Three arrays hold it all:

    pair[a, h, v, g]   P(v, g; a, h), the joint distribution of the follower and the leader
    moves[v, g, w]     W(w | v, g), the probability of a vehicle's next move, which is the model's rule
    ahead[a, h, z]     T(z | a, h), the probability of the move of the vehicle ahead of the leader

The follower's gap is the last axis of `pair`, so that the innermost loop runs along it in vector instructions. The
gaps are cut off where their axis ends: a gap that would grow beyond the last index stays there.
"""

import numpy as np

from ..model import Road
from ..simulation._engines.compiling import compiled


def move_probabilities(road: Road, cut_off: int) -> np.ndarray:
    """W(w | v, g) as `moves[v, g, w]`, for the gaps below `cut_off`."""
    speeds = road.v_max + 1
    v, g = np.indices((speeds, cut_off))

    intended = np.minimum(v + 1, road.v_max)  # accelerate
    intended = np.minimum(intended, g)  # brake
    slowed = np.maximum(intended - 1, 0)
    p = np.where(v == 0, road.p_at_rest, road.p)

    moves = np.zeros((speeds, cut_off, speeds))
    moves[v, g, intended] += 1 - p
    moves[v, g, slowed] += p
    return moves


def one_vehicle(pair: np.ndarray) -> np.ndarray:
    """P(v, g), the distribution of the state of one vehicle."""
    return pair.sum(axis=(0, 1))


def both_gaps(pair: np.ndarray) -> np.ndarray:
    """The joint distribution of the two gaps, indexed [h, g]."""
    return pair.sum(axis=0).sum(axis=1)


def closure(pair: np.ndarray, cluster: int) -> np.ndarray:
    """What the theory keeps of a pair. A cluster of one vehicle forgets the correlation of follower and leader."""
    if cluster == 2:
        return pair

    vehicle = one_vehicle(pair)
    return np.multiply.outer(vehicle, vehicle / vehicle.sum())


def moves_ahead(pair: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """T(z | a, h) as `ahead[a, h, z]`. This is the pair theory's one approximation.

    The leader is itself the follower in the next pair, which has the same distribution. So T is the probability that
    a leader moves z, given the state of its follower, and whatever the state of the vehicle behind that follower.
    """
    speeds, cut_off = pair.shape[:2]
    states = speeds * cut_off

    # The sum over the leader's state (a', h') of P(a, h; a', h') W(z | a', h')
    joint = moves.reshape(states, speeds).T @ pair.reshape(states, states)
    joint = joint.T.reshape(speeds, cut_off, speeds)

    total = joint.sum(axis=2, keepdims=True)
    return joint / np.where(total > 0, total, 1)


def step(pair: np.ndarray, moves: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """The distribution of the pair one step later: (v, g; a, h) becomes (w, g - w + b; b, h - b + z)."""
    after = np.zeros(pair.shape)
    follower = np.empty(pair.shape[2:])
    _step(np.ascontiguousarray(pair), moves, np.ascontiguousarray(ahead), follower, after)
    return after


@compiled
def _step(pair: np.ndarray, moves: np.ndarray, ahead: np.ndarray, follower: np.ndarray, after: np.ndarray) -> None:
    """Add every outcome of one step to `after`. `follower` is scratch space."""
    speeds, cut_off = pair.shape[:2]

    for a in range(speeds):
        for h in range(cut_off):
            _move_follower(pair[a, h], moves, follower)

            for b in range(speeds):
                for z in range(speeds):
                    probability = moves[a, h, b] * ahead[a, h, z]
                    if probability > 0:
                        new_h = min(h - b + z, cut_off - 1)
                        _add_with_wider_gap(follower, b, probability, after[b, new_h])


@compiled
def _move_follower(before: np.ndarray, moves: np.ndarray, after: np.ndarray) -> None:
    """Fill `after[w, g - w]` from `before[v, g]`: the follower has moved, and its leader has not yet."""
    v_max = len(before) - 1
    after.fill(0)

    for v in range(v_max + 1):
        for w in range(v_max + 1):
            for g in range(w, v_max):
                after[w, g - w] += moves[v, g, w] * before[v, g]

            # From v_max on, the gap does not affect the move, so all longer gaps are done in one sweep.
            if moves[v, v_max, w] > 0:
                _add(before[v, v_max:], moves[v, v_max, w], after[w, v_max - w :])


@compiled
def _add_with_wider_gap(follower: np.ndarray, b: int, probability: float, outcome: np.ndarray) -> None:
    """Add `probability` times `follower[w, g]` to `outcome[w, g + b]`, since the leader has moved b."""
    speeds, cut_off = follower.shape

    for w in range(speeds):
        _add(follower[w, : cut_off - b], probability, outcome[w, b:])
        for g in range(cut_off - b, cut_off):
            outcome[w, cut_off - 1] += probability * follower[w, g]


@compiled
def _add(source: np.ndarray, factor: float, target: np.ndarray) -> None:
    """Add `factor` times `source` to the start of `target`."""
    for index in range(len(source)):
        target[index] += factor * source[index]
