"""The exact steady state of a small ring, from its Markov chain.

This states the rules a second time and shares no update code with the kernel, so that each checks the other.
A state lists the vehicles' sites in rising order, and the speed that each remembers.
"""

import math
from contextlib import closing
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _checks
from .._progress import Progress
from ..distributions import Distribution
from ..estimates import Estimate
from ..frozen_rule import without_standard_rule
from ..model import Road, require_road, sites_of
from ..results import EMPTY_ROAD, Result

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_LENGTH = 100
MAX_TRANSITIONS = 10**7
MAX_STATES = 400_000  # of a ring with a hindrance; without one, its turns need not be told apart
MAX_DIRECT = 1500  # states; a larger chain is solved by iteration
MAX_TAIL_WORK = 5 * 10**9  # multiplications spent on the time headways
TAIL = 1e-15  # the probability of all the time headways too long to be listed


def solve(road: Road, detector: int = 0) -> Result:
    """The exact steady state of a small ring, from its Markov chain.

    Parameters
    ----------
    road : Road
        A ring of one lane with the paper's rule. It may have any `v_max`, `p`, `p_start` and hindrances. It may have
        at most 100 sites and 10^7 transitions, which at v_max = 2 and a density of 0.25 means about 20 sites. With a
        hindrance it may have 400,000 states, which limits v_max on a long ring with few vehicles.
    detector : int, default 0
        The site at which the time headways are taken. A vehicle passes it by moving from that site, or from one
        before it, to one after it.

    Returns
    -------
    Result
        The `flow` in vehicles a step, the distributions of the `speeds`, `distance_headways` and `time_headways`, and
        the `density_profile`. All are good to 1e-9, and their errors are given as 0.

    Raises
    ------
    ValueError
        At once, if the road is too large or of another kind. If the steady state depends on the start, as it often
        does at p = 0 and p = 1. If p is so near 1 that the chain mixes too slowly to be solved.

    See Also
    --------
    mean_field : An approximation for an infinite ring.

    Notes
    -----
    We list every state of the ring, and every transition between two states with its probability. The steady state is
    the distribution that these transitions leave unchanged. The time headways are the first-passage times from one
    passage of the detector to the next.

    Examples
    --------
    A lone vehicle moves v_max sites with the probability 1 - p, and otherwise one less:

    >>> import ns_lib as ns
    >>> alone = ns.solve(ns.Road(length=10, density=0.1, v_max=2, p=0.25))
    >>> alone.speeds.probability[:3].round(9)
    array([0.  , 0.25, 0.75])
    >>> round(alone.flow.value, 9)
    0.175
    """
    road = without_standard_rule(require_road(road))
    detector = road.site("detector", detector)
    if not road.is_classic:
        raise ValueError(f"solve treats only the paper's rule on a ring of one lane, not {road}. Use simulate.")
    _require_small(road)

    with closing(Progress(0, wanted=None, label="solving the chain")) as progress:
        states = _States(road)
        sites = states.sites
        transitions = _transitions(road, states)
        steady = _stationary(_matrix(transitions, len(sites)), states.standard_forms(road), road, progress)
        frequency = steady[transitions.source] * transitions.probability  # how often each transition is made

        to_detector = ((detector - sites) % road.length).take(transitions.source, axis=0)
        passes: Any = (to_detector < transitions.moves).any(axis=1)  # whether a vehicle passes in each transition
        flow, headways = _passages(transitions, frequency, passes, len(sites), progress)

    gaps = _histogram(_gaps(sites, road.length), steady, road.length)
    speeds = _histogram(transitions.moves, frequency, road.length)
    profile = _histogram(sites, steady, road.length)
    return Result(
        road=road,
        flow=Estimate(flow),
        distance_headways=Distribution("distance headways", [gaps], EMPTY_ROAD),
        time_headways=Distribution("time headways", [headways], "no vehicle passes the detector"),
        speeds=Distribution("speeds", [speeds], EMPTY_ROAD),
        density_profile=Estimate(profile, np.zeros(road.length)),
        detectors=(detector,),
    )


