"""Know the code by what it does: a digest of the counts of a few tiny runs that take the same path through it.

A comment or a faster loop leaves that as it is, and a change to the rules does not. Each path has a digest of its own,
so that only the code which is needed gets compiled.
"""

import hashlib
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...model import Hindrance, Road
from ...rules import Leader, Me, nasch
from .._engines import kernel
from .._engines.kernel_driver import way_for
from .._running.plan import Plan
from .._running.replica import collect

ENGINE = -1  # beside the kernel's ways
WORK = 12_000_000  # sites times steps: enough for the snapshots to be as rare as in a long run


def behaviour(road: Road, ticket: str) -> str:
    """The digest for the path that `road` takes. It is measured once for each `ticket`, which stands for a sweep."""
    if not road.is_classic:
        return _measured(ENGINE, 200, ticket)
    return _measured(way_for(road), 2000 if road.length <= kernel.SHORT_RING else 20_000, ticket)


@lru_cache(maxsize=32)
def _measured(way: int, length: int, ticket: str) -> str:
    counts = []
    halving = [Hindrance(40, 7), Hindrance(length - 3, 6)]
    hindrances = [*halving, Hindrance(44, 9, v_max=2), Hindrance(90, 5, p=0.8)]
    kinds = {kernel.PLAIN: [], kernel.ONE_STRETCH: halving[:1], kernel.BY_VIEW: halving}
    base = Road(length, 0.15, 5, 0.3, kinds.get(way, hindrances))
    if way not in (kernel.PLAIN, kernel.ONE_STRETCH):
        base = replace(base, p_start=0.6)
    roads = {
        "random": base,
        "jam": replace(base, v_max=1, p=0.7),
        "even": replace(base, density=0.02, v_max=40, p=0.05, rounding="up"),
    }
    if way == ENGINE:
        works = [*hindrances[2:], Hindrance(120, 10, lane=1, closed=True)]
        roads["jam"] = replace(base, hindrances=works, lanes=2, inflow=0.6, outflow=0.7)
        roads["random"] = replace(base, lanes=2, keep_right=True)
        roads = {start: replace(road, rule=_nosy).frozen() for start, road in roads.items()}
    for start, road in roads.items():
        plan = Plan(road, min(WORK // length, 6000), 50, start, 1, 2, (0, 45))
        for tally in collect(plan, 3):
            totals = [(each.distance, each.gaps, each.present, each.changes) for each in tally.history.values()]
            counts += [*tally.counts, tally.headways, totals]
    return hashlib.sha256(b"".join(np.array(each, "<i8").tobytes() for each in counts)).hexdigest()[:16]


def _nosy(me: Me, leader: Leader, chance: float) -> tuple[int, int]:
    """A rule that depends on all that it is shown."""
    memory = (me.site + me.lane + me.number + me.time + me.memory + leader.speed + leader.gap + leader.memory) % 61
    return nasch(me, leader, chance) if memory else 0, memory
