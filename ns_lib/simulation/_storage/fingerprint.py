"""Know the code by what it does: a digest of the counts of a few tiny runs that take the same path through it.

A comment or a faster loop leaves the fingerprint as it is, and a change to the rules does not. Each path has a
fingerprint of its own, so that only the code which is needed gets compiled. Stored runs are named after it, so a change
to the tiny runs makes every store compute its runs again.
"""

import hashlib
from dataclasses import replace
from functools import lru_cache

from ...frozen_rule import with_frozen_rule
from ...model import Hindrance, Road
from ...rules import Leader, Me, nasch
from .._engines import kernel
from .._engines.kernel_driver import variant_for
from .._running.counts import Total
from .._running.plan import Plan
from .._running.replica import collect

GENERAL_ENGINE = -1  # a path, beside the variants of the kernel
WORK = 12_000_000  # sites times steps: enough for the snapshots to be as rare as in a long run
WHOLE_TOTALS = [Total.DISTANCE, Total.GAPS, Total.VEHICLE_STEPS, Total.LANE_CHANGES]


def fingerprint(road: Road, sweep_name: str) -> str:
    """The fingerprint of the path that a road takes. It is measured once in each sweep, which has a name of its own."""
    if not road.is_classic:
        return _measure(GENERAL_ENGINE, 200, sweep_name)
    length = 2000 if road.length <= kernel.SHORT_RING else 20_000
    return _measure(variant_for(road), length, sweep_name)


@lru_cache(maxsize=32)
def _measure(path: int, length: int, sweep_name: str) -> str:
    digest = hashlib.sha256()
    for start, road in _test_roads(path, length).items():
        steps = min(WORK // length, 6000)
        plan = Plan(road, steps, warmup=50, start=start, seed=1, stream=2, detectors=(0, 45))
        for counts in collect(plan, index=3):
            for array in (counts.gaps, counts.speeds, counts.sites, counts.headways, counts.totals[:, WHOLE_TOTALS]):
                digest.update(array.astype("<i8").tobytes())
    return digest.hexdigest()[:16]


def _test_roads(path: int, length: int) -> dict[str, Road]:
    """A road for each start."""
    halving = [Hindrance(40, 7), Hindrance(length - 3, 6)]
    other_kinds = [Hindrance(44, 9, v_max=2), Hindrance(90, 5, p=0.8)]
    hindrances = {kernel.PLAIN: [], kernel.ONE_STRETCH: halving[:1], kernel.BY_MASK: halving}
    p_start = None if path in (kernel.PLAIN, kernel.ONE_STRETCH) else 0.6
    base = Road(length, 0.15, v_max=5, p=0.3, hindrances=hindrances.get(path, halving + other_kinds), p_start=p_start)

    roads = {
        "random": base,
        "jam": replace(base, v_max=1, p=0.7),
        "even": replace(base, density=0.02, v_max=40, p=0.05, rounding="up"),
    }
    if path != GENERAL_ENGINE:
        return roads

    closure = Hindrance(120, 10, lane=1, closed=True)
    roads["random"] = replace(base, lanes=2, keep_right=True)
    roads["jam"] = replace(base, hindrances=[*other_kinds, closure], lanes=2, inflow=0.6, outflow=0.7)
    return {start: with_frozen_rule(replace(road, rule=_uses_everything)) for start, road in roads.items()}


def _uses_everything(me: Me, leader: Leader, chance: float) -> tuple[int, int]:
    """A rule that depends on all that it is shown."""
    own = me.site + me.lane + me.number + me.time + me.memory
    memory = (own + leader.speed + leader.gap + leader.memory) % 61
    speed = nasch(me, leader, chance) if memory else 0
    return speed, memory
