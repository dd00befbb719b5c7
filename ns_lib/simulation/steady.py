"""Signs that a run has not measured the steady state, so that its errors do not cover its bias; and what to do then."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..estimates import critical
from ..frozen_rule import without_standard_rule
from ..model import Road
from ._running.counts import FIRST_HALF, FIRST_SIXTEENTH, LAST_SIXTEENTH, SECOND_HALF, WHOLE_RUN, Total
from ._running.plan import Plan
from ._running.pooled import Pooled
from ._running.rare_jams import costly_jam
from ._running.time_scales import bottlenecks, slowdown_probabilities
from ._running.warmup import AFFORDABLE, LONGEST_WARMUP, NotSteadyError

FALSE_ALARM = 1e-5  # the probability that a test warns of a sweep in which every run is steady

# The averages that may drift, each as a total and the count by which it is divided:
FLOW = Total.DISTANCE, Total.STEPS
SPACING = Total.ROOT_GAPS, Total.GAPS
DENSITY = Total.VEHICLE_STEPS, Total.STEPS

# The halves see a slow drift. The sixteenths see a fast one, which the halves would dilute.
EARLY_AND_LATE = (FIRST_HALF, SECOND_HALF), (FIRST_SIXTEENTH, LAST_SIXTEENTH)

# Two groups of replicas count as two states only if their flows differ by this share, and by this many vehicles.
BRANCH_SHARE = 0.05
BRANCH_VEHICLES = 10

HEADWAY_BIAS = 0.01  # the share of the mean time headway below which its bias is ignored

GROWTH = 4  # the factor by which each new attempt at a run is longer
SURE_RETRIES = 2  # further ones are made only while they are `AFFORDABLE`
FEWEST_VEHICLES = 32  # a step takes about as long with fewer


class NotSteadyWarning(UserWarning):
    """A run with your own `warmup` may not show the steady state, so that its errors do not cover its bias.

    The message says why: the run was still changing, had too little time to settle, has replicas in two different
    states, is too short for its longest time headways or its rarest jams, or has a rule that fails in a jam. The run's
    `steady` is then False.

    A run with the default warm-up is instead made again, for longer. If that does not help, it is refused. `simulate`
    and `measure` then raise a ValueError. `sweep` gives this warning, and returns its other runs.

    Examples
    --------
    To study a transient on purpose, turn the warning off:

    >>> import warnings
    >>> import ns_lib as ns
    >>> with warnings.catch_warnings(action="ignore", category=ns.NotSteadyWarning):
    ...     run = ns.simulate(ns.Road(2000, 0.2), steps=500, start="jam", warmup=0)
    >>> run.steady
    False
    """


class Problem(NamedTuple):
    """Why a run cannot be trusted, in a sentence that begins with its road."""

    cause: str
    needs_more_steps: bool = False  # or else a longer warm-up
    is_final: bool = False  # if neither would help

    def warning(self, plan: Plan) -> str:
        """What to tell a user who has chosen the warm-up."""
        if self.is_final:
            return self.cause
        more = f"more than {plan.steps:,}" if self.needs_more_steps else f"a warm-up longer than {plan.warmup:,}"
        return f"{self.cause} Use {more} steps, or leave out warmup= to have that done for you."


def unsteadiness(plan: Plan, parts: Sequence[Pooled], runs: int, show_progress: bool | None = None) -> Problem | None:
    """What is wrong with a finished run, if anything. The tests allow for the number of `runs` in its sweep."""
    whole = parts[0]
    if change := drift(plan, parts, runs):
        return Problem(f"{plan.road} is not steady: {change}.")
    return _two_branches(plan, whole, runs) or _lost_headways(plan, whole) or _rare_jams(plan, whole, show_progress)


def next_attempt(plan: Plan, problem: Problem, replicas: int) -> Plan:
    """A longer plan for a run with the default warm-up. Past the caps, it raises NotSteadyError."""
    if problem.is_final:
        raise NotSteadyError(f"{problem.cause}\nWith a warmup= of your own, you get the run and a warning.")

    elapsed = plan.warmup + plan.steps
    longer = replace(plan, warmup=GROWTH * elapsed, retries=plan.retries + 1)
    if problem.needs_more_steps:
        longer = replace(longer, warmup=elapsed, steps=GROWTH * plan.steps)

    updates = replicas * longer.duration * max(plan.road.most_vehicles, FEWEST_VEHICLES)
    if longer.warmup <= LONGEST_WARMUP and (plan.retries < SURE_RETRIES or updates <= AFFORDABLE):
        return longer
    raise NotSteadyError(
        f"{problem.cause} That is so even in a run of {plan.steps:,} steps after a warm-up of {plan.warmup:,}. "
        "With a warmup= of your own, you get the run that you ask for, however long or short."
    )


def _rare_jams(plan: Plan, whole: Pooled, show_progress: bool | None) -> Problem | None:
    try:
        jam = costly_jam(plan, whole, show_progress)
    except ValueError as failure:
        cause = f"{plan.road} could not be checked for rare jams, which is done by stopping vehicles on purpose."
        return Problem(f"{cause} {failure}", is_final=True)
    if jam is None:
        return None
    cause = (
        f"{plan.road} may have jams that are too rare for the run to meet. If one vehicle stops, its jam can last for "
        f"{jam.age:,} steps or more, and the error bars would not allow for such a jam. The free flow may be "
        "only metastable."
    )
    return Problem(cause, needs_more_steps=True)


def drift(plan: Plan, parts: Sequence[Pooled], runs: int) -> str | None:
    """How a run was still changing, if there is a sign of that.

    In a steady state, an early period and a late one of the same length differ only at random. So their difference is
    put to a t test over the replicas.
    """
    road = without_standard_rule(plan.road)
    is_empty_or_full = road.vehicles in (0, road.length * road.lanes)
    if is_empty_or_full and not road.is_open:
        return None
    if bottlenecks(road) and plan.warmup + plan.steps < 3 * road.length:
        return "it is too short for a queue to form at a hindrance, which takes some 3 steps for each site"

    watched = list(_watched_averages(road, parts))
    limit = critical(len(parts[0].totals) - 1, len(EARLY_AND_LATE) * len(watched) * runs, FALSE_ALARM)
    for periods in EARLY_AND_LATE:
        for name, pooled, (total, count) in watched:
            early, late = ((pooled.during(period, total), pooled.during(period, count)) for period in periods)
            errors = _change_in_errors(early, late, _resolution(road))
            if errors > limit:
                return f"the {name} changed by {errors:.0f} standard errors while it was measured"
    return None


def _watched_averages(road: Road, parts: Sequence[Pooled]) -> Iterator[tuple[str, Pooled, tuple[Total, Total]]]:
    whole, *lanes = parts
    yield "flow", whole, FLOW
    yield "spacing of the vehicles", whole, SPACING
    if road.is_open:
        yield "density", whole, DENSITY
    for lane in lanes:
        yield "density of a lane", lane, DENSITY


def _resolution(road: Road) -> int:
    """By how much a total may differ between two periods of a steady run in which the replicas do not scatter.

    Without randomness they may all share one periodic orbit, and the periods then differ by a part of the orbit. So
    they may under a user's rule, which can leave randomness out, or follow a clock as a traffic light does.
    """
    may_be_periodic = road.rule is not None or slowdown_probabilities(road) <= {0, 1}
    return road.length if may_be_periodic else 1


def _change_in_errors(early: tuple[np.ndarray, ...], late: tuple[np.ndarray, ...], resolution: int) -> float:
    """By how many standard errors an average differs between two periods, each given as (totals, counts)."""
    (early_totals, early_counts), (late_totals, late_counts) = early, late
    fewest = min(early_counts.min(), late_counts.min())
    if fewest == 0:
        return 0
    changes = late_totals / late_counts - early_totals / early_counts
    error = changes.std(ddof=1) / math.sqrt(len(changes))
    return abs(changes.mean()) / max(error, resolution / fewest)


def _two_branches(plan: Plan, whole: Pooled, runs: int) -> Problem | None:
    """Replicas that stay in two different states, such as free flow and a jam. Their mean describes neither.

    A replica that changes its state lies between the groups and blurs them, so the end of the run is looked at too.
    """
    replicas = len(whole.totals)
    if replicas < 3:
        return None
    periods = WHOLE_RUN, LAST_SIXTEENTH
    limit = critical(replicas - 2, len(periods) * replicas * runs, FALSE_ALARM)

    for period in periods:
        steps = whole.during(period, Total.STEPS)[0] / plan.road.lanes
        passages = np.sort(whole.during(period, Total.DISTANCE)) / (plan.road.length * plan.road.lanes)  # at a site
        split = int(np.diff(passages).argmax()) + 1
        low, high = passages[:split], passages[split:]

        separation = high[0] - low[-1]
        if separation <= max(BRANCH_SHARE * high[0], BRANCH_VEHICLES):
            continue
        scatter = math.sqrt((len(low) * low.var() + len(high) * high.var()) / (replicas - 2))
        if separation > limit * scatter:
            cause = (
                f"{plan.road} is not steady: its replicas fall into two groups, {len(low)} with a flow near "
                f"{low.mean() / steps:.3g} and {len(high)} near {high.mean() / steps:.3g}, so their mean describes "
                "neither. One state may be metastable: compare start='jam' with start='even'."
            )
            return Problem(cause, needs_more_steps=True)
    return None


def _lost_headways(plan: Plan, whole: Pooled) -> Problem | None:
    """Time headways that are too long for the run, which makes their mean too short.

    A headway is counted if it ends in the measured steps and began after the start. One of t steps can therefore end in
    only steps - (t - warmup) of them, if t is longer than the warm-up. Weighting it up for that estimates the bias.
    """
    counts = whole.headways
    histogram = counts.sum(axis=0)
    [lengths] = histogram.nonzero()
    if len(lengths) == 0:
        return None
    seen = histogram[lengths]
    mean = np.average(lengths, weights=seen)

    possible_ends = plan.steps - np.maximum(lengths - plan.warmup, 0)
    bias = np.average(lengths, weights=seen / np.maximum(possible_ends, 1)) - mean
    shares = counts[:, lengths] @ (lengths - mean) / seen.sum()  # of each replica, in the error of the mean
    is_biased = bias > max(HEADWAY_BIAS * mean, np.linalg.norm(shares) / 2)

    # That cannot allow for headways which are longer than the whole run. The flow shows whether they are common.
    site_steps = plan.road.length * plan.road.lanes * plan.steps
    flow = whole.during(WHOLE_RUN, Total.DISTANCE).mean() / site_steps
    is_too_short = flow * (plan.warmup + plan.steps) < 3 and flow * mean < 0.5
    if not (is_biased or is_too_short):
        return None
    return Problem(
        f"The run on {plan.road} is too short for its longest time headways, so they are missing and the mean of "
        f"{mean:,.4g} steps is too low. (If you do not need them, pass detectors=[].)"
    )
