"""How long a road takes to forget its start. docs/sampling.md explains each time, and has the evidence."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...model import Hindrance, Road, Start, sites_of
from .plan import Plan
from .replica import Replica

LOCAL = 2000  # steps in which neighbours adjust to each other
LAPS = 10  # steps for each site in which a queue gathers, or dissolves, round the whole ring
ORDINARY = 0.25  # the times hold for p from here to 1 - here; outside, chance acts more slowly
CROWDED = 0.05  # jams stir a road by themselves, so a small p slows their ripples only below this
FADED = 100_000  # steps after which ripples bias a default run by about its errors, on a ring of up to ...
LONG_RING = 16_000  # ... this many sites
AFFORDABLE = 10**10  # vehicle updates that a replica spends, at most, on ripples beyond FADED steps
MARGIN = 10  # the factor of safety on a time that is only a rough guide
LONGEST_WARMUP = 2 * 10**7  # steps
FOR_GOOD = 10 * LONGEST_WARMUP  # steps; a jam that lives as long outlasts any run, and is taken for the steady state


def default_warmup(road: Road, start: Start = "random") -> int:
    """The `settling_time`, as far as the caps allow."""
    if road.is_open:
        return settling_time(road, start) if _meeting_time(road.plainly().frozen()) else _patience(road)
    affordable = max(FADED, AFFORDABLE / max(road.vehicles, 1))
    return min(settling_time(road, start, affordable), LONGEST_WARMUP)


def settling_time(road: Road, start: Start, most_ripples: float = math.inf) -> int:
    """Steps for the start to be forgotten, both under the road's own rules and under those of its hindrances."""
    road = road.plainly()
    if road.is_open:
        return MARGIN * (_meeting_time(road.frozen()) or _patience(road))
    if not road.is_classic:  # we have no theory, so allow for the longest waves, and for slow drivers to be caught up
        alike = [replace(each, lane=None, closed=False) for each in road.hindrances]
        single = replace(road, rule=None, lanes=1, keep_right=False, hindrances=alike)
        cautious = _stall(road) * road.length * max(MARGIN * LAPS, 3 * math.isqrt(road.length))
        return max(settling_time(single, start, most_ripples), round(cautious))
    return max(_longest_time(each, start, most_ripples) for each in (road, _evened_out(road)))


