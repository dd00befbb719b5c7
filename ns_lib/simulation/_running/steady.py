"""How to tell that a warm-up was not long enough. docs/sampling.md has the evidence."""

import warnings
from collections.abc import Sequence
from itertools import product

import numpy as np

from ...estimates import Estimate, critical
from ...model import Road
from .plan import Plan, Totals, marks, window
from .pooled import Pooled
from .warmup import all_chances, bottlenecks, default_warmup, is_bound_to_jam

FALSE_ALARM = 1e-5  # for a whole sweep
JAMMED = 0.001  # the share of vehicles at rest that tells a replica with a jam from one without
QUANTITIES = {"flow": ("distance", "steps"), "spacing of the vehicles": ("spacing", "gaps")}  # a total, and its count
DENSITY = {"density": ("present", "steps")}  # which is free to drift on an open road, and in each of two lanes


class NotSteadyWarning(UserWarning):
    """A run was still changing, or had too little time to settle, so its errors do not cover its bias."""


def warn_if_cut_short(plan: Plan, stacklevel: int) -> None:
    """Say so before the work, if the default warm-up stops at a cap."""
    if plan.needed > plan.warmup:
        problem = f"it needs about {plan.needed:,} steps to settle, and the default warm-up stops at {plan.warmup:,}"
        advice = "Choose warmup= yourself: that many steps to be safe, or fewer to accept a bias"
        if plan.road.is_open:
            problem = (
                f"the default warm-up stops at {plan.warmup:,} steps, too few to be sure that it forgets its start"
            )
            advice = "Choose warmup= yourself, and compare runs that start with a low and a high density"
        warnings.warn(f"{plan.road} may not be steady: {problem}. {advice}.", NotSteadyWarning, stacklevel + 1)


def doubt(plan: Plan, parts: Sequence[Pooled], runs: int) -> str | None:
    """What a finished run, one of so many `runs`, shows against itself."""
    road = plan.road.plainly()
    if plan.needed and road.is_classic and is_bound_to_jam(road) and _has_no_jam(parts[0].speeds):
        problem = "it still flows freely, but a jam would last for good once it had formed"
        place = f", with a hindrance on site {road.vehicles - 1} to hold it," if road.p_at_rest <= road.p else ""
        advice = f"Use start='jam'{place} for the steady state, or choose warmup= yourself to study the free flow"
        return f"{plan.road} is only metastable: {problem}. {advice}."
    if change := drift(plan, parts, runs):
        default = f" (the default is {default_warmup(road, plan.start):,})" * (not road.is_open)
        return f"{plan.road} is not steady: {change}. Use a warm-up longer than {plan.warmup:,} steps{default}."
    return None


def _has_no_jam(speeds: np.ndarray) -> bool:
    """Whether any replica, each a row of `speeds`, had next to no vehicles at rest."""
    return bool(np.any(speeds[:, 0] < JAMMED * speeds.sum(axis=1)))


def drift(plan: Plan, parts: Sequence[Pooled], runs: int) -> str | None:
    """Why a run is not steady, if there is a sign of that.

    In a steady state an early window and a late one of the same length differ only by chance, so their difference
    is put to a t test over the replicas.
    """
    road = plan.road.plainly()
    if not road.is_open and not 0 < road.vehicles < road.length * road.lanes:
        return None
    if bottlenecks(road) and plan.warmup + plan.steps < 3 * road.length:
        return "it is too short for a queue to form behind a hindrance, which takes some 3 steps for each site"
    watched = [
        (parts[0], name, fields) for name, fields in (QUANTITIES | DENSITY if road.is_open else QUANTITIES).items()
    ]
    watched += [(lane, "density of a lane", DENSITY["density"]) for lane in parts[1:]]
    start, soon_after, middle, near_end, end = marks(plan.steps)
    halves = (start, middle), (middle, end)  # these see a slow drift
    fringes = (start, soon_after), (near_end, end)  # and these a fast one, which the halves would dilute
    pairs = [halves, fringes]
    limit = critical(len(parts[0].totals) - 1, len(pairs) * len(watched) * runs, FALSE_ALARM)
    for (first, last), (pooled, name, (total, count)) in product(pairs, watched):
        early, late = ([window(history, *times) for history in pooled.histories(plan)] for times in (first, last))
        errors = _change(road, early, late, total, count)
        if errors > limit:
            return f"the {name} changed by {errors:.0f} standard errors while it was measured"
    return None


def _change(road: Road, early: list[Totals], late: list[Totals], total: str, count: str) -> float:
    """By how many standard errors the mean, `total` over `count`, differs between two windows."""
    fewest = min(getattr(each, count) for each in early + late)
    if not fewest:
        return 0

    def means(windows: list[Totals]) -> np.ndarray:
        return np.array([getattr(each, total) / getattr(each, count) for each in windows])

    change = Estimate.of(means(late) - means(early))
    # Without randomness all replicas may share one periodic orbit: no scatter, yet windows differ by part of a period.
    # So they may under a reader's rule, which can leave chance out, or follow a clock as a traffic light does.
    grain = road.length if road.rule or all_chances(road) <= {0, 1} else 1
    return abs(change.value) / max(change.error, grain / fewest)
