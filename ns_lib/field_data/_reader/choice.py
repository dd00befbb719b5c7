"""Choosing rows: by the caller's conditions, and the `enter` events of SUMO."""

import operator
import re
from dataclasses import replace

import pandas as pd

from .columns import Table
from .times import plain_numbers

CONDITION = re.compile(r"(.+?)(!=|<=|>=|==?|<|>)(.*)")
ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def chosen_rows(table: Table, conditions: str) -> Table:
    """The rows that meet every condition in a text such as 'event=82; lane=1,2; speed>0'."""
    for condition in filter(str.strip, conditions.split(";")):
        parts = CONDITION.fullmatch(condition.strip())
        if parts is None:
            raise ValueError(f"rows={condition!r} is not a condition. Write it like 'event=82' or 'lane=1,2; speed>0'")
        name, relation, value = (part.strip() for part in parts.groups())
        [column] = table.find("rows", [name])
        meets = _meets(table[column], relation, value)
        if not meets.any():
            values = ", ".join(repr(cell[:40]) for cell in table[column].value_counts().index[:10])
            raise ValueError(f"no row meets rows={condition!r}. The commonest values there are {values}")
        table = table.only(table.rows.index[meets])
    return table


def _meets(cells: pd.Series, relation: str, value: str) -> pd.Series:
    """Numbers are compared as numbers, so that 1 is 1.0, and text without regard to case."""
    numbers = plain_numbers(cells.str.replace(",", "."))
    wanted = pd.Series(value.split(",")).str.strip()
    wanted_numbers = plain_numbers(wanted).dropna()
    if relation in ORDERS:
        if len(wanted) != 1 or wanted_numbers.empty:
            raise ValueError(f"in rows=, {relation} needs one number, not {value!r}. Write it like 'speed>2.5'")
        return ORDERS[relation](numbers, wanted_numbers[0])
    equal = cells.str.casefold().isin(wanted.str.casefold()) | numbers.isin(wanted_numbers)
    return ~equal if relation == "!=" else equal


def sumo_entries(table: Table) -> Table | None:
    """SUMO has several events for each vehicle, calls the detector `id`, and gives speeds in m/s. None if not SUMO."""
    for column in table.having("state"):
        cells = table.rows[column]
        state = cells.map({cell: cell.strip().lower() for cell in cells.unique()})
        if (state == "enter").any() and state.isin(["enter", "stay", "leave"]).mean() > 0.5:
            entries = table.only(state.index[~state.isin(["stay", "leave"])])
            bare = [name.lower().removeprefix("instantout_") for name in table.names]
            meanings = {} if table.having("detector") else {"id": "detector"}
            if "vehid" in bare:
                meanings["speed"] = "speed (m/s)"
            return replace(entries, meanings={bare.index(name): meanings[name] for name in meanings if name in bare})
    return None
