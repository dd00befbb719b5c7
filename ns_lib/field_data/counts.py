"""Count whole-second headways by lane, and by the flow or the density of their five-minute window.

Successive headways are correlated, so each sample is cut into 16 consecutive *blocks*, which are counted separately.
The scatter between the blocks later gives the error bars, as the scatter between replicas does in a simulation.

`minute_table` gives the flow and the density themselves, for windows of one minute.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from .files import read_and_warn
from .passages import Passages
from .pauses import LONGEST_STOP, pauses

WINDOW = 300  # seconds over which flow and density are measured
CLASSES = np.array([0, 300, 700, 900, 1300, 1600, 2400, np.inf])  # edges of the flow classes, in vehicles an hour
DENSITY_CLASSES = np.array([0, 5, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100, 150, np.inf])  # in vehicles a kilometre
JAM = 40  # vehicles a kilometre, from which a window counts as jammed

BLOCKS = 16  # consecutive parts of a sample, treated as independent
BLOCK_COLUMNS = [f"block_{block + 1}" for block in range(BLOCKS)]  # their columns in a table

_MINUTE = 60  # seconds
_HOUR = 3600  # seconds


def headway_table(passages: Passages | pd.DataFrame) -> pd.DataFrame:
    """Count the headways by lane, class of flow and block.

    Parameters
    ----------
    passages : Passages or pandas.DataFrame
        What `files.read_passages` returned, or a table of vehicles for it to read.

    Returns
    -------
    pandas.DataFrame
        A row for each ``lane``, class of flow (``flow_from`` and ``flow_to``, in vehicles an hour) and headway
        (``seconds``). The counts are in ``block_1`` to ``block_16``. Jams have rows of their own: ``jammed`` is 1 if
        the density was at least `JAM`, 0 if it was lower, and NaN if there are no speeds to tell.

    Examples
    --------
    >>> import pandas as pd
    >>> table = headway_table(pd.DataFrame({"time": [0, 2, 5, 7]}))
    >>> table.seconds.tolist(), table[BLOCK_COLUMNS].sum(axis=1).tolist()
    ([2, 3], [2, 1])
    """
    rows = _headways(passages)
    rows["flow_from"], rows["flow_to"] = _class_of(rows.flow, CLASSES)
    rows["jammed"] = (rows.density >= JAM).astype(float).where(rows.density.notna())

    sample = ["lane", "flow_from", "flow_to", "jammed"]
    table = _count(rows, sample, blocks_within=sample)
    return table[["lane", "flow_from", "flow_to", "seconds", *BLOCK_COLUMNS, "jammed"]]


def density_table(passages: Passages | pd.DataFrame) -> pd.DataFrame:
    """Count the headways by lane, class of density and block.

    The density of a window is its flow divided by the harmonic mean of its speeds. Neighbouring lanes jam together, so
    here a block is one stretch of time in all the lanes.

    Parameters
    ----------
    passages : Passages or pandas.DataFrame
        As for `headway_table`.

    Returns
    -------
    pandas.DataFrame
        A row for each ``lane``, class of density (``density_from`` and ``density_to``, in vehicles a kilometre) and
        headway (``seconds``), with the counts in ``block_1`` to ``block_16``. It has no rows if there are no speeds.

    Examples
    --------
    >>> import pandas as pd
    >>> table = density_table(pd.DataFrame({"time": [0, 2, 5, 7], "speed (km/h)": 70}))
    >>> table[["density_from", "density_to", "seconds"]]
       density_from  density_to  seconds
    0          20.0        25.0        2
    1          20.0        25.0        3
    """
    rows = _headways(passages).dropna(subset="density")
    rows = rows.sort_values("tick", kind="stable")
    rows["density_from"], rows["density_to"] = _class_of(rows.density, DENSITY_CLASSES)
    return _count(rows, ["lane", "density_from", "density_to"], blocks_within=["density_from"])


def minute_table(passages: Passages | pd.DataFrame) -> pd.DataFrame:
    """Measure the flow and the density in each lane and minute: the points of an empirical fundamental diagram.

    Parameters
    ----------
    passages : Passages or pandas.DataFrame
        As for `headway_table`.

    Returns
    -------
    pandas.DataFrame
        A row for each ``lane`` and ``minute`` in which a headway ended. The minutes are counted from time 0 of the
        record. ``flow`` is in vehicles an hour. ``density``, in vehicles a kilometre, is the flow divided by the
        harmonic mean of the speeds, or NaN if under half of the vehicles have a speed.

    Examples
    --------
    >>> import pandas as pd
    >>> minute_table(pd.DataFrame({"time": range(0, 120, 3), "speed (km/h)": 80})).round(1)[["minute", "density"]]
       minute  density
    0       0     15.0
    1       1     15.0
    """
    rows = _headways(passages, window_length=_MINUTE)
    rows["minute"] = rows.tick // _MINUTE

    table = rows.groupby(["lane", "minute"], observed=True)[["flow", "density"]].first()
    return table.reset_index().astype({"lane": str})


def shipped_table(station: int = 101, by: str = "flow") -> pd.DataFrame:
    """Load the counts for one day at a Finnish motorway station.

    The data are Fintraffic's, under CC BY 4.0. data/README.md gives their source.

    Parameters
    ----------
    station : {101, 146}, default 101
        The station's number.
    by : {"flow", "density", "minute"}, default "flow"
        Whether to load its `headway_table`, its `density_table` or its `minute_table`.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> shipped_table(146).columns[:5].tolist()
    ['lane', 'flow_from', 'flow_to', 'seconds', 'block_1']
    """
    kind = {"flow": "headways", "density": "by_density", "minute": "by_minute"}[by]
    path = Path(__file__).parent / "data" / f"fintraffic_{station}_{kind}.csv"
    return pd.read_csv(path, dtype={"lane": str})


def _headways(passages: Passages | pd.DataFrame, window_length: int = WINDOW) -> pd.DataFrame:
    """A row for each headway, with the flow and the density in the window of its later vehicle."""
    if isinstance(passages, pd.DataFrame):
        passages = read_and_warn(passages)

    lanes = list(passages.times)
    parts = [_lane_headways(passages, lane, paused, window_length) for lane, paused in pauses(passages.times).items()]
    rows = pd.concat(parts, ignore_index=True)
    if rows.empty:
        raise ValueError("no lane of the file has two successive vehicles, so there are no headways")
    return rows.astype({"seconds": int, "lane": pd.CategoricalDtype(lanes)})


def _lane_headways(passages: Passages, lane: str, paused: np.ndarray, window_length: int) -> pd.DataFrame:
    # The whole second at which each vehicle passed. A sum of decimal headways can fall a hair short of one.
    ticks = np.floor(passages.times[lane] + 1e-7).astype(np.int64)
    rows = pd.DataFrame({"lane": lane, "tick": ticks, "speed": passages.speeds.get(lane, np.nan)})

    intervals = rows.tick.diff()
    rows["seconds"] = intervals.iloc[passages.headways(lane).later]  # NaN where the interval is no headway

    is_silence = rows.index.isin(paused) | (intervals >= LONGEST_STOP)
    record_starts = intervals.isna() | (rows.seconds.isna() & is_silence)

    window = rows.tick // window_length
    rows["flow"] = _flows(rows.seconds, record_starts, window, window_length)
    rows["density"] = _densities(rows.flow, rows.speed, window)
    return rows.dropna(subset="seconds")


def _flows(headways: pd.Series, record_starts: pd.Series, window: pd.Series, window_length: int) -> pd.Series:
    """The flow in each vehicle's window, in vehicles an hour."""
    in_window = headways.groupby(window)
    from_count = in_window.transform("size") * _HOUR / window_length

    # Where the record starts, pauses or ends, only part of a window was watched. Its headways still give its flow.
    record_ends = record_starts.shift(-1, fill_value=True)
    is_partial = (record_starts | record_ends).groupby(window).transform("any")
    from_headways = in_window.transform("count") * _HOUR / in_window.transform("sum").clip(lower=1)

    return from_headways.where(is_partial, from_count)


