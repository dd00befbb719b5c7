"""The exact steady state of a small ring, from its Markov chain.

This states the rules a second time and shares no update code with the kernel, so that each checks the other.
A state lists the vehicles' sites in rising order, and the speed that each remembers.
"""

import math
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..distributions import Distribution
from ..estimates import Estimate
from ..frozen_rule import without_standard_rule
from ..model import Road, require_road, sites_of
from ..results import EMPTY_ROAD, Result

MAX_LENGTH = 100
MAX_TRANSITIONS = 10**7
MAX_DIRECT = 1500  # states; a larger chain is solved by iteration
MAX_TAIL_WORK = 5 * 10**9  # multiplications spent on the time headways
TAIL = 1e-15  # the probability of all the time headways too long to be listed


def solve(road: Road, detector: int = 0) -> Result:
    """The flow, the headways, the speeds and the density profile of a small ring, with errors of 0.

    Raises ValueError at once if the chain may have more than 10^7 transitions (or the ring more than 100 sites), and
    if the steady state depends on the start, as it often does at p = 0 and p = 1.
    """
    from scipy.sparse import csr_array

    road = without_standard_rule(require_road(road))
    detector = road.site("detector", detector)
    if not road.is_classic:
        raise ValueError(f"solve treats only the paper's rule on a ring of one lane, not {road}. Use simulate.")
    _require_small(road)
    states = _States(road)
    sites = states.sites
    source, target, moves, chance = _transitions(road, states)
    size = len(sites)
    weight = _stationary(csr_array((chance, (target, source)), (size, size)), road)
    traffic = weight[source] * chance  # how often each transition is made

    fires = ((detector - sites[source]) % road.length < moves).any(axis=1)
    quiet = ~fires & (traffic > 0)
    waiting = csr_array((chance[quiet], (target[quiet], source[quiet])), (size, size))
    after_firing = np.bincount(target[fires], traffic[fires], size)
    headways = _waits(after_firing, waiting, np.bincount(source[fires], chance[fires], size))

    def histogram(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return sum((np.bincount(column, weights, road.length) for column in values.T), np.zeros(road.length))

    gaps = _gaps(sites, road.length)
    return Result(
        road=road,
        flow=Estimate(float(after_firing.sum())),
        distance_headways=Distribution("distance headways", [histogram(gaps, weight)], EMPTY_ROAD),
        time_headways=Distribution("time headways", [headways], "no vehicle passes the detector"),
        speeds=Distribution("speeds", [histogram(moves, traffic)], EMPTY_ROAD),
        density_profile=Estimate(histogram(sites, weight), np.zeros(road.length)),
        detectors=(detector,),
    )


def _memory(road: Road) -> int:
    """The highest speed that a state must tell apart: unless it is halved, v_max acts just like v_max - 1."""
    if road.top_speed > 1 and sites_of(road).halves.any():
        return road.top_speed
    return max(road.top_speed - 1, int(road.p_at_rest != road.p))


def _require_small(road: Road) -> None:
    limit = f"solve takes at most {MAX_LENGTH} sites and {MAX_TRANSITIONS:,} transitions"
    if road.length > MAX_LENGTH:
        raise ValueError(f"road is too large: {limit}, and it has {road.length:,} sites. Use simulate.")
    n, holes = road.vehicles, road.length - road.vehicles
    ways = np.ones(1)  # ways[k]: the choices of gap and speed for the vehicles so far, given k holes among them
    for _ in range(n):
        ways = np.convolve(ways, np.minimum(np.arange(holes + 1), _memory(road)) + 1)[: holes + 1]
    transitions = ways[-1] * road.length / max(n, 1) * 2.0 ** min(n, holes) if n else 1
    if transitions > MAX_TRANSITIONS:
        raise ValueError(f"road is too large: {limit}, and it has up to {transitions:.1e}. Use simulate.")


def _gaps(sites: np.ndarray, length: int) -> np.ndarray:
    return (np.roll(sites, -1, axis=1) - sites - 1) % length


class _States:
    """Every state of a road, as a row of `sites` and of `speeds`.

    The states of one layout of the vehicles are numbered consecutively, with the speeds as the digits of a number.
    """

    def __init__(self, road: Road) -> None:
        self.vehicles = range(road.vehicles)
        # In this order, a layout's number is the sum over its vehicles of binomial(site, vehicle + 1).
        ordered = sorted(combinations(range(road.length), road.vehicles), key=lambda sites: sites[::-1])
        layouts = np.array(ordered, np.int16)
        self.binomial = np.zeros((road.vehicles, road.length), np.int64)
        for vehicle, site in np.ndindex(self.binomial.shape):
            self.binomial[vehicle, site] = min(math.comb(site, vehicle + 1), len(layouts))  # larger ones never occur

        # A vehicle that has just moved v sites has at least v empty ones behind it.
        room_behind = np.roll(_gaps(layouts, road.length), 1, axis=1)
        choices = np.minimum(room_behind, _memory(road)).astype(np.int64) + 1
        self.place_value = np.cumprod(choices, axis=1) // choices
        sizes = choices.prod(axis=1)
        self.first_state = np.cumsum(sizes) - sizes

        layout = np.repeat(np.arange(len(layouts)), sizes)
        within_layout = np.arange(len(layout)) - self.first_state[layout]
        self.sites = layouts[layout]
        self.speeds = (within_layout[:, None] // self.place_value[layout] % choices[layout]).astype(np.int16)

    def number(self, sites: np.ndarray, speeds: np.ndarray) -> np.ndarray:
        """The state that each row describes."""
        layout = np.zeros(len(sites), np.int64)
        for vehicle in self.vehicles:
            layout += self.binomial[vehicle, sites[:, vehicle]]
        state = self.first_state[layout]
        for vehicle in self.vehicles:
            state += self.place_value[layout, vehicle] * speeds[:, vehicle]
        return state


class _Transitions(NamedTuple):
    """Each way to make a step: its two states, every vehicle's move, and its chance."""

    source: np.ndarray
    target: np.ndarray
    moves: np.ndarray
    chance: np.ndarray


def _transitions(road: Road, states: _States) -> _Transitions:
    sites, speeds = states.sites, states.speeds
    halves, v_max, own_p = (each[sites] for each in sites_of(road))
    road_p = np.where(speeds == 0, road.p_at_rest, road.p)
    slowing = np.where(np.isnan(own_p), road_p, own_p)
    halved = speeds // 2 if road.rounding == "down" else speeds - speeds // 2
    speeds = np.where(halves, halved, speeds)  # 0. hindrance
    speeds = np.minimum(speeds + 1, v_max)  # 1. accelerate
    speeds = np.minimum(speeds, _gaps(sites, road.length))  # 2. brake
    source, moves, chance = _randomised(speeds, slowing)  # 3. randomise
    landed = sites[source] + moves  # 4. move

    remembered = np.minimum(moves, _memory(road))
    wrapped = (landed >= road.length).any(axis=1)  # only the last vehicle can, and it becomes the first
    landed[wrapped] = np.roll(landed[wrapped] % road.length, 1, axis=1)
    remembered[wrapped] = np.roll(remembered[wrapped], 1, axis=1)
    return _Transitions(source, states.number(landed, remembered), moves, chance)


def _randomised(speeds: np.ndarray, slowing: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The state, the moves and the chance of each outcome of rule 3. Every vehicle that could move splits it in two."""
    source = np.arange(len(speeds))
    chance = np.ones(len(speeds))
    moves = speeds
    for vehicle in range(speeds.shape[1]):
        split = np.flatnonzero(moves[:, vehicle])
        p = slowing[source[split], vehicle]
        slowed = moves[split]
        slowed[:, vehicle] -= 1
        source = np.concatenate([source, source[split]])
        moves = np.concatenate([moves, slowed])
        chance = np.concatenate([chance, chance[split] * p])
        chance[split] *= 1 - p
    possible = chance > 0
    return source[possible], moves[possible], chance[possible]


def _stationary(step: Any, road: Road) -> np.ndarray:
    """The one distribution that `step`, a matrix indexed [target, source], leaves unchanged."""
    from scipy.sparse.csgraph import connected_components

    count, label = connected_components(step, connection="strong")
    target, source = step.nonzero()
    closed = np.setdiff1d(np.arange(count), label[source[label[source] != label[target]]])
    if len(closed) > 1:
        raise ValueError(
            f"the steady state of {road} is not unique: there are {len(closed):,}, and the start decides which is "
            "reached. Use probabilities strictly between 0 and 1, or simulate with a chosen start."
        )
    recurrent = np.flatnonzero(label == closed[0])
    step = step[recurrent][:, recurrent]
    weight = np.zeros(len(label))
    with np.errstate(all="ignore"):
        weight[recurrent] = _eliminate(step.T.toarray()) if len(recurrent) <= MAX_DIRECT else _iterate(step)
    if not np.isfinite(weight).all():
        raise ValueError(f"{road} mixes too slowly to be solved to 1e-9: move p away from 0 and 1, or shorten it")
    return weight


def _eliminate(step: np.ndarray) -> np.ndarray:
    """Remove the states one by one. This never subtracts, so it keeps its digits however small p is.

    It is the GTH algorithm: Grassmann, Taksar and Heyman, Operations Research 33, 1107 (1985).
    """
    for k in range(len(step) - 1, 0, -1):
        step[:k, k] /= step[k, :k].sum()
        rows = np.flatnonzero(step[:k, k])
        step[rows, :k] += np.outer(step[rows, k], step[k, :k])
    weight = np.ones(len(step))
    for k in range(1, len(step)):
        weight[k] = (weight[:k] * step[:k, k]).sum()
    return weight / weight.sum()


def _iterate(step: Any) -> np.ndarray:
    """Solve the balance equations from two different guesses, and return NaN unless the answers agree."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import LinearOperator, gcrotmk

    jumps = step - diags_array(step.diagonal())  # leaving out the standstills removes the slowness of p near 1
    leaving = jumps.sum(axis=0)
    jumps = jumps @ diags_array(1 / leaving)
    even = np.full(len(leaving), 1 / len(leaving))
    balance = LinearOperator(jumps.shape, lambda visits: visits - jumps @ visits + even * visits.sum(), dtype=float)
    answers = []
    for guess in (even, np.random.default_rng(0).dirichlet(np.ones(len(even)))):
        visits, _ = gcrotmk(balance, even, guess, rtol=1e-13, maxiter=100)
        weight = visits.clip(min=0) / leaving
        answers.append(weight / weight.sum())
    return answers[0] if np.abs(answers[0] - answers[1]).sum() < 1e-10 else even * np.nan


def _waits(after_firing: np.ndarray, waiting: Any, fires_next: np.ndarray) -> np.ndarray:
    """The distribution of the steps from one firing of the detector to the next."""
    flow = after_firing.sum()
    if not flow:
        return np.zeros(1)
    state, headways = after_firing / flow, [0.0]
    longest = MAX_TAIL_WORK // (waiting.nnz + len(state) + 10_000)
    while state.sum() > TAIL:
        if max(len(headways), 1 / flow) > longest:
            raise ValueError(f"the time headways of this road run past {longest:,} steps: move p away from 1")
        headways.append((state * fires_next).sum())
        state = waiting @ state
    return np.array(headways)
