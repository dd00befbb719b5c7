"""How long a road is warmed up by default.

For the paper's rule on a ring, that follows from its `time_scales`. For other rings we have no theory, and are
cautious. An open road is simply tried.
"""

import math
from contextlib import closing
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..._progress import Progress
from ...frozen_rule import with_frozen_rule, without_standard_rule
from ...model import Road, Start, sites_of
from .plan import Plan
from .replica import Replica
from .time_scales import DECAY, LAPS, LOCAL, large_p_factor, slowest_time_scale

AFFORDABLE = 10**10  # vehicle updates that a replica spends, at most, on fluctuations beyond DECAY steps
MARGIN = 10  # the factor of safety on a time that is only a rough guide
LONGEST_WARMUP = 2 * 10**7  # steps


class NotSteadyError(ValueError):
    """A run with the default warm-up is refused, since it would not show the steady state."""


def default_warmup(road: Road, start: Start = "random", show_progress: bool | None = None) -> int:
    """The steps that a road needs to forget its start. If that is beyond a cap, the road is refused."""
    plain = without_standard_rule(with_frozen_rule(road))
    if road.is_open:
        meeting = _meeting_time(plain, show_progress)
        if meeting is None:
            raise NotSteadyError(
                f"{road} has no default warm-up: after {_longest_trial(plain):,} steps it still remembers whether it "
                "began empty or full. Choose warmup= yourself, and compare a low and a high starting density."
            )
        return MARGIN * meeting

    needed = settling_time(plain, start)
    affordable = settling_time(plain, start, max(DECAY, AFFORDABLE / max(road.vehicles, 1)))
    if needed > min(affordable, LONGEST_WARMUP):
        raise NotSteadyError(
            f"{road} needs about {needed:,} steps to settle, which is too long for a default warm-up. "
            f"Pass warmup={needed} to wait for that, or fewer steps to accept a bias."
        )
    return needed


def settling_time(road: Road, start: Start = "random", fluctuation_cap: float = math.inf) -> int:
    """The steps that a ring needs to forget its start, however many they are."""
    if road.is_classic:  # it must settle both under the road's own rules, and under those of its hindrances
        return max(slowest_time_scale(each, start, fluctuation_cap) for each in (road, _made_uniform(road)))

    # Allow for what the paper's rule would need, for slow drivers to be caught up, and for the longest waves.
    hindrances = [replace(hindrance, lane=None, closed=False) for hindrance in road.hindrances]
    classic = replace(road, rule=None, lanes=1, keep_right=False, hindrances=hindrances)
    steps_per_site = max(MARGIN * LAPS, 3 * math.isqrt(road.length))
    cautious = round(large_p_factor(road) * road.length * steps_per_site)
    return max(settling_time(classic, start, fluctuation_cap), cautious)


def _made_uniform(road: Road) -> Road:
    """The road with its lowest speed limit everywhere, and with the p that a vehicle meets on average."""
    if all(hindrance.halves for hindrance in road.hindrances):
        return road
    sites = sites_of(road)
    local_p = np.nan_to_num(sites.p, nan=road.p)

    mean_p = road.p
    if np.any(local_p != road.p):
        steps_on_site = np.divide(1, 1 - local_p, out=np.ones(road.length), where=local_p < 1)  # at speed 1
        mean_p = np.average(local_p, weights=steps_on_site)
    return replace(road, v_max=max(sites.v_max.min(), 1), p=mean_p)


@lru_cache(maxsize=1024)
def _meeting_time(road: Road, show_progress: bool | None) -> int | None:
    """The steps until an open road that began empty holds as many vehicles as one that began full, in one trial."""
    open_share = float(np.mean(~road.closed()))
    plan = Plan(road, steps=0, warmup=_longest_trial(road), start="jam", seed=0)
    interval = round(large_p_factor(road) * max(road.length, LOCAL // MARGIN))

    with closing(Progress(2 * plan.warmup, show_progress, label="finding the warm-up")) as progress:
        empty = Replica(replace(plan, road=replace(road, density=0)), 0, progress.step)
        full = Replica(replace(plan, road=replace(road, density=open_share)), 1, progress.step)
        for time in range(interval, plan.warmup + 1, interval):
            empty.run_to(time - plan.warmup)
            full.run_to(time - plan.warmup)
            if full.driver.vehicles - empty.driver.vehicles <= road.lanes:
                return time
    return None


def _longest_trial(road: Road) -> int:
    """The time for a domain wall between two phases to diffuse over the road, as far as that is affordable."""
    diffusion = large_p_factor(road) * (MARGIN * road.length**2 + DECAY)
    affordable = AFFORDABLE / MARGIN / road.most_vehicles
    return round(min(diffusion, affordable, LONGEST_WARMUP / MARGIN))
