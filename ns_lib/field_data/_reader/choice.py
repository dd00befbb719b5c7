"""Choose the rows to read: those that meet the caller's conditions, and the `enter` events of SUMO."""

import operator
import re
from dataclasses import replace

import pandas as pd

from .columns import Table
from .log import NOT_ARRIVAL, NOT_CHOSEN, Log
from .numerals import plain_numbers

CONDITION = re.compile(r"(.+?)(!=|<=|>=|==?|<|>)(.*)")  # a column, a relation and a value
ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
SUMO_MEANINGS = {"id": "detector", "speed": "speed (m/s)"}


def chosen_rows(table: Table, conditions: str, log: Log) -> Table:
    """Keep the rows that meet every condition in a text such as 'event=82; lane=1,2; speed>0'."""
    for condition in filter(str.strip, conditions.split(";")):
        parts = CONDITION.fullmatch(condition.strip())
        if parts is None:
            raise ValueError(f"rows={condition!r} is not a condition. Write it like 'event=82' or 'lane=1,2; speed>0'")

        name, relation, value = parts.groups()
        [column] = table.find("rows", [name])
        meets = _compare(table[column], relation, value)
        if not meets.any():
            commonest = [cell[:40] for cell in table[column].value_counts().index[:10]]
            raise ValueError(f"no row meets rows={condition!r}. The commonest values there are {commonest}")
        table = log.skip(table, ~meets, NOT_CHOSEN)
    return table


def _compare(cells: pd.Series, relation: str, value: str) -> pd.Series:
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


def sumo_entries(table: Table, log: Log) -> Table | None:
    """Keep one row for each vehicle of SUMO's output, which has several events for each. None if it is not SUMO's."""
    for column in table.having("state"):
        state = table[column].str.lower()
        if (state == "enter").any() and state.isin(["enter", "stay", "leave"]).mean() > 0.5:
            usual = SUMO_MEANINGS if table.having("identity") else {"id": "detector"}
            names = [name.lower().removeprefix("instantout_") for name in table.names]
            meanings = {i: usual[name] for i, name in enumerate(names) if name in usual}
            return log.skip(replace(table, meanings=meanings), state.isin(["stay", "leave"]), NOT_ARRIVAL)
    return None
