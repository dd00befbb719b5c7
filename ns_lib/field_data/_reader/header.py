"""From a grid of cells to a table: leave out the title, find the header, and fit the rows to it."""

import re

import pandas as pd

from .cells import FRAME_HEADER, Grid
from .columns import DATE, HEAD, VALUE, Table, header_score, role, unit_of
from .delimited import cut_by_position
from .log import Log
from .options import Options
from .speeds import unit_in

_SUMMARY = r"(?i)((grand |sub)?totals?|sum|summe|gesamt):?"


def known_header(cells: pd.DataFrame, options: Options) -> int | None:
    """The position of the best header among the first rows, or None if none of them has known names."""
    chosen = options.chosen_names
    scores = [(*header_score(row, chosen), (row != "").sum()) for row in cells.head(HEAD).to_numpy()]
    best = max(scores, default=(False, 0, 0))
    return scores.index(best) if best[1] else None


def to_table(grid: Grid, options: Options, log: Log) -> Table:
    """Tell the header, if there is one, from the title above it and the data below."""
    cells = grid.cells
    if cells.empty:
        raise ValueError("it is empty. Export a row for each vehicle")
    is_value = cells.head(HEAD + 1).map(lambda cell: bool(VALUE.fullmatch(cell))).astype(bool)

    header = known_header(cells, options)
    if header is None and cells.index[0] == FRAME_HEADER:
        header = 0
    header, start = _header_by_shape(cells, is_value) if header is None else (header, header + 1)
    if start >= len(cells):
        raise ValueError("it has no rows with a time or a headway. Export a row for each vehicle")

    # What stands above the data is a title, unless it has their values, several cells, and no known name.
    above = cells.iloc[:start]
    has_their_values = is_value.iloc[:start].loc[:, is_value.iloc[min(start, HEAD)]].mean(axis=1) == 1
    is_full = (above != "").sum(axis=1) >= min(2, cells.shape[1])
    log.count(has_their_values & is_full & above.map(role).isna().all(axis=1), "above the header")

    table = Table([""] * cells.shape[1], cells.iloc[start:], grid.delimiter)
    if header is not None:
        table = _with_units(_fitted(grid, header, table.rows))

    last_rows = table.rows.tail(10)
    is_summary = last_rows.apply(lambda cells: cells.str.fullmatch(_SUMMARY) & ~cells.duplicated(False)).any(axis=1)
    return log.skip(table, is_summary.reindex(table.rows.index, fill_value=False), "summary")


def _header_by_shape(cells: pd.DataFrame, is_value: pd.DataFrame) -> tuple[int | None, int]:
    """With no known name, the data start at the first row of values, and a full row above it is the header."""
    holds_values = is_value.iloc[len(is_value) // 2 :].mean() >= 0.5
    start = int((is_value.loc[:, holds_values].mean(axis=1) > 0.5).argmax())

    names_needed = cells.shape[1] - (cells.shape[1] > 2)  # an index often has no name
    has_header = start > 0 and (cells.iloc[start - 1] != "").sum() >= names_needed
    return start - 1 if has_header else None, start


def _fitted(grid: Grid, header: int, rows: pd.DataFrame) -> Table:
    """In text, a row with more cells than the header was cut wrongly. Between spaces, so was a shorter one."""
    names = grid.cells.iloc[header].tolist()
    if not grid.lines:
        return Table(names, rows)

    header_line = grid.lines[grid.cells.index[header] - 1]
    width = max(i for i, name in enumerate(names, 1) if name)
    if grid.delimiter != " ":
        width += len(header_line) - len(header_line.rstrip(grid.delimiter))  # columns with an empty name
    elif len(names) == width + 1:
        names, rows = _with_whole_stamps(names, rows)
    is_long = (rows.iloc[:, width:] != "").any(axis=1)

    if grid.delimiter == " " and (is_long.any() or (rows[width - 1] == "").any()):
        lines = pd.Series(["", *grid.lines], dtype=object)  # indexed by line number
        aligned = cut_by_position(header_line, lines[rows.index])
        if aligned is not None:
            return Table(aligned.iloc[0].tolist(), aligned.iloc[1:])

    ends_in_free_text = grid.delimiter not in ", " and role(names[:width][-1]) in ("note", None) and not is_long.all()
    long_rows = [line for line, cells in rows[is_long].head(HEAD).iterrows() if any(map(VALUE.fullmatch, cells))]
    if long_rows and not ends_in_free_text:
        advice = f"Name every column, put quotes around any cell that holds {grid.delimiter!r}, or pass delimiter="
        raise ValueError(f"line {long_rows[0]} has more cells than the header. {advice}")
    return Table(names, rows, grid.delimiter)


def _with_whole_stamps(names: list[str], rows: pd.DataFrame) -> tuple[list[str], pd.DataFrame]:
    """Join a date and a time of day that stand under one name."""
    for i in range(len(names) - 1):
        is_stamp = rows[i].head(HEAD).str.fullmatch(DATE) & rows[i + 1].head(HEAD).str.contains(":")
        if is_stamp.any() and role(names[i + 1]) != "time":
            joined = rows.drop(columns=i + 1).set_axis(range(len(names) - 1), axis=1)
            joined[i] = (rows[i] + " " + rows[i + 1]).str.strip()
            return names[:-1], joined
    return names, rows


def _with_units(table: Table) -> Table:
    """A row of units below the names belongs to the header."""
    below = table.rows.iloc[0].tolist()
    has_a_unit = any(unit_of(f"in {cell}") or unit_in(cell) for cell in below)
    if len(table.rows) == 1 or not has_a_unit or any(re.match(r"(?!1/100)-?\d", cell) for cell in below):
        return table

    meanings = {i: f"{name} ({unit})" for i, (name, unit) in enumerate(zip(table.names, below, strict=True)) if unit}
    return Table(table.names, table.rows.iloc[1:], table.delimiter, meanings)
