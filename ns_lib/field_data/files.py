"""Read the passages of vehicles from a detector file. docs/detector_files.md describes the formats in full."""

import os
import warnings
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ._reader.columns import Columns
from ._reader.log import NOT_ARRIVAL, NOT_CHOSEN
from ._reader.options import Options
from ._reader.reading import read
from .passages import Passages

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


class DetectorFileWarning(UserWarning):
    """Rows of a detector file were dropped, or intervals that are no headways were left out."""


def read_headways(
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
    delimiter: str | None = None,
    sheet: str | int | None = None,
    rows: str | None = None,
    speed: str | int | None = None,
    speed_unit: str | None = None,
    check: bool = True,
) -> dict[str, np.ndarray]:
    """Read the time headways of real traffic, lane by lane, from a detector file.

    A time headway is the time between two successive vehicles that pass a fixed point in the same lane. The reader
    finds the columns and their formats by itself. An option is needed only where a file can be read in more than one
    way, and the error then names that option.

    Parameters
    ----------
    path : str, path or pandas.DataFrame
        A table with a row for each vehicle (CSV, TSV, xlsx or a DataFrame), Fintraffic's raw format, or the output of
        SUMO's ``instantInductionLoop``. The content tells the format, and any file may be gzipped.
    time : str, int or a sequence of them, optional
        The column of passage times, by name or by position from 0. It may be several, as in ``"date,time"`` or
        ``("hour", "minute", "second")``. By default it is found by its name.
    lane : str, int or a sequence of them, optional
        The column or columns that name the lane, as in ``"station,lane"``. ``"none"`` takes all rows as one lane. By
        default the columns with names such as lane, detector, direction and station are used.
    headway : str or int, optional
        A column of headways, to read in place of passage times.
    unit : {"s", "cs", "ms", "us", "ns", "min", "h", "d", "mm.ss", "hhmmss"}, optional
        The unit of times or headways that are plain numbers. By default it is the unit in the column's name, or else
        seconds.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only for numbers such as 1,250.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. By default the dates themselves must show it.
    timezone : str, optional
        The zone of local times, such as ``"Europe/Berlin"``, or ``"UTC"`` for a clock that never changes. It is needed
        only for a record that runs through a change to or from summer time.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1251"``. UTF-8, UTF-16, UTF-32 and cp1252 are recognised.
    delimiter : str, optional
        The mark between the columns of a text file, such as ``";"``, ``"tab"`` or ``"space"``. It is needed only if
        several marks could be meant.
    sheet : str or int, optional
        The sheet of a workbook, by name or by position from 0. By default it is the only one with a known header.
    rows : str, optional
        Conditions that a row must meet, such as ``"event=82"`` or ``"lane=1,2; speed>0"``. The other rows are taken
        not to be vehicles, so headways run across them.
    speed, speed_unit : optional
        They have no effect here, and are accepted so that the same options serve for `read_passages`.
    check : bool, default True
        Whether to drop repeated rows, and to refuse what may not be the traffic of one lane, such as an impossible
        flow, two stations mixed together, or a clock that steps back.

    Returns
    -------
    dict of str to numpy.ndarray
        For each lane, its headways in seconds, in the order of time. With no lane column the one lane is ``"all"``.
        An interval across a dropped vehicle, or across a pause in the record, is no headway and is left out.

    Raises
    ------
    FileNotFoundError
        If `path` is not a file.
    ValueError
        If the file cannot be read, or can be read in more than one way. The message says what to do.

    Warns
    -----
    DetectorFileWarning
        One warning reports all that was dropped or left out.

    See Also
    --------
    ns_lib.field_data.files.read_passages : The passage times and the speeds as well.

    Examples
    --------
    >>> import pandas as pd
    >>> import ns_lib as ns
    >>> record = pd.DataFrame({"time": [0.0, 1.0, 2.5, 5.0, 9.0], "lane": [1, 2, 1, 2, 1]})
    >>> ns.read_headways(record)
    {'1': array([2.5, 6.5]), '2': array([4.])}
    >>> ns.read_headways(record, lane="none", rows="time>0")
    {'all': array([1.5, 2.5, 4. ])}
    """
    arguments = locals() | {"speed": "none"}  # so that no remark is about speeds
    passages = read_and_warn(**arguments)
    return {name: passages.headways(name).seconds for name in passages.times}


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
    delimiter: str | None = None,
    sheet: str | int | None = None,
    rows: str | None = None,
    speed: str | int | None = None,
    speed_unit: str | None = None,
    check: bool = True,
) -> Passages:
    """Read when each vehicle passed a detector, and how fast, lane by lane.

    Unlike `read_headways` it gives no warning: what was dropped or left out is in the result.

    Parameters
    ----------
    path, time, lane, headway, unit, decimal, dayfirst, timezone, encoding, delimiter, sheet, rows, check
        As for `read_headways`.
    speed : str or int, optional
        The column of speeds, by name or by position from 0. ``"none"`` reads no speeds. By default it is found by its
        name.
    speed_unit : {"km/h", "mph", "m/s", "ft/s"}, optional
        The unit of that column. By default it is the unit in the column's name; with none there, no speeds are read.

    Returns
    -------
    Passages

    Raises
    ------
    FileNotFoundError, ValueError
        As for `read_headways`.

    Examples
    --------
    >>> import pandas as pd
    >>> record = pd.DataFrame({"time": ["08:00:01", "08:00:04"], "speed (m/s)": [25, 30]})
    >>> passages = read_passages(record)
    >>> passages.times, passages.speeds
    ({'all': array([28801., 28804.])}, {'all': array([ 90., 108.])})
    """
    arguments = dict(locals())
    del arguments["path"]
    options = Options.of(**arguments)
    if not isinstance(path, str | os.PathLike | pd.DataFrame):
        raise TypeError(f"path must be that of a file, or a pandas DataFrame, not a {type(path).__name__}")

    try:
        return read(path, options)
    except ValueError as error:
        raise ValueError(f"{name_of(path)}: {error}.") from None


def read_and_warn(path: Source, **options: Any) -> Passages:
    """Call `read_passages` with these arguments, and report what it left out unasked in one `DetectorFileWarning`."""
    passages = read_passages(path, **options)
    dropped = {reason: count for reason, count in passages.dropped.items() if reason not in (NOT_CHOSEN, NOT_ARRIVAL)}

    if dropped or passages.left_out:
        reasons = ", ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
        remarks = [f"dropped {sum(dropped.values()):,} of the rows ({reasons})"] if dropped else []
        warnings.warn(f"{name_of(path)}: {'. '.join([*remarks, *passages.notes])}", DetectorFileWarning, stacklevel=3)
    return passages


def name_of(path: Source) -> str:
    """Name a source of data, for a message or a caption.

    Parameters
    ----------
    path : str, path or pandas.DataFrame
        As for `read_headways`.

    Returns
    -------
    str
        The file's name without its folder, or "DataFrame".

    Examples
    --------
    >>> name_of("surveys/counter.csv")
    'counter.csv'
    """
    return "DataFrame" if isinstance(path, pd.DataFrame) else Path(path).name
