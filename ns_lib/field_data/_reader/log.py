"""What the reader notes down on its way through a file."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass
class Log:
    """The rows that were dropped, and what had to be inferred.

    Attributes
    ----------
    dropped : dict
        The number of dropped rows, by reason.
    notes : list of str
        Sentences for the user.
    lost : list of DataFrame
        The dropped rows that were real vehicles, with their ``lane`` (or '') and ``time`` (or NaN). No headway is taken
        across one of them.
    guessed_encoding : bool
        Whether the file was not valid UTF-8 and its encoding had to be guessed.
    """

    dropped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    lost: list[pd.DataFrame] = field(default_factory=list)
    guessed_encoding: bool = False

    def drop(self, rows: pd.DataFrame, unwanted: pd.Series, reason: str) -> pd.DataFrame:
        """Return the rows without the `unwanted` ones, which are counted under this `reason`."""
        if not unwanted.any():
            return rows

        self.dropped[reason] = self.dropped.get(reason, 0) + int(unwanted.sum())
        if unwanted.all():
            raise ValueError(f"no vehicles are left (dropped rows: {self.dropped}). Check time= and lane=")
        return rows[~unwanted].copy()

    def lose(self, rows: pd.DataFrame, unwanted: pd.Series, reason: str) -> pd.DataFrame:
        """As `drop`, for rows that were real vehicles."""
        self.lost.append(rows.loc[unwanted, ["lane", "time"]])
        return self.drop(rows, unwanted, reason)
