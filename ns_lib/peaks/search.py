"""Over which densities does the distance headway have two peaks? docs/claims.md has the method and its evidence.

The search rests on one regularity: as the road fills, P(n) gains on P(n + 1), for every gap n. So the slope from n to
n + 1 turns from a rise into a fall at one density. There are two peaks wherever a fall comes before a rise. The range
begins where the first such fall appears, and ends where the last such rise vanishes.

There are three stages:

1. Find one density with two peaks, or rule them out (`_find_two_peaks`).
2. From there, locate each end of the range roughly, with cheap pilot runs (`_locate_roughly`).
3. Measure it, by fitting the slopes at a few densities around it (`_measure_end`).
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from .. import _checks
from .._messages import warn
from .._progress import Progress
from ..distributions import Distribution
from ..estimates import Estimate, critical
from ..model import Road
from ..simulation import MAX_REPLICAS, MAX_STEPS, NotSteadyWarning, derived_seed, sweep
from ..simulation._running.warmup import NotSteadyError, default_warmup
from ..simulation._storage.store import Folder
from .crossing import last_crossing
from .detection import MIN_COUNT, Peaks, two_peaks

EFFORTS = (1, 4, 16)  # multiples of the sampling asked for; each halves the errors of the one before
MOST_EFFORT = 64  # for the onset of jams, which is a matter of rare events at a low density that is cheap to run
FEWEST_REPLICAS = 8  # with fewer, Student's t makes hardly any dip significant
PILOT_REPLICAS = 2  # in a pilot run, which only steers the search
PILOT_COUNT = 20  # observations that a pilot run needs to take a slope seriously
STRIDE = 1.25  # the factor in density from one pilot run to the next, until one has left the range
POINTS_EACH_SIDE = 3  # densities on each side of the centre of a fit
JAMMING_MARGIN = 5  # the factor by which the density of jamming may be misjudged; beyond it, the search is undecided
BEYOND_ONSET = 1.5  # the search usually reaches this multiple of the density of jamming
BALANCED = 2  # standard errors within which two signals are too alike to steer by


class UndecidedWarning(UserWarning):
    """The search could only bracket an end of the range with two peaks. That end's error reaches over the bracket."""


class End(NamedTuple):
    """An end of the range, and how to measure it.

    Attributes
    ----------
    name : str
        Its symbol in the paper.
    outwards : int
        The sign of a step in density that leaves the range.
    attempts : tuple of (float, int)
        The fits to try, in order. Each has the half-width of its window, as a fraction of the density, and an effort,
        as a multiple of the sampling that was asked for.
    """

    name: str
    outwards: int
    attempts: tuple[tuple[float, int], ...]


# Jams set in abruptly, so a parabola fits only a narrow window. The free peak fades slowly, and needs a wide one.
LOWER = End("c_s", -1, ((0.04, 1), (0.12, 1), (0.12, 4), (0.12, 16), (0.12, MOST_EFFORT)))
UPPER = End("c_l", +1, ((0.12, 1), (0.24, 1), (0.24, 4), (0.32, 16)))


