"""The physical time scales on which a ring forgets its start, for the paper's rule on one lane. All are in steps.

The forms follow from the diffusion of gaps and of the sizes of jams. The coefficients are empirical, and
benchmarks/warmup_grid.py tests them. L is the length, N the number of vehicles, and c = N / L the density.
"""

import math
from collections import defaultdict

from ...model import Hindrance, Road, Start

LOCAL = 2000  # steps in which neighbours adjust to each other
LAPS = 10  # steps for each site in which a queue gathers, or dissolves, round the whole ring
ORDINARY_P = 0.25  # the times hold for p from here to 1 - here; outside, randomness acts more slowly
CONGESTED_P = 0.05  # jams stir a road by themselves, so a small p slows their fluctuations only below this
DECAY = 100_000  # steps after which density fluctuations bias a default run by about its errors, on a ring of up to ...
LONG_RING = 16_000  # ... this many sites
FOR_GOOD = 2 * 10**8  # steps; a jam that lives as long outlasts any run, and is taken for the steady state


def slowest_time_scale(road: Road, start: Start, fluctuation_cap: float) -> int:
    """The longest of the times that apply to this road and start. The density fluctuations get at most their cap."""
    lifetime = jam_lifetime(road, start)
    has_lasting_jam = lifetime >= FOR_GOOD  # which renews every gap once a lap, however small p is

    # Where vehicles seldom move, or seldom slow down, every process takes longer by one of these factors.
    p = ORDINARY_P if has_lasting_jam else _usual_p(road)
    large_p = large_p_factor(road)
    in_free_flow = max(ORDINARY_P / p, large_p)
    in_congestion = max(CONGESTED_P / p, large_p)

    fluctuations = min(fluctuation_time(road), fluctuation_cap)
    spreading = 0 if has_lasting_jam else spreading_time(road)
    times = [fluctuations * in_congestion, min(fluctuations * in_free_flow, spreading)]

    queues = bottlenecks(road)
    if queues >= 1:
        times.append(queue_time(road) * large_p)
    if queues >= 2:
        times.append(exchange_time(road) * in_free_flow)

    if road.p < ORDINARY_P and not has_lasting_jam:
        times.append(3 * lifetime)  # steady drivers make no new jam, so the old one has to dissolve

    if road.p_at_rest > road.p:  # slow-to-start
        times += [exchange_time(road) * large_p, merging_time(road), spreading]
    elif start != "random":  # an ordered start is far from the steady state on the scale of the whole ring
        times += [queue_time(road) * large_p, 3 * longest_wave_time(road) * in_free_flow, spreading]
    return round(max(times))


def queue_time(road: Road) -> int:
    """A queue gathers or dissolves within some laps: 10 L."""
    return LAPS * road.length


def longest_wave_time(road: Road) -> int:
    """The longest density waves die out: L^(3/2), as in the KPZ universality class. That needs randomness."""
    return road.length * math.isqrt(road.length) if _has_randomness(road) else 0


def fluctuation_time(road: Road) -> float:
    """The density fluctuations of the start decay: 4 min(c, 1/2)^2 L^(3/2), but at least some laps.

    We need not wait beyond the time at which their bias, which falls as t^(-2/3), is below a run's errors, which fall
    as L^(-1/2). That time grows as L^(3/4).
    """
    density = min(road.vehicles / road.length, 0.5)
    complete = max(LOCAL, queue_time(road), 4 * density**2 * longest_wave_time(road))
    sufficient = DECAY * _excess_length(road) ** 0.75 if _has_randomness(road) else DECAY
    return min(complete, sufficient)


def exchange_time(road: Road) -> float:
    """Rival queues form, and then exchange vehicles by a random walk: 10 L + L^2 / 20."""
    if not _has_randomness(road):
        return queue_time(road)
    random_walk = min(road.length**2, 10**8) * _excess_length(road) ** 2 / 20
    return queue_time(road) + random_walk


