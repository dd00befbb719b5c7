"""Signs that a run has not measured the steady state, so that its errors do not cover its bias."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._messages import warn
from ..estimates import critical
from ..frozen_rule import without_standard_rule
from ..model import Road
from ._running.counts import FIRST_HALF, FIRST_SIXTEENTH, LAST_SIXTEENTH, SECOND_HALF, WHOLE_RUN, Total
from ._running.plan import Plan
from ._running.pooled import Pooled
from ._running.time_scales import bottlenecks, is_bound_to_jam, slowdown_probabilities
from ._running.warmup import default_warmup

FALSE_ALARM = 1e-5  # the probability that a test warns of a sweep in which every run is steady
JAMMED = 0.001  # the share of vehicles at rest that tells a replica with a jam from one without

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


class NotSteadyWarning(UserWarning):
    """A run may not show the steady state, so that its errors do not cover its bias.

    The message says why: the run was still changing, had too little time to settle, has replicas in two different
    states, or is too short for its longest time headways. The run's `steady` is then False.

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


def warn_if_cut_short(plan: Plan) -> None:
    """Say so before the work, if the default warm-up stops at a cap."""
    if not plan.is_cut_short:
        return
    if plan.road.is_open:
        problem = f"the default warm-up stops at {plan.warmup:,} steps, too few to be sure that it forgets its start"
        advice = "Choose warmup= yourself, and compare runs that start with a low and a high density"
    else:
        problem = (
            f"it needs about {plan.settling_time:,} steps to settle, and the default warm-up stops at {plan.warmup:,}"
        )
        advice = "Choose warmup= yourself: that many steps to be safe, or fewer to accept a bias"
    warn(f"{plan.road} may not be steady: {problem}. {advice}.", NotSteadyWarning)


def unsteadiness(plan: Plan, parts: Sequence[Pooled], runs: int) -> str | None:
    """The warning that a finished run deserves, if any. The tests allow for the number of `runs` in its sweep."""
    whole = parts[0]
    if plan.is_cut_short:  # which has been said already
        return None
    return (
        _metastability(plan, whole)
        or _drift_warning(plan, parts, runs)
        or _two_branches(plan, whole, runs)
        or _lost_headways(plan, whole)
    )


def _metastability(plan: Plan, whole: Pooled) -> str | None:
    """Free flow that lasts through the default warm-up, although a jam would last for good."""
    if not plan.has_default_warmup:
        return None
    road = without_standard_rule(plan.road)
    has_no_jam = whole.speeds[:, 0] < JAMMED * whole.speeds.sum(axis=1)  # for each replica
    if not (road.is_classic and has_no_jam.any() and is_bound_to_jam(road)):
        return None

    place = f", with a hindrance on site {road.vehicles - 1} to hold it," if road.p_at_rest <= road.p else ""
    return (
        f"{plan.road} is only metastable: it still flows freely, but a jam would last for good once it had formed. "
        f"Use start='jam'{place} for the steady state, or choose warmup= yourself to study the free flow."
    )


def _drift_warning(plan: Plan, parts: Sequence[Pooled], runs: int) -> str | None:
    change = drift(plan, parts, runs)
    if change is None:
        return None
    default = "" if plan.road.is_open else f" (the default is {default_warmup(plan.road, plan.start):,})"
    return f"{plan.road} is not steady: {change}. Use a warm-up longer than {plan.warmup:,} steps{default}."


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
        return "it is too short for a queue to form behind a hindrance, which takes some 3 steps for each site"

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


def _two_branches(plan: Plan, whole: Pooled, runs: int) -> str | None:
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
            return (
                f"{plan.road} is not steady: its replicas fall into two groups, {len(low)} with a flow near "
                f"{low.mean() / steps:.3g} and {len(high)} near {high.mean() / steps:.3g}, so their mean describes "
                "neither. One state may be metastable. Compare start='jam' with start='even', or warm up for longer."
            )
    return None


def _lost_headways(plan: Plan, whole: Pooled) -> str | None:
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
    return (
        f"The run on {plan.road} is too short for its longest time headways, so they are missing and the mean of "
        f"{mean:,.4g} steps is too low. Use a warm-up several times as long as the longest headways, or pass "
        "detectors=[] if you do not need them."
    )
