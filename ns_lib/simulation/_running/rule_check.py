"""Before a user's rule runs on a road, check that the compiled rule does what the user's own function does.

The two are compared in real situations, from every lane of a short trial run, and in a spread of possible ones that
reaches every site and vehicle number. The same situations show whether the rule suits the road. All this is done once
for each rule and road.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import cast

import numpy as np

from ..._messages import warn
from ..._rule_code.labels import unwrap
from ...frozen_rule import standard_rule
from ...model import Road
from .._engines.engine_driver import EngineDriver
from .._engines.user_rule.answers import CompiledRule
from .._engines.user_rule.failed_step import explain_answer
from .._engines.user_rule.situations import Situations, as_arguments, spread
from .plan import Plan
from .replica import Replica

TRIAL_TIMES = (0, 1, 2, 4, 16, 64, 256)  # at which real situations are taken
TRIAL_UPDATES = 2**22  # at most
FROM_A_LANE = 64  # real situations at each of those times, at most
FOR_EACH_SITE = 6  # possible situations, within these bounds:
FEWEST, MOST = 3000, 60_000
BATCH = 500  # situations for one call of the compiled rule
PATIENCE = 1.0  # seconds of processor time; only a very slow rule needs them all


def check_rule(road: Road, duration: int) -> None:
    """Refuse a rule that differs from its Python when it is compiled, or that ignores a setting of its road."""
    if road.rule is None:
        return
    unwrap(road.rule)  # which refuses a rule that was loaded without its code
    if standard_rule() == road.rule:
        return

    steps = 2 ** duration.bit_length()  # so that runs of a similar length share the check
    if message := _examine(road, steps):
        warn(message)


@lru_cache(maxsize=256)
def _examine(road: Road, steps: int) -> str | None:
    """Make the checks, and return the warning if there is one."""
    rng = np.random.default_rng(0)
    trial = Replica(Plan(road, steps, warmup=0, start="random", seed=0), index=0)
    driver = cast(EngineDriver, trial.driver)

    real = np.concatenate(list(_real_situations(trial, driver, rng)))
    possible = _possible_situations(driver, real, steps, rng)
    situations = np.concatenate([real, possible])
    _compare(driver.rule, situations, road)
    _refuse_ignored_settings(driver.rule, situations, road)
    return _overlap_warning(driver.rule, possible[:BATCH], road)


def _real_situations(trial: Replica, driver: EngineDriver, rng: np.random.Generator) -> Iterator[Situations]:
    road = driver.road
    last = min(trial.plan.steps, TRIAL_UPDATES // max(road.most_vehicles, 1))
    with suppress(ValueError):  # if the rule fails here, the run itself will say so, unless its own start avoids that
        for moment in TRIAL_TIMES:
            if moment > last:
                break
            trial.run_to(moment)
            for lane in range(road.lanes):
                situations = driver.situations(lane, exit_is_open=road.is_open and rng.random() < 0.5)
                situations = situations[rng.permutation(len(situations))[:FROM_A_LANE]]
                situations["word"] = rng.integers(0, 2**32, len(situations))
                yield situations


def _possible_situations(driver: EngineDriver, real: Situations, steps: int, rng: np.random.Generator) -> Situations:
    road, layout = driver.road, driver.layout
    size = min(max(FOR_EACH_SITE * road.length * road.lanes, FEWEST), MOST)
    situations = spread(road, size, steps, rng)

    if layout.limits.size:  # some sites have a limit or a p of their own
        lanes, sites = situations["lane"], situations["site"]
        at_rest = (situations["speed"] == 0).astype(int)
        situations["v_max"] = np.abs(layout.limits[lanes, sites])
        situations["p"] = layout.probabilities[lanes, sites, at_rest]

    if real["memory"].any():  # most are memories that have occurred, and some are what a counter would reach
        for field in ("memory", "leader_memory"):
            counted = rng.integers(0, min(steps, 2**31), size)
            situations[field] = np.where(rng.random(size) < 0.75, rng.choice(real["memory"], size), counted)
    return situations


def _compare(rule: CompiledRule, situations: Situations, road: Road) -> None:
    """Raise an error where the compiled rule gives an answer that Python does not.

    Where it gives no valid answer, there is nothing to compare: if the run ever gets there, it stops and says why.
    """
    function = rule.source.users_function()
    deadline = time.thread_time() + PATIENCE
    for first in range(0, len(situations), BATCH):
        batch = situations[first : first + BATCH]
        answers = rule.answers(batch, patience=deadline - time.thread_time())

        is_valid = answers[0] >= 0
        batch, expected = batch[is_valid], answers[:, is_valid].T.tolist()
        with np.errstate(all="ignore"):
            for i, (me, leader, chance) in enumerate(as_arguments(batch)):
                try:
                    answer = function(me, leader, chance)
                    agrees = (list(answer) if isinstance(answer, tuple) else [answer, me.memory]) == expected[i]
                except Exception:
                    agrees = False
                if not agrees:
                    raise explain_answer(rule, batch[i : i + 1], road, verb="would fail")
                if i % 16 == 0 and time.thread_time() > deadline:
                    return
        if time.thread_time() > deadline:
            return


def _answers_with(rule: CompiledRule, situations: Situations, **fields: float) -> np.ndarray:
    changed = situations.copy()
    for name, value in fields.items():
        changed[name] = value
    return rule.answers(changed, patience=PATIENCE / 10)


def _refuse_ignored_settings(rule: CompiledRule, situations: Situations, road: Road) -> None:
    """A setting acts only through what the rule is shown. If the rule does not look, the run is of another road."""

    def ignores(field: str, one_value: float, another: float) -> bool:
        for sample in (situations[-BATCH:], situations):  # nearly every rule is cleared by the small sample
            first, second = (_answers_with(rule, sample, **{field: value}) for value in (one_value, another))
            if not np.array_equal(first, second):
                return False
        return bool(np.any(first[0] > 0))

    def refusal(field: str, setting: str) -> ValueError:
        return ValueError(
            f"The rule {rule.source} ignores `me.{field}`, so {setting} would do nothing on {road}. "
            f"Use `me.{field}` in the rule, or leave that setting out."
        )

    hindrances = [hindrance for hindrance in road.hindrances if hindrance.length]
    has_own_p = road.p_at_rest != road.p or any(hindrance.p is not None for hindrance in hindrances)
    if has_own_p and ignores("p", 0, 1):
        raise refusal("p", "the p of a hindrance, or p_start,")

    # A rule with no randomness does obey p = 0.
    if road.p != Road.p and ignores("p", 0, 1) and not (road.p == 0 and ignores("word", 0, 2**32 - 1)):
        raise refusal("p", "the road's p")

    limits = [hindrance.v_max for hindrance in hindrances if (hindrance.v_max or road.top_speed) < road.top_speed]
    if limits and ignores("v_max", 1, road.top_speed):
        raise refusal("v_max", "the speed limit of a hindrance")

    # A rule with a top speed of its own needs a road that allows that speed.
    has_own_limit = road.v_max != Road.v_max and ignores("v_max", 1, road.top_speed)
    if has_own_limit and _answers_with(rule, situations)[0].max() < road.top_speed:
        raise refusal("v_max", "the road's v_max")

    if any(hindrance.halves for hindrance in hindrances) and road.top_speed > 1 and ignores("speed", 0, road.top_speed):
        raise refusal("speed", "a hindrance that halves the speed")


def _overlap_warning(rule: CompiledRule, situations: Situations, road: Road) -> str | None:
    """A rule for long vehicles keeps a gap at rest. If the mean gap is shorter than that, the vehicles overlap."""
    if road.is_open or road.vehicles == 0:
        return None

    def starts_at(gap: int) -> bool:
        speeds, _ = _answers_with(rule, situations, gap=gap, speed=0, leader_speed=0, leader_gap=0)
        return bool(np.any(speeds > 0))

    mean_gap = road.length * road.lanes / road.vehicles - 1
    if starts_at(int(mean_gap) + 1) or not starts_at(road.length - 1):
        return None
    return (
        f"Under the rule {rule.source}, a vehicle at rest keeps more than the mean gap of {road}, which is "
        f"{mean_gap:.3g} sites. If the rule's vehicles cover several sites, they overlap: lower the density."
    )
