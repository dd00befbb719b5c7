"""The way of a detector file through the reader, from its bytes to `Passages`."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..passages import Passages
from . import fintraffic, plausible, stations, tables
from .cells import Grid, read_grids
from .choice import chosen_rows, sumo_entries
from .columns import Table, from_frame, header_row, listed, named, to_table
from .gathering import gather
from .lanes import are_whole_roads
from .log import Log
from .options import Options
from .speeds import read_speeds


def read(source: str | os.PathLike[str] | pd.DataFrame, options: Options) -> Passages:
    """Read a file or a DataFrame."""
    log = Log()
    table = _open(source, options, log)

    # Two formats say more about their columns than a header does.
    is_fintraffic = options.timing is None and fintraffic.is_fintraffic(table)
    if is_fintraffic:
        table = fintraffic.with_column_names(table)
    entries = sumo_entries(table)
    is_sumo = entries is not None

    table = chosen_rows(entries or table, options.rows or "")

    # One row for each vehicle, with its lane, its time and perhaps its speed.
    if is_fintraffic:
        vehicles, layout = fintraffic.vehicles(table, options, log), None
    else:
        vehicles, layout = tables.vehicles(table, options, log, is_sumo)
    table = table.only(table.rows.index.intersection(vehicles.index))
    vehicles = _with_speeds(vehicles[["lane", "time"]], table, options, log)

    resolution = fintraffic.RESOLUTION if is_fintraffic else _clock_tick(vehicles.time)
    _note_oddities(vehicles, resolution, log)
    passages = gather(vehicles, resolution, log)
    if not options.check:
        return passages

    plausible.refuse_repeats(table, vehicles)
    plausible.refuse_events(table, vehicles)
    plausible.refuse_impossible(passages, table, are_whole_roads(table, options.lane))
    if is_sumo:  # simulated traffic may be as regular as it likes
        return passages

    plausible.refuse_readings(passages)
    if layout is not None:
        notes = stations.check_unknown_columns(table, vehicles, layout, options.lane)
        passages = replace(passages, notes=(*passages.notes, *notes))
    return passages


def _open(source: str | os.PathLike[str] | pd.DataFrame, options: Options, log: Log) -> Table:
    if isinstance(source, pd.DataFrame):
        return from_frame(source)

    file = Path(source).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"{file} is not a file. Give the path of one detector file")

    grids = read_grids(file, options.encoding)
    grid = _choose_sheet(grids, options, log.notes)
    log.guessed_encoding = grid.guessed_encoding
    return to_table(grid, options.timing, options.lane)


def _choose_sheet(grids: dict[str, Grid], options: Options, notes: list[str]) -> Grid:
    """The sheet that the caller names, or the only one with cells, or the only one with a known header."""
    names = list(grids)
    is_workbook = names != [""]

    if is_workbook and options.sheet is not None:
        found = [names[i] for i in named(options.sheet, names)]
    else:
        found = [name for name in names if len(grids[name].cells)] or names[:1]
        if len(found) > 1:
            time_columns = listed(options.timing)
            found = [name for name in found if header_row(grids[name].cells, time_columns) is not None]
            notes += [f"read only sheet {name!r}; see sheet=" for name in found]

    if len(found) != 1:
        raise ValueError(f"the workbook has the sheets {names}. Choose one with sheet=")
    return grids[found[0]]


def _with_speeds(vehicles: pd.DataFrame, table: Table, options: Options, log: Log) -> pd.DataFrame:
    speeds = read_speeds(table, options.speed, options.speed_unit, options.decimal, log.notes)
    return vehicles if speeds is None else vehicles.assign(speed=speeds)


def _clock_tick(times: pd.Series) -> float:
    """The largest part of a second that divides every time."""
    microseconds = np.round(times.to_numpy() % 1 * 1e6).astype(np.int64)
    return int(np.gcd.reduce(microseconds, initial=10**6)) / 1e6


def _note_oddities(vehicles: pd.DataFrame, resolution: float, log: Log) -> None:
    """Note lane names that may be garbled, and rows that may be duplicates."""
    if log.guessed_encoding and not "".join(vehicles.lane.unique()).isascii():
        log.notes.append("the file is not valid UTF-8; pass encoding= if the lane names look wrong")

    if resolution < 0.5:  # on a coarser clock, two vehicles may well share a tick
        repeats = vehicles.duplicated(["lane", "time"]).sum()
        if repeats:
            log.notes.append(f"kept {repeats:,} headways of 0 s; remove those rows if they are duplicates")