def _histogram(values: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    """The total weight of each value. `values` has a row for each weight, and a column for each vehicle."""
    histogram = np.zeros(size)
    for of_one_vehicle in values.T:
        histogram += np.bincount(of_one_vehicle, weights, size)
    return histogram


def _memory(road: Road) -> int:
    """The highest speed that a state must tell apart: unless it is halved, v_max acts just like v_max - 1."""
    if road.top_speed > 1 and sites_of(road).halves.any():
        return road.top_speed

    if road.p_at_rest != road.p:
        return max(road.top_speed - 1, 1)  # slow-to-start tells a vehicle at rest from a moving one
    return max(road.top_speed - 1, 0)


def _require_small(road: Road) -> None:
    """Refuse a road whose chain may be too large, before any of it is built."""
    _require_at_most(MAX_LENGTH, road.length, "sites")

    states = _count_states(road)
    can_move = min(road.vehicles, road.length - road.vehicles)  # and each of these either slows down or does not
    transitions = states * 2**can_move
    _require_at_most(MAX_TRANSITIONS, transitions, "transitions")

    unknowns = states if road.hindered().any() else states / road.length
    _require_at_most(MAX_STATES, unknowns, "states with a hindrance")
    _checks.fits_in_memory(100 * transitions + 800 * unknowns, "this Markov chain", "use a shorter road, or simulate")


def _require_at_most(limit: int, number: float, what: str) -> None:
    if number > limit:
        raise ValueError(f"road is too large: solve takes up to {limit:,} {what}, not {number:.3g}. Use simulate.")


def _count_states(road: Road) -> float:
    """The number of states of a road."""
    holes = road.length - road.vehicles
    speeds_for_gap = np.minimum(np.arange(holes + 1), _memory(road)) + 1

    ways = np.ones(1)  # ways[k]: the choices of gap and speed for the vehicles so far, given k holes among them
    for _ in range(road.vehicles):
        ways = np.convolve(ways, speeds_for_gap)[: holes + 1]

    return ways[-1] * road.length / max(road.vehicles, 1)


def _gaps(sites: np.ndarray, length: int) -> np.ndarray:
    """The empty sites in front of each vehicle, for each row of `sites`."""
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

    def standard_forms(self, road: Road) -> np.ndarray:
        """For each state, the first of those that differ from it only by a turn of a ring without hindrances."""
        forms = np.arange(len(self.sites))
        for vehicle in () if road.hindered().any() else self.vehicles:
            turned = (np.roll(self.sites, -vehicle, axis=1) - self.sites[:, [vehicle]]) % road.length  # it is at site 0
            forms = np.minimum(forms, self.number(turned, np.roll(self.speeds, -vehicle, axis=1)))
        return forms


class _Transitions(NamedTuple):
    """Each way to make a step: its two states, every vehicle's move, and its probability."""

    source: np.ndarray
    target: np.ndarray
    moves: np.ndarray
    probability: np.ndarray


def _transitions(road: Road, states: _States) -> _Transitions:
    """Apply the rules to every state at once."""
    sites, speeds = states.sites, states.speeds
    halves, v_max, own_p = (each[sites] for each in sites_of(road))
    road_p = np.where(speeds == 0, road.p_at_rest, road.p)
    p = np.where(np.isnan(own_p), road_p, own_p)

    halved = speeds // 2
    if road.rounding == "up":
        halved = speeds - halved

    speeds = np.where(halves, halved, speeds)  # 0. hindrance
    speeds = np.minimum(speeds + 1, v_max)  # 1. accelerate
    speeds = np.minimum(speeds, _gaps(sites, road.length))  # 2. brake
    source, moves, probability = _randomised(speeds, p)  # 3. slow down at random
    landed = sites.take(source, axis=0) + moves  # 4. move

    remembered = np.minimum(moves, _memory(road))
    wrapped = np.flatnonzero(landed[:, -1:] >= road.length)  # only the last vehicle can, and it becomes the first
    landed[wrapped] = np.roll(landed[wrapped] % road.length, 1, axis=1)
    remembered[wrapped] = np.roll(remembered[wrapped], 1, axis=1)
    return _Transitions(source, states.number(landed, remembered).astype(np.int32), moves, probability)


def _randomised(speeds: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The state, moves and probability of each outcome of rule 3. Every vehicle that could move splits it in two."""
    source = np.arange(len(speeds), dtype=np.int32)
    probability = np.ones(len(speeds))
    moves = speeds

    for vehicle in range(speeds.shape[1]):
        split = np.flatnonzero(moves[:, vehicle])
        slows_down = p[source[split], vehicle]
        slowed = moves.take(split, axis=0)
        slowed[:, vehicle] -= 1

        source = np.concatenate([source, source[split]])
        moves = np.concatenate([moves, slowed])
        probability = np.concatenate([probability, probability[split] * slows_down])
        probability[split] *= 1 - slows_down

    possible = probability > 0
    return source[possible], moves.compress(possible, axis=0), probability[possible]


def _matrix(transitions: _Transitions, states: int, chosen: np.ndarray | slice = slice(None)) -> "csr_array":
    """The probabilities of the `chosen` transitions, by default all, as a matrix indexed [target, source]."""
    from scipy.sparse import csr_array

    places = transitions.target[chosen], transitions.source[chosen]
    return csr_array((transitions.probability[chosen], places), (states, states))


def _stationary(step: "csr_array", forms: np.ndarray, road: Road, progress: Progress) -> np.ndarray:
    """The one distribution that `step`, a matrix indexed [target, source], leaves unchanged.

    The states with the same standard form are equally probable, so the chain is solved with each such group merged.
    """
    from scipy.sparse import csr_array

    recurrent = _recurrent_states(step, road)
    standard, group, sizes = np.unique(forms[recurrent], return_inverse=True, return_counts=True)
    merge = csr_array((np.ones(len(group)), (group, recurrent)), (len(standard), len(forms)))
    merged = merge @ step[:, standard]

    with np.errstate(all="ignore"):
        solution = _eliminate(merged.T.toarray()) if len(standard) <= MAX_DIRECT else _iterate(merged, progress)
    weight = merge.T @ (solution / sizes)

    if not np.isfinite(weight).all():
        raise ValueError(f"{road} mixes too slowly to be solved to 1e-9: move p away from 0 and 1, or shorten it")
    return weight


def _recurrent_states(step: "csr_array", road: Road) -> np.ndarray:
    """The states that the chain keeps returning to. They must all lead to each other, or there is no one answer."""
    from scipy.sparse.csgraph import connected_components

    # A class is a set of states that all lead to each other. It is closed if no transition leaves it.
    count, class_of = connected_components(step, connection="strong")
    target, source = step.nonzero()
    leaves_its_class = class_of[source] != class_of[target]
    closed = np.flatnonzero(np.bincount(class_of[source[leaves_its_class]], minlength=count) == 0)

    if len(closed) > 1:
        raise ValueError(
            f"the steady state of {road} is not unique: there are {len(closed):,}, and the start decides which is "
            "reached. Use probabilities strictly between 0 and 1, or simulate with a chosen start."
        )
    return np.flatnonzero(class_of == closed[0])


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


def _iterate(step: "csr_array", progress: Progress) -> np.ndarray:
    """Solve the balance equations from two different guesses, and return NaN unless the answers agree."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import LinearOperator, gcrotmk

    jumps = step - diags_array(step.diagonal())  # leaving out the standstills removes the slowness of p near 1
    leaving = jumps.sum(axis=0)
    jumps = jumps @ diags_array(1 / leaving)
    even = np.full(len(leaving), 1 / len(leaving))

    def imbalance(visits: np.ndarray) -> np.ndarray:
        """This equals `even` just if the jumps leave the `visits` unchanged, and those add up to 1."""
        progress.step(1)
        return visits - jumps @ visits + even * visits.sum()

    equations = LinearOperator(jumps.shape, imbalance, dtype=float)
    uneven = np.random.default_rng(0).dirichlet(np.ones(len(even)))

    answers = []
    for guess in (even, uneven):
        visits, _ = gcrotmk(equations, even, guess, rtol=1e-13, maxiter=100)
        weight = visits.clip(min=0) / leaving
        answers.append(weight / weight.sum())

    if np.abs(answers[0] - answers[1]).sum() < 1e-10:
        return answers[0]
    return np.full(len(even), np.nan)


def _passages(
    transitions: _Transitions, frequency: np.ndarray, passes: np.ndarray, states: int, progress: Progress
) -> tuple[float, np.ndarray]:
    """The flow past the detector, and the distribution of the steps from one passage to the next."""
    after_passage = np.bincount(transitions.target[passes], frequency[passes], states)
    flow = float(after_passage.sum())
    if not flow:
        return flow, np.zeros(1)

    passes_next = np.bincount(transitions.source[passes], transitions.probability[passes], states)
    without_passage = _matrix(transitions, states, ~passes & (frequency > 0))
    longest = MAX_TAIL_WORK // (without_passage.nnz + states + 10_000)

    waiting = after_passage / flow  # the probability of being in each state, with no further passage so far
    headways = [0.0]
    while waiting.sum() > TAIL:
        if max(len(headways), 1 / flow) > longest:
            raise ValueError(f"the time headways of this road run past {longest:,} steps: move p away from 1")
        headways.append((waiting * passes_next).sum())
        waiting = without_passage @ waiting
        progress.step(1)

    return flow, np.array(headways)
