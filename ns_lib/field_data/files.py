"""Read the passages of vehicles from Fintraffic's raw format, SUMO's instantInductionLoop, or a table."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ._reader import fintraffic, plausible, tables
from ._reader.cells import Grid, read_grids
from ._reader.choice import chosen_rows, sumo_entries
from ._reader.columns import Columns, Table, from_frame, header_row, listed, named, to_table
from ._reader.lanes import are_whole_roads
from ._reader.options import Options
from ._reader.speeds import read_speeds
from .passages import Log, Passages, gather

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


class DetectorFileWarning(UserWarning):
    """Rows of a detector file were dropped, or something in it had to be inferred."""


def read_headways(path: Source, *, time: Columns = None, lane: Columns = None, **options: Any) -> dict[str, np.ndarray]:
    """The seconds between successive vehicles in each lane of a detector file, or of a pandas DataFrame.

    The arguments are those of `read_passages`. A `DetectorFileWarning` reports dropped rows, inferences, and
    the spans that were left out because they cross a dropped vehicle or a pause.
    """
    passages = read_and_warn(path, time=time, lane=lane, **options | {"speed": "none"})  # no warning about speeds
    return {name: passages.headways(name).seconds for name in passages.times}


def read_and_warn(path: Source, **options: Any) -> Passages:
    passages = read_passages(path, **options)
    remarks = list(passages.notes)
    if passages.dropped:
        reasons = ", ".join(f"{reason}: {count:,}" for reason, count in passages.dropped.items())
        remarks.insert(0, f"dropped {sum(passages.dropped.values()):,} of the rows ({reasons})")
    if remarks:
        warnings.warn(f"{name_of(path)}: {'. '.join(remarks)}", DetectorFileWarning, stacklevel=3)
    return passages


def name_of(path: Source) -> str:
    return "DataFrame" if isinstance(path, pd.DataFrame) else Path(path).name


def read_passages(
    path: Source,
    *,
    time: Columns = None,
    lane: Columns = None,
    headway: str | int | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    rows: str | None = None,
    speed: str | int | None = None,
    speed_unit: str | None = None,
    check: bool = True,
) -> Passages:
    """The passage times in each lane of a detector file or a DataFrame. An option is needed only to settle a doubt.

    time: the column of passage times, by name or position from 0, or several: "date,time" or "hour,minute,second".
    lane: the column or columns that name the lane; "none" takes all rows as one lane.
    headway: a column of headways, to read in place of passage times.
    unit: of times or headways that are plain numbers: "s", "cs", "ms", "us", "ns", "min", "h", "d", "mm.ss"
        or "hhmmss".
    decimal: the decimal mark, "." or ",".
    dayfirst: whether 01/02/2024 is in February.
    timezone: of local times, such as "Europe/Berlin"; "UTC" for a clock that never changes.
    encoding: of a text file, such as "cp1251".
    sheet: of a workbook, by name or position from 0.
    rows: conditions that a row must meet to be read, such as "event=82" or "lane=1,2; speed>0".
    speed: the column of speeds; "none" reads no speeds.
    speed_unit: "km/h", "mph", "m/s" or "ft/s", if the column's name does not say.
    check: whether to refuse a result that cannot be traffic.
    """
    columns = dict(time=time, lane=lane, headway=headway, speed=speed)
    formats = dict(unit=unit, speed_unit=speed_unit, decimal=decimal, dayfirst=dayfirst, timezone=timezone)
    options = Options.of(**columns, **formats, encoding=encoding, sheet=sheet, rows=rows, check=check)
    if not isinstance(path, str | os.PathLike | pd.DataFrame):
        raise TypeError(f"path must be that of a file, or a pandas DataFrame, not a {type(path).__name__}")
    log = Log()
    try:
        table = from_frame(path) if isinstance(path, pd.DataFrame) else _open(Path(path).expanduser(), options, log)
        return _read(table, options, log)
    except ValueError as error:
        raise ValueError(f"{name_of(path)}: {error}.") from None


def _open(file: Path, options: Options, log: Log) -> Table:
    if not file.is_file():
        raise FileNotFoundError(f"{file} is not a file. Give the path of one detector file")
    grid = _sheet(read_grids(file, options.encoding), options, log.notes)
    log.guessed_encoding = grid.guessed_encoding
    return to_table(grid, options.timing, options.lane)


def _read(table: Table, options: Options, log: Log) -> Passages:
    is_fintraffic = options.timing is None and fintraffic.is_fintraffic(table)
    if is_fintraffic:
        names = [own or usual for own, usual in zip(table.names, fintraffic.NAMES, strict=True)]
        table = replace(table, names=names, meanings=dict(enumerate(fintraffic.NAMES)))
    entries = sumo_entries(table)
    table = chosen_rows(entries or table, options.rows or "")

    if is_fintraffic:
        vehicles = fintraffic.vehicles(table, options, log)
    else:
        vehicles = tables.vehicles(table, options, log, is_sumo=entries is not None)
    table = table.only(table.rows.index.intersection(vehicles.index))
    speeds = read_speeds(table, options.speed, options.speed_unit, options.decimal, log.notes)
    vehicles = vehicles[["lane", "time"]] if speeds is None else vehicles[["lane", "time"]].assign(speed=speeds)

    if log.guessed_encoding and not "".join(vehicles.lane.unique()).isascii():
        log.notes.append("the file is not valid UTF-8; pass encoding= if the lane names look wrong")
    resolution = fintraffic.RESOLUTION if is_fintraffic else _tick(vehicles.time)
    if resolution < 0.5 and (repeats := vehicles.duplicated(["lane", "time"]).sum()):
        log.notes.append(f"kept {repeats:,} headways of 0 s; remove those rows if they are duplicates")
    passages = gather(vehicles, resolution, log)
    if options.check:
        plausible.refuse_repeats(table, vehicles)
        plausible.refuse_events(table, vehicles)
        plausible.refuse_impossible(passages, table, are_whole_roads(table, options.lane))
        if entries is None:
            plausible.refuse_readings(passages)
    return passages


def _sheet(grids: dict[str, Grid], options: Options, notes: list[str]) -> Grid:
    """The chosen sheet, or the only one with cells, or the only one with a known header."""
    names = list(grids)
    if options.sheet is not None and names != [""]:
        found = [names[i] for i in named(options.sheet, names)]
    else:
        found = [name for name in names if len(grids[name].cells)] or names[:1]
        if len(found) > 1:
            found = [name for name in found if header_row(grids[name].cells, listed(options.timing)) is not None]
            notes += [f"read only sheet {name!r}; see sheet=" for name in found]
    if len(found) != 1:
        raise ValueError(f"the workbook has the sheets {names}. Choose one with sheet=")
    return grids[found[0]]


def _tick(times: pd.Series) -> float:
    """The largest part of a second that divides every time."""
    microseconds = np.round(times.to_numpy() % 1 * 1e6).astype(np.int64)
    return int(np.gcd.reduce(microseconds, initial=10**6)) / 1e6
