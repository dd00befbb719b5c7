"""The reader's account of the rows that it does not take for vehicles."""

from dataclasses import dataclass, field, replace

import pandas as pd

from .columns import Table

# Two reasons that are no cause for a warning: the caller or the format asks for these rows to be left out.
NOT_CHOSEN = "not chosen by rows="
NOT_ARRIVAL = "not an arrival"


@dataclass
class Log:
    """Every row that leaves the table goes through one of these methods.

    Attributes
    ----------
    dropped : dict
        The number of dropped rows, by reason.
    notes : list of str
        Sentences for the user.
    lost : list of DataFrame
        The dropped rows that were real vehicles, with their ``lane`` (or '') and ``time`` (or NaN). No headway is taken
        across one of them.
    """

    dropped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    lost: list[pd.DataFrame] = field(default_factory=list)

    def count(self, unwanted: pd.Series, reason: str) -> None:
        """Count the `unwanted` rows under this `reason`."""
        if unwanted.any():
            self.dropped[reason] = self.dropped.get(reason, 0) + int(unwanted.sum())

    def drop(self, rows: pd.DataFrame, unwanted: pd.Series, reason: str) -> pd.DataFrame:
        """Count the `unwanted` rows, and return the others."""
        self.count(unwanted, reason)
        if unwanted.all():
            raise ValueError(f"no vehicles are left (dropped rows: {self.dropped}). Check time= and lane=")
        return rows[~unwanted].copy() if unwanted.any() else rows

    def skip(self, table: Table, unwanted: pd.Series, reason: str) -> Table:
        """As `drop`, for the rows of a table."""
        return replace(table, rows=self.drop(table.rows, unwanted, reason))

    def lose(self, rows: pd.DataFrame, unwanted: pd.Series, reason: str) -> pd.DataFrame:
        """As `drop`, for rows that were real vehicles."""
        self.lost.append(rows.loc[unwanted, ["lane", "time"]])
        return self.drop(rows, unwanted, reason)
