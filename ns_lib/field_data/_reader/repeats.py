"""Tell rows that were written twice from vehicles that passed within one tick of the clock.

Chance puts at most half as many pairs of vehicles into the same tick as into neighbouring ticks. So the pairs that are
just apart show how many ties to expect. That holds for any clock, and for a whole road as well as for a lane.
"""

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from .columns import Table
from .plausible import CHANCE, OVERRULE

JUST_APART = 0.5  # seconds, or one tick if that is longer
RARE = 0.03  # identical rows are repeats if chance explains less than this share of them


def are_repeats(table: Table, rows: pd.DataFrame, time_columns: list[int]) -> pd.Series:
    """Mark the rows that equal an earlier one in every cell, unless they may well be vehicles of their own."""
    is_tie = rows.duplicated(["lane", "wall"], keep=False)
    is_repeat = table.rows[is_tie].duplicated().reindex(rows.index, fill_value=False)
    if not is_repeat.any():
        return is_repeat

    # How often do successive vehicles agree in all but their time?
    distinct = rows[~is_repeat].sort_values(["lane", "wall"])
    other_cells = table.rows.drop(columns=time_columns).loc[distinct.index].to_numpy()
    agree = (other_cells[1:] == other_cells[:-1]).all(axis=1)
    share_that_agree = (agree.sum() + 1) / (len(agree) + 1)

    tick = _tick(rows.wall.to_numpy())
    by_chance = _ties_by_chance([times.to_numpy() for _, times in distinct.wall.groupby(distinct.lane)], tick)
    if share_that_agree < 0.5:  # then most true ties differ in some cell, and can be counted
        by_chance = min(by_chance, 2 * distinct.duplicated(["lane", "wall"]).sum() + 0.5)
    return is_repeat & (tick <= 1 and by_chance * share_that_agree < RARE * is_repeat.sum())


def refuse_ties(lane: str, times: np.ndarray, resolution: float) -> None:
    """Refuse a lane in which vehicles share their time far more often than chance has it, and not just rarely."""
    ties = np.count_nonzero(np.diff(times) == 0)
    if ties < len(times) / 100:
        return

    expected = _ties_by_chance([times], max(_tick(times), resolution))
    if pdtrc(ties - 1, expected + 2 * expected**0.5) < CHANCE:  # `expected` is itself a count, with an error
        cause = f"{ties:,} of the headways in lane {lane!r} are 0 s, which is too many for chance"
        raise ValueError(f"{cause}. Remove repeated rows, or choose a finer time= or the right lane=. {OVERRULE}")


def _tick(times: np.ndarray) -> float:
    """The longest interval, in seconds, that divides those between all the times."""
    steps = np.round((times - times.min()) * 1e5).astype(np.int64)
    return max(int(np.gcd.reduce(steps)), 1) / 1e5


def _ties_by_chance(lanes: list[np.ndarray], tick: float) -> float:
    """The number of ties to expect at most, from the sorted times of each lane."""
    window = max(JUST_APART, tick)
    pairs = sum((t.searchsorted(t + window + tick / 2) - t.searchsorted(t, "right")).sum() for t in lanes)
    return (pairs + 0.25) * tick / (2 * window)  # a short record may have no pair by luck