def spreading_time(road: Road) -> float:
    """Free vehicles spread over the S spare sites, as each diffuses: S^2 / (2 sqrt(N) p (1 - p))."""
    if road.vehicles < 2 or not is_random(road.p):
        return 0
    return _spare_sites(road) ** 2 / (2 * math.sqrt(road.vehicles) * road.p * (1 - road.p))


def merging_time(road: Road) -> float:
    """With slow-to-start, jams merge as their sizes make random walks: N^2 / (2 p_start (1 - p_start))."""
    if not is_random(road.p_at_rest):
        return 0
    return road.vehicles**2 / (2 * road.p_at_rest * (1 - road.p_at_rest))


def jam_lifetime(road: Road, start: Start) -> float:
    """With slow-to-start, a jam dissolves when by chance all its vehicles leave within one lap.

    On average n vehicles are outside the jam, and the lifetime is (L / v_max) exp((N - n)^2 / (2 n p_start)).
    """
    if start == "even" or road.p_at_rest <= road.p or road.top_speed == 0:
        return 0
    leaving = 1 - road.p_at_rest  # the probability that the first vehicle of the jam starts
    outside = road.length * leaving / (road.top_speed - road.p + leaving)
    if road.vehicles <= outside:
        return 0
    if outside == 0 or _spare_sites(road) == 0:
        return math.inf

    exponent = (road.vehicles - outside) ** 2 / (2 * outside * road.p_at_rest)
    lap = road.length / road.top_speed
    return lap * math.exp(min(exponent, math.log(FOR_GOOD)))


def large_p_factor(road: Road) -> float:
    """The factor by which all is slower if vehicles seldom move: 0.25 / (1 - p), but at least 1."""
    largest = max(filter(is_random, slowdown_probabilities(road)), default=0)
    return max(ORDINARY_P / (1 - largest), 1)


def slowdown_probabilities(road: Road) -> set[float]:
    """Every probability of a random slowdown that occurs on a road."""
    on_hindrances = {each.p for each in road.hindrances if each.length and each.p is not None}
    return {road.p, road.p_at_rest} | on_hindrances


def is_random(p: float) -> bool:
    """Whether `p` is neither 0 nor 1, once it is rounded as the engines round it."""
    return 0 < round(p * 2**32) < 2**32


def _has_randomness(road: Road) -> bool:
    return any(map(is_random, slowdown_probabilities(road)))


def _usual_p(road: Road) -> float:
    """The probability that sets the pace of the road's randomness."""
    return next(filter(is_random, (road.p, road.p_at_rest)), ORDINARY_P)


def _excess_length(road: Road) -> float:
    return max(road.length / LONG_RING, 1)


def _spare_sites(road: Road) -> int:
    """The sites that are left when every vehicle has room for its top speed."""
    return max(road.length - road.vehicles * (road.top_speed + 1), 0)


def bottlenecks(road: Road) -> int:
    """How many separate stretches can hold up traffic. Hindrances of one kind that touch or overlap make one."""
    by_kind = defaultdict(list)
    for hindrance in road.hindrances:
        if _has_an_effect(hindrance, road):
            by_kind[hindrance.v_max, hindrance.p].append(hindrance)
    return sum(_count_stretches(hindrances, road.length) for hindrances in by_kind.values())


def _has_an_effect(hindrance: Hindrance, road: Road) -> bool:
    halves = hindrance.halves and road.top_speed > 1  # at v_max = 1 that does nothing, since 1 // 2 + 1 = 1
    limits = hindrance.v_max is not None and hindrance.v_max < road.top_speed
    has_own_p = hindrance.p is not None and {road.p, road.p_at_rest} != {hindrance.p}
    return hindrance.length > 0 and (halves or limits or has_own_p or hindrance.closed)


def _count_stretches(hindrances: list[Hindrance], length: int) -> int:
    furthest_end = max(hindrance.start + hindrance.length for hindrance in hindrances)
    reached = furthest_end - length  # which is 0 or more if one wraps round the end
    stretches = 0
    for hindrance in sorted(hindrances, key=lambda hindrance: hindrance.start):
        if hindrance.start > reached:
            stretches += 1
        reached = max(reached, hindrance.start + hindrance.length)
    return max(stretches, 1)