@lru_cache(maxsize=1024)
def _meeting_time(road: Road) -> int | None:
    """Steps until an open road that began empty holds as many vehicles as one that began full, in a trial."""
    starts = [replace(road, density=density) for density in (0, np.mean(~road.closed()))]
    empty, full = (Replica(Plan(each, 1, 0, "jam", 0), index) for index, each in enumerate(starts))
    stride = round(_stall(road) * max(road.length, LOCAL // MARGIN))
    for time in range(stride, _patience(road) + 1, stride):
        empty.skip(stride)
        full.skip(stride)
        if len(full.driver.vehicles()[0]) - len(empty.driver.vehicles()[0]) <= road.lanes:
            return time
    return None


def _patience(road: Road) -> int:
    """The longest trial: time for a wall between two phases to wander over the road, if that is affordable."""
    wandering = _stall(road) * (MARGIN * road.length**2 + FADED)
    return round(min(wandering, AFFORDABLE / MARGIN / road.most_vehicles, LONGEST_WARMUP / MARGIN))


def _stall(road: Road) -> float:
    """The factor for vehicles that seldom move."""
    return max(ORDINARY / (1 - max(filter(_is_chancy, all_chances(road)), default=0)), 1)


def _evened_out(road: Road) -> Road:
    """The road with its lowest speed limit everywhere, and the chance of slowing that it has on average."""
    if all(hindrance.halves for hindrance in road.hindrances):
        return road
    sites = sites_of(road)
    chances = np.nan_to_num(sites.p, nan=road.p)
    stay = np.divide(1, 1 - chances, out=np.ones(road.length), where=chances < 1)  # steps on each site, at speed 1
    p = np.average(chances, weights=stay) if np.any(chances != road.p) else road.p
    return replace(road, v_max=max(sites.v_max.min(), 1), p=p)


def _longest_time(road: Road, start: Start, most_ripples: float) -> int:
    """The longest of the times that the road's slow processes need."""
    length, density = road.length, road.vehicles / road.length
    chances = [p for p in all_chances(road) if _is_chancy(p)]
    slow_to_start = road.p_at_rest > road.p
    lifetime = _jam_lifetime(road, start)
    lasting_jam = lifetime >= FOR_GOOD  # it renews every gap once a lap, however small p is

    stall = _stall(road)
    usual = [p for p in (road.p, road.p_at_rest) if _is_chancy(p)]
    dawdling = usual[0] if usual and not lasting_jam else ORDINARY
    slowness = max(ORDINARY / dawdling, stall)  # also for vehicles that seldom stray from their speed
    extra_length = max(length / LONG_RING, 1)

    lap = LAPS * length
    waves = length * math.isqrt(length) if chances else 0  # the longest density waves die out
    faded = FADED * extra_length**0.75  # errors fall as L^(-1/2), and the bias as t^(-2/3)
    ripples = min(max(LOCAL, lap, 4 * min(density, 0.5) ** 2 * waves), faded if chances else FADED, most_ripples)
    trading = min(length**2, 10**8) * extra_length**2 / 20 if chances else 0  # rival queues trade vehicles
    spreading = 0 if lasting_jam else _spreading_time(road)

    times = [ripples * max(CROWDED / dawdling, stall), min(ripples * slowness, spreading)]
    if bottlenecks(road):
        times.append(lap * stall)
    if bottlenecks(road) > 1:
        times.append((lap + trading) * slowness)
    if road.p < ORDINARY and not lasting_jam:
        times.append(3 * lifetime)  # steady drivers make no new jam, so the old one has to go
    if slow_to_start:
        times += [(lap + trading) * stall, _merging_time(road), spreading]
    elif start != "random":
        times += [lap * stall, 3 * waves * slowness, spreading]
    return round(max(times))


def all_chances(road: Road) -> set[float]:
    """Every chance of slowing down that the road has."""
    return {road.p, road.p_at_rest} | {each.p for each in road.hindrances if each.length and each.p is not None}


def bottlenecks(road: Road) -> int:
    """How many separate stretches can hold up traffic. Like hindrances that touch or overlap make one."""
    kinds = defaultdict(list)
    for hindrance in road.hindrances:
        if _matters(hindrance, road):
            kinds[hindrance.v_max, hindrance.p].append(hindrance)
    return sum(_stretches(hindrances, road.length) for hindrances in kinds.values())


def _matters(hindrance: Hindrance, road: Road) -> bool:
    halves = hindrance.halves and road.top_speed > 1  # at v_max = 1 that does nothing, since 1 // 2 + 1 = 1
    limits = hindrance.v_max is not None and hindrance.v_max < road.top_speed
    has_own_chance = hindrance.p is not None and {road.p, road.p_at_rest} != {hindrance.p}
    return hindrance.length > 0 and (halves or limits or has_own_chance or hindrance.closed)


def _stretches(hindrances: list[Hindrance], length: int) -> int:
    stretches, reached = 0, max(hindrance.start + hindrance.length for hindrance in hindrances) - length
    for hindrance in sorted(hindrances, key=lambda hindrance: hindrance.start):
        stretches += hindrance.start > reached
        reached = max(reached, hindrance.start + hindrance.length)
    return max(stretches, 1)


def is_bound_to_jam(road: Road) -> bool:
    """Whether slow starters will sooner or later form a jam that lasts for good. No formula says how soon.

    A hindrance with a high `p` makes slow starters too, if it is too long to be jumped or lets nobody start at all.
    """
    holding = [each for each in road.hindrances if each.length > road.top_speed or (each.length and each.p == 1)]
    p_start = max([road.p_at_rest, *(each.p for each in holding if each.p is not None)])
    return _is_chancy(road.p) and _jam_lifetime(replace(road, p_start=p_start), "jam") >= FOR_GOOD


def _is_chancy(p: float) -> bool:
    """Whether `p` leaves anything to chance, once it is rounded for the kernel."""
    return 0 < round(p * 2**32) < 2**32


def _spreading_time(road: Road) -> float:
    """Steps for free vehicles to spread round the ring, as each strays by p (1 - p) square sites a step."""
    if road.vehicles < 2 or not _is_chancy(road.p):
        return 0
    return _spare_sites(road) ** 2 / (2 * math.sqrt(road.vehicles) * road.p * (1 - road.p))


def _merging_time(road: Road) -> float:
    """Steps for the jams of slow starters to merge. Their sizes wander as vehicles leave them at random."""
    if not _is_chancy(road.p_at_rest):
        return 0
    return road.vehicles**2 / (2 * road.p_at_rest * (1 - road.p_at_rest))


def _jam_lifetime(road: Road, start: Start) -> float:
    """Steps until a jam of slow starters dissolves, because by chance all its vehicles leave within one lap."""
    if start == "even" or road.p_at_rest <= road.p or not road.top_speed:
        return 0
    leaving = 1 - road.p_at_rest
    outflow = road.length * leaving / (road.top_speed - road.p + leaving)  # the vehicles outside the jam
    if road.vehicles <= outflow:
        return 0
    if not outflow or not _spare_sites(road):
        return math.inf
    rarity = (road.vehicles - outflow) ** 2 / (2 * outflow * road.p_at_rest)  # minus the log of the chance in a lap
    return road.length / road.top_speed * math.exp(min(rarity, math.log(FOR_GOOD)))


def _spare_sites(road: Road) -> int:
    """The sites that are left when every vehicle has room for its top speed."""
    return max(road.length - road.vehicles * (road.top_speed + 1), 0)
