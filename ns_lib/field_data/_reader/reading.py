"""The way of a detector file through the reader, from its bytes to `Passages`."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..passages import Passages
from . import fintraffic, order, plausible, repeats, tables
from .cells import Grid, file_grids, frame_grid
from .choice import chosen_rows, sumo_entries
from .columns import PLACES, Table, named
from .gathering import gather
from .header import known_header, to_table
from .limits import LIMITS
from .log import Log
from .options import Options
from .speeds import read_speeds


def read(source: str | os.PathLike[str] | pd.DataFrame, options: Options) -> Passages:
    """Read a file or a DataFrame."""
    log = Log()
    grid = frame_grid(source) if isinstance(source, pd.DataFrame) else _open(source, options, log)
    table = to_table(grid, options, log)

    # Two formats say more about their columns than a header does.
    finnish = fintraffic.recognised(table) if options.timing is None else None
    sumo = sumo_entries(table, log)
    table = chosen_rows(finnish or sumo or table, options.rows or "", log)
    if finnish:
        table, is_overtaking = fintraffic.with_true_directions(table, log)
        options = replace(options, timezone=options.timezone or fintraffic.TIMEZONE, unit=None)

    vehicles = tables.vehicles(table, options, log, is_known_format=bool(finnish or sumo))
    if finnish:
        vehicles = log.lose(vehicles, is_overtaking[vehicles.index], "wrong way")

    if options.check and "stream" in vehicles and not finnish:  # a file of headways has no streams
        order.refuse_disorder(vehicles, log.lost)

    speeds = read_speeds(table.only(table.rows.index.intersection(vehicles.index)), options, log.notes)
    vehicles = vehicles if speeds is None else vehicles.assign(speed=speeds)
    passages = gather(vehicles, fintraffic.RESOLUTION if finnish else _resolution(vehicles.time), log)

    for lane in passages.times if options.check else []:
        headways = passages.headways(lane).seconds
        repeats.refuse_ties(lane, passages.times[lane], passages.resolution)
        plausible.refuse_overfull(lane, headways, passages.resolution, _are_whole_roads(table, options))
        if not sumo:  # simulated traffic may be as regular as it likes
            plausible.refuse_readings(lane, headways)
    return passages


def _open(path: str | os.PathLike[str], options: Options, log: Log) -> Grid:
    """The file's only grid. In a workbook: the chosen sheet, or the only one with cells, or with a known header."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"{os.fspath(path)} is not a file. Give the path of one detector file")
    try:
        with file.open("rb") as stream:
            grids = file_grids(stream.read(LIMITS["bytes"] + 1), options)
    except OSError as error:  # its message would hold the whole path
        raise OSError(error.errno, error.strerror, file.name) from None

    names = list(grids)
    if names != [""] and options.sheet is not None:
        found = [names[i] for i in named(options.sheet, names)]
    else:
        found = [name for name in names if len(grids[name].cells)] or names[:1]
        if len(found) > 1:
            found = [name for name in found if known_header(grids[name].cells, options) is not None]
            log.notes += [f"read only sheet {name!r}; see sheet=" for name in found]

    if len(found) != 1:
        raise ValueError(f"the workbook has the sheets {names}. Choose one with sheet=")
    return grids[found[0]]


def _resolution(times: pd.Series) -> float:
    """The largest part of a second that divides every time."""
    microseconds = np.round(times.to_numpy() % 1 * 1e6).astype(np.int64)
    return int(np.gcd.reduce(microseconds, initial=10**6)) / 1e6


def _are_whole_roads(table: Table, options: Options) -> bool:
    """Whether what is read as a lane may be several lanes side by side."""
    if options.is_one_lane:
        return True
    columns = table.having(*PLACES) if options.lane is None else table.find("lane", options.lane)
    return bool(columns) and set(columns) <= set(table.having("direction", "station"))
