"""Over which densities does the distance headway have two peaks? docs/sampling.md has the method and its evidence.

The search rests on one regularity: as the road fills, P(n) gains on P(n + 1), for every gap n. So the slope from n to
n + 1 turns from a rise into a fall at one density. There are two peaks wherever a fall comes before a rise. The range
begins where the first such fall appears, and ends where the last such rise vanishes.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from .. import _checks
from ..distributions import Distribution
from ..estimates import Estimate, critical
from ..model import Road
from ..simulation import MAX_REPLICAS, MAX_STEPS, sweep
from ..simulation._running.replica import derived_seed
from ..simulation._storage.store import Folder
from .crossing import last_crossing
from .detection import MIN_COUNT, Peaks, two_peaks

EFFORTS = (1, 4, 16)  # multiples of the sampling asked for; each halves the errors of the one before
MOST_EFFORT = 64  # for the onset of jams, which is a matter of rare events on a thin road that is cheap to run
FEWEST_REPLICAS = 8  # with fewer, Student's t makes hardly any dip significant
SCOUTS = 2  # replicas in a run that only steers the search
SCOUT_COUNT = 20  # observations that a scout needs to take a slope seriously
STRIDE = 1.25  # the factor in density from one scout to the next, until one has left the range
WING = 3  # densities on each side of the centre of a fit
LEEWAY = 5  # the factor by which the density of jamming may be misjudged; beyond it, the search is undecided
BALANCED = 2  # standard errors within which two signals are too alike to steer by


class UndecidedWarning(UserWarning):
    """The sampling could not tell whether there are two peaks, or could only bracket an end of their range."""


class End(NamedTuple):
    """An end of the range. An attempt to fit it has a half-width, as a share of the density, and an effort."""

    name: str
    outwards: int  # the sign of a step in density that leaves the range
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
    """(c_s, c_l): the least and greatest density at which a plain ring has a jam peak and a free-flow peak.

    Each end is the density at which a peak sinks to the level of the dip, so more sampling narrows its error without
    moving it. The errors are statistical, for this `length`. None means that every density has one peak.

    Where `steps` and `replicas` do not settle a question, the search samples up to 64 times as much. If that fails
    too, it gives an `UndecidedWarning`, with None or with an end that is only bracketed.
    `executor` and `store` are those of `sweep`.
    """
    road = Road(_checks.whole("length", length, 200), 0, v_max, p)
    steps = _checks.whole("steps", steps, 1, MAX_STEPS // (4 * MOST_EFFORT))
    replicas = _checks.whole("replicas", replicas, FEWEST_REPLICAS, MAX_REPLICAS // max(EFFORTS))
    probe = Probe(road, _checks.whole("seed", seed, 0), steps, replicas, executor, store)
    if road.p in (0, 1):
        raise ValueError(f"p must lie strictly between 0 and 1: at p = {p} the headways depend on the start")
    if road.v_max == 1:
        sweep([], executor=executor, store=store)  # only to check these two
        return None  # by Eqs. 8-9, P(n) falls from n = 1 on
    inside = _inside(probe)
    if inside is None:
        return None
    vehicles, peaks = inside
    jam_side = range(min(peaks.second, road.v_max))
    free_side = range(peaks.first + 1, probe.longest_gap)
    return _end(probe, LOWER, vehicles, jam_side), _end(probe, UPPER, vehicles, free_side)


@dataclass
class Probe:
    """A road that can be measured with any number of vehicles, each time with fresh random numbers."""

    road: Road
    seed: int
    steps: int
    replicas: int
    executor: Executor | None
    store: Folder | None
    sweeps: int = 0

    @property
    def longest_gap(self) -> int:
        """The longest gap that the search looks at. The dip lies near v_max, and further out when p is large."""
        return 2 * min(self.road.v_max, self.road.length) + 4

    def measure(self, vehicles: Sequence[int], effort: float, replicas: int) -> list[Distribution]:
        roads = [replace(self.road, density=n / self.road.length) for n in vehicles]
        seed = derived_seed(self.seed, self.road, self.sweeps)
        self.sweeps += 1
        steps = round(effort * self.steps)
        runs = sweep(roads, steps, replicas, seed, (), executor=self.executor, store=self.store)
        return [run.distance_headways for run in runs]

    def warn(self, doubt: str) -> None:
        """Warn the caller of `two_peak_range`."""
        where = f"v_max = {self.road.v_max}, p = {self.road.p} and length = {self.road.length}"
        warnings.warn(f"At {where}, {doubt}. More steps or replicas may settle it.", UndecidedWarning, stacklevel=4)


def _inside(probe: Probe) -> tuple[int, Peaks] | None:
    """A number of vehicles that gives two peaks, and the peaks. Try each gap in turn as the jam peak."""
    doubts = []
    for gap in range(min(probe.road.v_max, probe.road.length)):
        vehicles, verdict = _try_jam_peak(probe, gap)
        if isinstance(verdict, Peaks):
            return vehicles, verdict
        if verdict == "undecided":
            doubts.append(vehicles / probe.road.length)
    if doubts:
        probe.warn(f"the search could not tell whether there are two peaks near density {doubts[0]:.3g}")
    return None


def _try_jam_peak(probe: Probe, gap: int) -> tuple[int, Peaks | Literal["never", "undecided"]]:
    """Bisect for the density at which the fall after `gap` is as clear as the clearest later rise.

    If both are there, so are two peaks. If both are clearly absent, no density has both, since a thinner road lacks
    the fall and a denser one lacks the rise.
    """
    road = probe.road
    jamming = road.length * (1 - road.p) / (road.v_max + 1 - 2 * road.p)  # about where a jam's outflow fills the ring
    thin = max(round(jamming / LEEWAY), 1)
    dense = min(round(max(jamming, LEEWAY) * LEEWAY), road.length)
    for effort in EFFORTS:
        factor = math.isqrt(effort)  # for steps and replicas alike, since more replicas also lower the threshold
        while True:
            vehicles = round(math.sqrt(thin * dense))
            [headways] = probe.measure([vehicles], factor, factor * probe.replicas)
            peaks = two_peaks(headways)
            if peaks and peaks.first < road.v_max:
                return vehicles, peaks
            fall, rise = _fall_and_rise(headways, gap, probe.longest_gap)
            if max(fall, rise) < -critical(headways.freedom):
                return vehicles, "never"
            if abs(fall - rise) < BALANCED or dense - thin <= 1:
                break
            thin, dense = (thin, vehicles) if fall > rise else (vehicles, dense)
    return vehicles, "undecided"


def _fall_and_rise(headways: Distribution, gap: int, longest: int) -> tuple[float, float]:
    """In standard errors: the fall from `gap` to the next, and the clearest rise between two later gaps."""
    seen = headways.counts.sum(axis=0)[: longest + 1]
    if seen[gap : gap + 2].sum() < MIN_COUNT:  # the road is far too thin, or far too dense
        return (-math.inf, math.inf) if headways.mean > gap else (math.inf, -math.inf)
    rises = []
    for dip in range(gap + 1, len(seen) - 1):
        peak = dip + 1 + int(seen[dip + 1 :].argmax())
        if seen[peak] >= MIN_COUNT:
            rises.append(_in_errors(headways.difference(peak, dip)))
    return _in_errors(headways.difference(gap, gap + 1)), max(rises, default=-math.inf)


def _in_errors(estimate: Estimate) -> float:
    return estimate.value / estimate.error if estimate.error else 0


def _slope(headways: Distribution, gap: int, end: End, least: float = MIN_COUNT) -> Estimate | None:
    """log(P(gap + 1) / P(gap)), with the sign that is positive inside the range. None if either is seldom seen."""
    if gap + 1 >= len(headways.values) or headways.counts[:, gap : gap + 2].sum(axis=0).min() < least:
        return None
    return end.outwards * (headways.at(gap + 1) / headways.at(gap)).log()


def _looks_inside(headways: Distribution, gaps: range, end: End, least: float = MIN_COUNT) -> bool:
    """Whether any of the slopes has the sign that makes two peaks, significantly or not."""
    slopes = [_slope(headways, gap, end, least) for gap in gaps]
    return any(slope.value > 0 for slope in slopes if slope)


def _end(probe: Probe, end: End, inside: int, gaps: range) -> Estimate:
    """The density at which the last of the slopes after `gaps` changes sign, going outwards from `inside`."""
    length = probe.road.length
    replicas = max(probe.replicas // 2, FEWEST_REPLICAS)  # a fit pools its errors, so it can save on warm-ups
    centre = _scout(probe, end, inside, gaps)
    for reach, effort in end.attempts:
        spacing = max(round(reach * centre / WING), 1)
        window = [centre + end.outwards * spacing * step for step in range(-WING, WING + 1)]
        window = [vehicles for vehicles in window if 1 < vehicles < length]
        runs = probe.measure(window, effort * probe.replicas / replicas, replicas)
        slopes = [[_slope(headways, gap, end) for headways in runs] for gap in gaps]
        found = last_crossing([vehicles / length for vehicles in window], slopes)
        if found:
            return found
        within = sum(_looks_inside(headways, gaps, end) for headways in runs)
        centre = window[max(within - 1, 0)]  # the last that is inside, counted so that one stray moves it little
    low, high = sorted(vehicles / length for vehicles in _bracket(probe, end, inside, gaps))
    probe.warn(f"{end.name} could not be measured, and is only known to lie between {low:.3g} and {high:.3g}")
    guess = min(max(centre / length, low), high)
    return Estimate(guess, max(guess - low, high - guess))


def _outwards(probe: Probe, end: End, vehicles: int) -> Iterator[int]:
    """Numbers of vehicles, a stride apart, from `vehicles` towards the empty or the full road."""
    while 1 < (vehicles := round(vehicles * STRIDE**end.outwards) + end.outwards) < probe.road.length:
        yield vehicles


def _scout(probe: Probe, end: End, inside: int, gaps: range) -> int:
    """Roughly where the end is, from cheap runs: stride out of the range, then bisect."""

    def looks_inside(vehicles: int) -> bool:
        [headways] = probe.measure([vehicles], 1, SCOUTS)
        return _looks_inside(headways, gaps, end, SCOUT_COUNT)

    outside = inside
    for outside in _outwards(probe, end, inside):
        if not looks_inside(outside):
            break
        inside = outside
    first_reach, _ = end.attempts[0]
    while abs(outside - inside) > max(first_reach * inside / 2, 1):
        middle = (inside + outside) // 2
        inside, outside = (middle, outside) if looks_inside(middle) else (inside, middle)
    return (inside + outside) // 2


def _bracket(probe: Probe, end: End, inside: int, gaps: range) -> tuple[int, int]:
    """Numbers of vehicles that are significantly inside the range and significantly outside it."""
    for vehicles in _outwards(probe, end, inside):
        [headways] = probe.measure([vehicles], EFFORTS[1], probe.replicas)
        slopes = [_slope(headways, gap, end) for gap in gaps]
        clearest = max((_in_errors(slope) for slope in slopes if slope), default=-math.inf)
        limit = critical(headways.freedom, len(gaps))
        hidden = end is LOWER and None in slopes  # jams too rare to be counted may still make a peak
        if clearest > limit:
            inside = vehicles
        elif clearest < -limit and not hidden:
            return inside, vehicles
    return inside, 0 if end is LOWER else probe.road.length