def two_peak_range(
    v_max: int = 2,
    p: float = 0.8,
    seed: int = 0,
    *,
    length: int = 4000,
    steps: int = 20_000,
    replicas: int = 16,
    executor: Executor | None = None,
    store: Folder | None = None,
) -> tuple[Estimate, Estimate] | None:
    """Find the range of densities in which the distance headways of a ring have two peaks.

    One peak belongs to jammed vehicles and the other to free ones, so this is the range in which the two coexist. It
    is the quantity in Fig. 1 of Chowdhury, Pasupathy and Sinha, Eur. Phys. J. B 5, 781 (1998).

    Each end is the density at which a peak sinks to the level of the dip, so more sampling narrows its error without
    moving it. Where `steps` and `replicas` do not settle a question, the search samples up to 64 times as much.

    Parameters
    ----------
    v_max : int, default 2
        The speed limit, in sites per step.
    p : float, default 0.8
        The probability of a random slowdown, strictly between 0 and 1.
    seed : int, default 0
        The same seed gives the same result.
    length : int, default 4000
        The number of sites on the ring, at least 200. It has no hindrance.
    steps : int, default 20000
        The number of measured steps in each replica of an ordinary run.
    replicas : int, default 16
        The number of independent copies in an ordinary run, at least 8.
    executor : concurrent.futures.Executor, optional
        A process pool or a cluster on which to run the replicas, as in `sweep`.
    store : str or Path, optional
        A folder that keeps the finished runs, so that an interrupted search goes on where it stopped, as in `sweep`.

    Returns
    -------
    (Estimate, Estimate) or None
        The least density c_s and the greatest density c_l with two peaks, in vehicles per site. Their errors are
        statistical, for this `length`. None means that every density has one peak.

    Raises
    ------
    ValueError
        If even the largest sampling cannot tell whether there are two peaks, as near the tip of their region.
        If the ring settles too slowly, as with 200,000 sites or a p very near 0 or 1. That is usually seen at once.
        If its jams are too rare to be sampled, as at v_max = 20.

    Warns
    -----
    UndecidedWarning
        If an end is only bracketed. Its error then reaches both ends of the bracket.

    Examples
    --------
    >>> import ns_lib as ns
    >>> c_s, c_l = ns.two_peak_range(v_max=2, p=0.8, length=400, steps=5000)
    >>> 0.05 < c_s < c_l < 0.3
    True
    >>> print(ns.two_peak_range(v_max=1))
    None
    """
    road = Road(_checks.whole("length", length, 200), 0, v_max, p)
    steps = _checks.whole("steps", steps, 1, MAX_STEPS // (4 * MOST_EFFORT))
    replicas = _checks.whole("replicas", replicas, FEWEST_REPLICAS, MAX_REPLICAS // max(EFFORTS))
    seed = _checks.whole("seed", seed, 0)
    if road.p in (0, 1):
        raise ValueError(f"p must lie strictly between 0 and 1: at p = {p} the headways depend on the start")
    if road.v_max == 1:
        sweep([], executor=executor, store=store)  # only to check these two
        return None  # by Eqs. 8-9, P(n) falls from n = 1 on

    with closing(Progress(0, wanted=None, label="searching for two peaks")) as progress:
        probe = Probe(road, seed, steps, replicas, executor, store, progress)
        try:
            default_warmup(replace(road, density=min(BEYOND_ONSET * _onset(road), 1)))  # to refuse before any work
            return _search(probe)
        except NotSteadyError:  # whose advice, to pass warmup=, cannot be followed here
            raise ValueError(
                f"a ring with length = {length}, v_max = {v_max} and p = {p} settles too slowly for the search, or "
                "has jams that are too rare to be sampled. Use a shorter length, a lower v_max, or a p nearer to 0.5."
            ) from None


@dataclass
class Probe:
    """A ring that the search can measure with any number of vehicles, each time with fresh random numbers.

    Attributes
    ----------
    road : Road
        The ring. Its density is replaced in each measurement.
    seed, steps, replicas, executor, store
        The arguments of `two_peak_range`.
    progress : Progress
        Counts the measured steps of the whole search.
    sweeps : int
        How many measurements have been made. Each one's seed is derived from this count.
    """

    road: Road
    seed: int
    steps: int
    replicas: int
    executor: Executor | None
    store: Folder | None
    progress: Progress
    sweeps: int = 0

    @property
    def longest_gap(self) -> int:
        """The longest gap that the search looks at. The dip lies near v_max, and further out when p is large."""
        return 2 * min(self.road.v_max, self.road.length) + 4

    def measure(self, vehicles: Sequence[int], effort: float, replicas: int) -> list[Distribution]:
        """The distance headways for each number of `vehicles`, from `replicas` that run `effort` times the steps."""
        roads = [replace(self.road, density=n / self.road.length) for n in vehicles]
        seed = derived_seed(self.seed, self.road, self.sweeps)
        self.sweeps += 1

        steps = round(effort * self.steps)
        with warnings.catch_warnings(action="ignore", category=NotSteadyWarning):
            runs = sweep(roads, steps, replicas, seed, detectors=(), executor=self.executor, store=self.store)
        if not all(run.steady for run in runs):
            raise NotSteadyError
        self.progress.step(len(roads) * replicas * steps)
        return [run.distance_headways for run in runs]

    def unsettled(self, problem: str) -> str:
        """The message for a `problem` that the search could not settle."""
        where = f"v_max = {self.road.v_max}, p = {self.road.p} and length = {self.road.length}"
        return f"At {where}, {problem}. More steps or replicas may settle it."


def _search(probe: Probe) -> tuple[Estimate, Estimate] | None:
    """The two ends of the range, if there is one."""
    found = _find_two_peaks(probe)
    if found is None:
        return None

    vehicles, peaks = found
    jam_side = range(min(peaks.second, probe.road.v_max))
    free_side = range(peaks.first + 1, probe.longest_gap)
    return _measure_end(probe, LOWER, vehicles, jam_side), _measure_end(probe, UPPER, vehicles, free_side)


def _find_two_peaks(probe: Probe) -> tuple[int, Peaks] | None:
    """A number of vehicles that gives two peaks, and the peaks. Try each gap in turn as the jam peak."""
    undecided = []
    for gap in range(min(probe.road.v_max, probe.road.length)):
        vehicles, verdict = _try_jam_peak(probe, gap)
        if isinstance(verdict, Peaks):
            return vehicles, verdict
        if verdict == "undecided":
            undecided.append(vehicles / probe.road.length)

    if undecided:
        problem = f"the search could not tell whether there are two peaks near density {undecided[0]:.3g}"
        raise ValueError(probe.unsettled(problem))
    return None


def _try_jam_peak(probe: Probe, gap: int) -> tuple[int, Peaks | Literal["never", "undecided"]]:
    """Bisect for the density at which the fall after `gap` is as clear as the clearest later rise.

    If both are there, so are two peaks. If both are clearly absent, no density has both, since a lower density lacks
    the fall and a higher one lacks the rise.
    """
    fewest, most = _around_jamming(probe.road)
    for effort in EFFORTS:
        factor = math.isqrt(effort)  # for steps and replicas alike, since more replicas also lower the threshold
        while True:
            vehicles = round(math.sqrt(fewest * most))
            [headways] = probe.measure([vehicles], factor, factor * probe.replicas)
            peaks = two_peaks(headways)
            if peaks and peaks.first < probe.road.v_max:
                return vehicles, peaks

            fall, rise = _fall_and_rise(headways, gap, probe.longest_gap)
            if max(fall, rise) < -critical(headways.freedom):
                return vehicles, "never"
            if abs(fall - rise) < BALANCED or most - fewest <= 1:
                break  # only more sampling can help

            if fall > rise:
                most = vehicles
            else:
                fewest = vehicles
    return vehicles, "undecided"


def _onset(road: Road) -> float:
    """Roughly the density from which jams last, since their outflow fills the ring."""
    return (1 - road.p) / (road.v_max + 1 - 2 * road.p)


def _around_jamming(road: Road) -> tuple[int, int]:
    """Numbers of vehicles that lie well below and well above the onset of jams."""
    onset = road.length * _onset(road)
    fewest = round(onset / JAMMING_MARGIN)
    most = round(max(onset, JAMMING_MARGIN) * JAMMING_MARGIN)
    return max(fewest, 1), min(most, road.length)


def _fall_and_rise(headways: Distribution, gap: int, longest: int) -> tuple[float, float]:
    """In standard errors: the fall from `gap` to the next, and the clearest rise between two later gaps."""
    seen = headways.counts.sum(axis=0)[: longest + 1]
    if seen[gap : gap + 2].sum() < MIN_COUNT:
        if headways.mean > gap:
            return -math.inf, math.inf  # the density is far too low
        return math.inf, -math.inf  # it is far too high

    rises = []
    for dip in range(gap + 1, len(seen) - 1):
        peak = dip + 1 + int(seen[dip + 1 :].argmax())
        if seen[peak] >= MIN_COUNT:
            rises.append(_in_errors(headways.difference(peak, dip)))

    fall = _in_errors(headways.difference(gap, gap + 1))
    return fall, max(rises, default=-math.inf)


def _in_errors(estimate: Estimate) -> float:
    """How many of its standard errors an Estimate lies above zero."""
    return estimate.value / estimate.error if estimate.error else 0


def _slope(headways: Distribution, gap: int, end: End, least: float = MIN_COUNT) -> Estimate | None:
    """log(P(gap + 1) / P(gap)), with the sign that is positive inside the range. None if either is seldom seen."""
    if gap + 1 >= len(headways.values):
        return None
    if headways.counts[:, gap : gap + 2].sum(axis=0).min() < least:
        return None
    ratio = headways.at(gap + 1) / headways.at(gap)
    return end.outwards * ratio.log()


def _looks_inside(headways: Distribution, gaps: range, end: End, least: float = MIN_COUNT) -> bool:
    """Whether any of the slopes has the sign that makes two peaks, significantly or not."""
    slopes = [_slope(headways, gap, end, least) for gap in gaps]
    return any(slope.value > 0 for slope in slopes if slope is not None)


def _measure_end(probe: Probe, end: End, inside: int, gaps: range) -> Estimate:
    """The density at which the last of the slopes after `gaps` changes sign, going outwards from `inside` vehicles."""
    length = probe.road.length
    replicas = max(probe.replicas // 2, FEWEST_REPLICAS)  # a fit pools its errors, so it can save on warm-ups
    centre = _locate_roughly(probe, end, inside, gaps)

    for half_width, effort in end.attempts:
        window = _window(end, centre, half_width, length)
        measured = probe.measure(window, effort * probe.replicas / replicas, replicas)

        slopes = []
        for gap in gaps:
            slopes.append([_slope(headways, gap, end) for headways in measured])
        crossing = last_crossing([vehicles / length for vehicles in window], slopes)
        if crossing is not None:
            return crossing

        # Move to the last point that is inside. It is found by counting, so that one stray point moves it little.
        points_inside = sum(_looks_inside(headways, gaps, end) for headways in measured)
        centre = window[max(points_inside - 1, 0)]

    low, high = sorted(vehicles / length for vehicles in _bracket(probe, end, inside, gaps))
    problem = f"{end.name} could not be measured, and is only known to lie between {low:.3g} and {high:.3g}"
    warn(probe.unsettled(problem), UndecidedWarning)
    guess = min(max(centre / length, low), high)
    return Estimate(guess, max(guess - low, high - guess))


def _window(end: End, centre: int, half_width: float, length: int) -> list[int]:
    """Evenly spaced numbers of vehicles around `centre`, in order from the inside of the range outwards."""
    spacing = max(round(half_width * centre / POINTS_EACH_SIDE), 1)
    steps = range(-POINTS_EACH_SIDE, POINTS_EACH_SIDE + 1)
    window = [centre + end.outwards * spacing * step for step in steps]
    return [vehicles for vehicles in window if 1 < vehicles < length]


def _outwards(probe: Probe, end: End, vehicles: int) -> Iterator[int]:
    """Numbers of vehicles, a stride apart, from `vehicles` towards the empty or the full road."""
    while True:
        vehicles = round(vehicles * STRIDE**end.outwards) + end.outwards
        if not 1 < vehicles < probe.road.length:
            return
        yield vehicles


def _locate_roughly(probe: Probe, end: End, inside: int, gaps: range) -> int:
    """About how many vehicles there are at the end, from pilot runs: stride out of the range, and then bisect."""

    def looks_inside(vehicles: int) -> bool:
        [headways] = probe.measure([vehicles], 1, PILOT_REPLICAS)
        return _looks_inside(headways, gaps, end, PILOT_COUNT)

    outside = inside
    for outside in _outwards(probe, end, inside):
        if not looks_inside(outside):
            break
        inside = outside

    first_half_width, _ = end.attempts[0]
    while abs(outside - inside) > max(first_half_width * inside / 2, 1):
        middle = (inside + outside) // 2
        if looks_inside(middle):
            inside = middle
        else:
            outside = middle
    return (inside + outside) // 2


def _bracket(probe: Probe, end: End, inside: int, gaps: range) -> tuple[int, int]:
    """Numbers of vehicles that are significantly inside the range and significantly outside it."""
    for vehicles in _outwards(probe, end, inside):
        [headways] = probe.measure([vehicles], EFFORTS[1], probe.replicas)
        slopes = [_slope(headways, gap, end) for gap in gaps]
        measured = [slope for slope in slopes if slope is not None]
        clearest = max(map(_in_errors, measured), default=-math.inf)
        threshold = critical(headways.freedom, comparisons=len(gaps))

        # Jams that are too rare to be counted may still make a peak.
        may_hide_a_peak = end is LOWER and len(measured) < len(slopes)
        if clearest > threshold:
            inside = vehicles
        elif clearest < -threshold and not may_hide_a_peak:
            return inside, vehicles

    last_possible = 0 if end is LOWER else probe.road.length
    return inside, last_possible
