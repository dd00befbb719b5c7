"""Choose the rows to read: those that meet the caller's conditions, and the `enter` events of SUMO."""

import operator
import re
from dataclasses import replace

import pandas as pd

from .columns import Table
from .numerals import plain_numbers

CONDITION = re.compile(r"(.+?)(!=|<=|>=|==?|<|>)(.*)")  # a column, a relation and a value
ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def chosen_rows(table: Table, conditions: str) -> Table:
    """Keep the rows that meet every condition in a text such as 'event=82; lane=1,2; speed>0'."""
    for condition in conditions.split(";"):
        if condition.strip():
            table = _rows_that_meet(table, condition)
    return table


def _rows_that_meet(table: Table, condition: str) -> Table:
    parts = CONDITION.fullmatch(condition.strip())
    if parts is None:
        raise ValueError(f"rows={condition!r} is not a condition. Write it like 'event=82' or 'lane=1,2; speed>0'")

    name, relation, value = (part.strip() for part in parts.groups())
    [column] = table.find("rows", [name])
    meets = _compare(table[column], relation, value)

    if not meets.any():
        commonest = table[column].value_counts().index[:10]
        values = ", ".join(repr(cell[:40]) for cell in commonest)
        raise ValueError(f"no row meets rows={condition!r}. The commonest values there are {values}")
    return table.only(table.rows.index[meets])


def _compare(cells: pd.Series, relation: str, value: str) -> pd.Series:
    """Numbers are compared as numbers, so that 1 is 1.0, and text without regard to case."""
    numbers = plain_numbers(cells.str.replace(",", "."))
    wanted = pd.Series(value.split(",")).str.strip()
    wanted_numbers = plain_numbers(wanted).dropna()

    if relation in ORDERS:
        if len(wanted) != 1 or wanted_numbers.empty:
            raise ValueError(f"in rows=, {relation} needs one number, not {value!r}. Write it like 'speed>2.5'")
        return ORDERS[relation](numbers, wanted_numbers[0])

    same_text = cells.str.casefold().isin(wanted.str.casefold())
    equal = same_text | numbers.isin(wanted_numbers)
    return ~equal if relation == "!=" else equal


def sumo_entries(table: Table) -> Table | None:
    """Keep one row for each vehicle of SUMO's output, which has several events for each. None if it is not SUMO's."""
    for column in table.having("state"):
        cells = table.rows[column]
        state = cells.map({cell: cell.strip().lower() for cell in cells.unique()})

        is_sumo = (state == "enter").any() and state.isin(["enter", "stay", "leave"]).mean() > 0.5
        if is_sumo:
            entries = table.only(state.index[~state.isin(["stay", "leave"])])
            return replace(entries, meanings=_sumo_meanings(table))
    return None


def _sumo_meanings(table: Table) -> dict[int, str]:
    """SUMO calls the detector `id`, and gives speeds in m/s without saying so."""
    names = [name.lower().removeprefix("instantout_") for name in table.names]

    meanings = {}
    if "id" in names and not table.having("detector"):
        meanings[names.index("id")] = "detector"
    if "speed" in names and "vehid" in names:
        meanings[names.index("speed")] = "speed (m/s)"
    return meanings