def _densities(flow: pd.Series, speed: pd.Series, window: pd.Series) -> pd.Series:
    """The density in each vehicle's window, in vehicles a kilometre. NaN if under half of its vehicles have a speed."""
    inverse_speeds = (1 / speed.where(speed > 0)).groupby(window)
    enough_speeds = 2 * inverse_speeds.transform("count") >= inverse_speeds.transform("size")
    return (flow * inverse_speeds.transform("mean")).where(enough_speeds)


def _class_of(values: pd.Series, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper edge of each value's class."""
    upper = np.searchsorted(edges, values, side="right")
    return edges[upper - 1], edges[upper]


def _count(rows: pd.DataFrame, labels: list[str], blocks_within: list[str]) -> pd.DataFrame:
    """Count the rows by `labels`, seconds and block. Each group of `blocks_within` is cut into equal blocks."""
    groups = rows.groupby(blocks_within, dropna=False, observed=True).seconds
    rows = rows.assign(block=groups.cumcount() * BLOCKS // groups.transform("size"))

    counts = rows.groupby([*labels, "seconds", "block"], dropna=False, observed=True).size()
    table = counts.unstack(fill_value=0).reindex(columns=range(BLOCKS), fill_value=0)
    table = table.set_axis(BLOCK_COLUMNS, axis=1)
    return table.sort_index().reset_index().astype({"lane": str})
