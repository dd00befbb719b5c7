"""Can a road have jams that are too rare for a run to meet, and yet long enough to change its result?

The scatter between replicas knows only of what happened in them. So we make a few jams on purpose, by stopping one
vehicle, and see how much distance the traffic loses before it flows freely again. If one such jam costs more than the
error of the run's total distance, then the run has met too few of them, or none, to know its own error.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ..._progress import Progress
from ...estimates import critical
from ...model import Hindrance, Road
from .._engines.driver import Vehicles
from .counts import WHOLE_RUN, Total
from .plan import Plan, derived_seed
from .pooled import Pooled
from .replica import Replica, Report
from .time_scales import queue_time

TRIALS = 16
GROUP = 3  # followers by which the density behind a vehicle is judged
LONG = 100  # steps; a jam that is over by then is part of ordinary free flow
COMMON = 0.2  # vehicles at rest, on average; if every replica has as many, jams are not rare
UNSEEN = 5  # jams that a run may miss by bad luck: with this mean, it meets none in under 1% of all runs


class Jam(NamedTuple):
    """A jam that was made on purpose, as it was when it was last seen."""

    age: int  # steps since the vehicle was stopped
    lost_distance: float  # in sites, summed over the vehicles


def costly_jam(plan: Plan, whole: Pooled, show_progress: bool | None) -> Jam | None:
    """A long jam that would move the run's flow by more than its error allows, or that outlasts its warm-up.

    If a user's rule fails in one of the jams, its ValueError is raised.
    """
    distances = whole.during(WHOLE_RUN, Total.DISTANCE)
    error = distances.std(ddof=1) * math.sqrt(len(distances))  # of their sum
    if error == 0 or _fewest_at_rest(plan, whole) > COMMON:
        return None

    tolerance = critical(len(distances) - 1) * error / UNSEEN
    longest = max(plan.warmup, queue_time(plan.road))
    with closing(Progress(2 * longest, show_progress, label="looking for rare jams")) as progress:
        for jam in _planted_jams(plan, distances.mean() / plan.steps, longest, progress.step):
            if jam.lost_distance > tolerance or jam.age > longest:
                return jam
    return None


def _fewest_at_rest(plan: Plan, whole: Pooled) -> float:
    """The mean number of vehicles at rest, in the replica that has the fewest."""
    vehicles = plan.road.vehicles
    if plan.road.is_open:
        vehicles = whole.during(WHOLE_RUN, Total.VEHICLE_STEPS) / plan.steps
    shares = whole.speeds[:, 0] / whole.speeds.sum(axis=1).clip(min=1)
    return (vehicles * shares).min()


def _planted_jams(plan: Plan, distance_per_step: float, longest: int, report: Report) -> Iterator[Jam]:
    """Several jams, each followed until no vehicle is at rest, or until it is older than `longest`."""
    road = plan.road
    trial = Plan(road, 0, min(plan.warmup, queue_time(road)), "random", derived_seed(plan.seed, "jams"), plan.stream)
    traffic = Replica(trial, TRIALS, report)
    traffic.warm_up()

    hindrances = [each for each in road.hindrances if each.length and not each.closed]
    places = cycle([*sorted(hindrances, key=lambda each: each.p or 0, reverse=True), None])
    for index, hindrance in zip(range(TRIALS), places, strict=False):
        traffic.run_to(traffic.time + LONG)
        jammed = Replica(trial, index, report, _with_one_stopped(traffic.driver.now(), road, hindrance))
        yield _followed(jammed, distance_per_step, longest)


def _followed(jammed: Replica, distance_per_step: float, longest: int) -> Jam:
    def distance() -> int:
        return sum(jammed.driver.totals(lane).distance for lane in range(jammed.plan.road.lanes))

    began, distance_then = jammed.time, distance()
    jam = Jam(age=0, lost_distance=0)
    while jam.age <= longest:
        age = max(jam.age * 5 // 4, LONG)
        jammed.run_to(began + age)
        if jammed.driver.now().speeds.all():
            break
        jam = Jam(age, age * distance_per_step - (distance() - distance_then))
    return jam


def _with_one_stopped(vehicles: Vehicles, road: Road, hindrance: Hindrance | None) -> Vehicles:
    """Stop a vehicle where a jam starts most easily: on a hindrance, or else at the head of the densest group."""
    sites, speeds, lanes, *_ = vehicles
    if hindrance is None:
        group_lengths = (sites - np.roll(sites, GROUP)) % road.length
        speeds[np.argsort(group_lengths)[:1]] = 0
        return vehicles

    # A neighbour of the hindrance's first site is moved onto it, which keeps the vehicles in their order.
    lane = hindrance.lane or 0
    [in_lane] = np.nonzero(lanes == lane)
    nearest = in_lane[np.argsort(abs(sites[in_lane] - hindrance.start))[:1]]
    if not road.closed()[lane, hindrance.start]:
        sites[nearest] = hindrance.start
    speeds[nearest] = 0
    return vehicles
