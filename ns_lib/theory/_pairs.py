"""One step of a follower and its leader, in the cluster mean-field theory.

A vehicle's state is (v, g): the length of its last move, and its gap. The follower is in the state (v, g) and moves w.
Its leader is in the state (a, h) and moves b. The vehicle ahead of the leader moves z. Three arrays hold it all:

    pair[a, h, v, g]   P(v, g; a, h), the joint distribution of the follower and the leader
    moves[v, g, w]     W(w | v, g), the probability of a vehicle's next move, which is the model's rule
    ahead[a, h, z]     T(z | a, h), the probability of the move of the vehicle ahead of the leader

The indices g and h count the points of a `Grid`. The follower's gap is the last axis of `pair`, so that the innermost
loops run along it in vector instructions.
"""

from collections.abc import Callable

import numpy as np

from ..model import Road
from ..simulation._engines.compiling import compiled
from ._grid import Grid

BLOCK = 8  # steps
NEGLIGIBLE = 1e-16  # the probability of a state below which its T is noise, and gives way to the average


class Dynamics:
    """The rules of a road, for pairs whose gaps are on a grid. `report` is called after every step."""

    def __init__(self, road: Road, grid: Grid, cluster: int, report: Callable[[], None]) -> None:
        self.road, self.grid, self.cluster, self.report = road, grid, cluster, report
        self.mean_gap = 1 / road.density - 1
        self.moves = move_probabilities(road, len(grid.gaps))

        # shifts[b, w] changes the gap between a leader that moves b and a follower that moves w.
        shifts = np.array([grid.shift(sites) for sites in range(-road.v_max, road.v_max + 1)])
        b, w = np.indices((road.v_max + 1, road.v_max + 1))
        self.shifts = shifts[b - w + road.v_max]

    def ahead(self, pair: np.ndarray) -> np.ndarray:
        """T(z | a, h) as `ahead[a, h, z]`. This is the pair theory's one approximation.

        The leader is itself the follower in the next pair, which has the same distribution. So T is the probability
        that a leader moves z, given the state of its follower, whatever the state of the vehicle behind that follower.
        """
        speeds, points = pair.shape[:2]
        states = speeds * points

        # The sum over the leader's state (a', h') of P(a, h; a', h') W(z | a', h')
        joint = self.moves.reshape(states, speeds).T @ pair.reshape(states, states)

        # A point of the tail that holds next to nothing can come out negative, which must not make T so.
        joint = np.abs(joint) + NEGLIGIBLE * joint.sum(axis=1, keepdims=True)
        return (joint / joint.sum(axis=0)).T.reshape(speeds, points, speeds)

    def step(self, pair: np.ndarray, ahead: np.ndarray) -> np.ndarray:
        """The distribution of the pair one step later: (v, g; a, h) becomes (w, g - w + b; b, h - b + z)."""
        moved = np.zeros(pair.shape)  # [b, h - b + z, w, g]
        scratch = np.empty(pair.shape[2:]), np.empty(pair.shape[3])
        _move(pair, self.moves, np.ascontiguousarray(ahead), self.shifts, *scratch, moved)

        after = np.empty(pair.shape)
        np.matmul(moved.swapaxes(1, 2), self.shifts, out=after.swapaxes(1, 2))
        self.report()
        return after

    def block(self, pair: np.ndarray) -> np.ndarray:
        """The pair after `BLOCK` steps of the theory."""
        for _ in range(BLOCK):
            pair = self.step(pair, self.ahead(pair))
            if self.cluster == 1:  # forget the correlation of follower and leader
                vehicle = one_vehicle(pair)
                pair = np.multiply.outer(vehicle, vehicle / vehicle.sum())
        return pair


def move_probabilities(road: Road, gaps: int) -> np.ndarray:
    """W(w | v, g) as `moves[v, g, w]`, for so many `gaps`."""
    speeds = road.v_max + 1
    v, g = np.indices((speeds, gaps))

    intended = np.minimum(v + 1, road.v_max)  # accelerate
    intended = np.minimum(intended, g)  # brake
    slowed = np.maximum(intended - 1, 0)
    p = np.where(v == 0, road.p_at_rest, road.p)

    moves = np.zeros((speeds, gaps, speeds))
    moves[v, g, intended] += 1 - p
    moves[v, g, slowed] += p
    return moves


def one_vehicle(pair: np.ndarray) -> np.ndarray:
    """P(v, g), the distribution of the state of one vehicle."""
    return pair.sum(axis=(0, 1))


def both_gaps(pair: np.ndarray) -> np.ndarray:
    """The joint distribution of the two gaps, indexed [h, g]."""
    return pair.sum(axis=0).sum(axis=1)


@compiled
def _move(
    pair: np.ndarray,
    moves: np.ndarray,
    ahead: np.ndarray,
    shifts: np.ndarray,
    follower: np.ndarray,
    new_gap: np.ndarray,
    moved: np.ndarray,
) -> None:
    """Add every outcome of a step to `moved`, with the follower's gap as it was. The two before it are scratch."""
    speeds, kept, _, points = pair.shape  # the last of the leader's gaps that are kept stands for all longer ones
    whole_follower = follower.reshape(-1)
    outcomes = moved.reshape(speeds, kept, -1)

    for a in range(speeds):
        for h in range(kept):
            if not pair[a, h].any():
                continue

            _choose_move(pair[a, h], moves, follower)
            for b in range(speeds):
                if moves[a, h, b] == 0:
                    continue

                new_gap.fill(0)
                for z in range(speeds):
                    _add(shifts[z, b, h], moves[a, h, b] * ahead[a, h, z], new_gap)
                for new_h in range(points):
                    if new_gap[new_h] != 0:
                        _add(whole_follower, new_gap[new_h], outcomes[b, min(new_h, kept - 1)])


@compiled
def _choose_move(before: np.ndarray, moves: np.ndarray, after: np.ndarray) -> None:
    """Fill `after[w, g]` from `before[v, g]`."""
    v_max = len(before) - 1
    after.fill(0)

    for v in range(v_max + 1):
        for w in range(v_max + 1):
            for g in range(w, v_max):
                after[w, g] += moves[v, g, w] * before[v, g]

            # From v_max on, the gap does not affect the move, so all longer gaps are done in one sweep.
            if moves[v, v_max, w] > 0:
                _add(before[v, v_max:], moves[v, v_max, w], after[w, v_max:])


@compiled
def _add(source: np.ndarray, factor: float, target: np.ndarray) -> None:
    """Add `factor` times `source` to the start of `target`."""
    for index in range(len(source)):
        target[index] += factor * source[index]
