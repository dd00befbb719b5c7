"""Put a road into the form that the kernel reads."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..model import Hindrance, Road, sites_of
from . import kernel


def threshold(p: Any) -> Any:
    """How many of the 2^32 random words make a vehicle slow down."""
    return np.rint(p * 2**32).astype(np.uint64)


def way_for(road: Road) -> int:
    """The quickest of the kernel's ways that can run this road."""
    hindrances = [hindrance for hindrance in road.hindrances if hindrance.length]
    if not all(hindrance.halves for hindrance in hindrances):
        return kernel.BY_TABLE
    wraps = any(hindrance.start + hindrance.length > road.length for hindrance in hindrances)
    if len(hindrances) > 1 or wraps or road.p_at_rest != road.p:
        return kernel.BY_VIEW
    return kernel.ONE_STRETCH if hindrances else kernel.PLAIN


@lru_cache(maxsize=1)  # the replicas of a road share one table
def rules_for(road: Road) -> kernel.Rules:
    way = way_for(road)
    hindrances = [hindrance for hindrance in road.hindrances if hindrance.length]
    stretch = hindrances[0] if way == kernel.ONE_STRETCH else Hindrance(0, 0)
    return kernel.Rules(
        length=road.length,
        vehicles=road.vehicles,
        v_max=road.top_speed,
        threshold=int(threshold(road.p)),
        threshold_at_rest=int(threshold(road.p_at_rest)),
        round_up=int(road.rounding == "up"),
        way=way,
        stretch_start=stretch.start,
        stretch_end=stretch.start + stretch.length,
        views=_views(road) if way == kernel.BY_VIEW and hindrances else np.zeros(0, np.uint32),
        table=_table(road) if way == kernel.BY_TABLE else np.zeros(0, np.uint64),
    )


def _views(road: Road) -> np.ndarray:
    views = np.zeros(road.length, np.uint32)
    covered = np.flatnonzero(road.hindered())
    for ahead in range(32):
        views[(covered - ahead) % road.length] |= 1 << ahead
    return views


def _table(road: Road) -> np.ndarray:
    sites = sites_of(road)
    table = np.tile([threshold(road.p), threshold(road.p_at_rest)], (road.length, 1))
    own = ~np.isnan(sites.p)
    table[own] = threshold(sites.p[own, None])
    table *= kernel.THRESHOLD
    table += kernel.LIMIT * sites.v_max[:, None].astype(np.uint64)
    table[sites.halves] += kernel.HALVES
    return table.ravel()
