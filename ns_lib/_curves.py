"""Sort the runs of a sweep into curves: which setting goes along the x axis, and which runs may be joined by a line."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from textwrap import shorten
from typing import TYPE_CHECKING, Any, NamedTuple

from . import _checks
from ._settings import OF_HINDRANCE, OF_ROAD, OF_RULE, Row, flattened

if TYPE_CHECKING:
    from .results import Run

ONLY_PRECISION = ("steps", "warmup")  # they may be drawn along x, but do not make a curve of their own
LONGEST_VALUE = 60  # characters of one setting in a legend
KEY_DIGITS = 8  # enough of a key to find its row in the sweep's table


class Curve(NamedTuple):
    label: str
    places: list[Any]  # along the x axis: all numbers, or all texts
    runs: list["Run"]


def curves_of(runs: Sequence["Run"], x: str | None) -> tuple[str, list[Curve]]:
    """The setting along the x axis, which is chosen if `x` is None, and a curve for each value of the others."""
    columns = _columns(_comparable([flattened(run) for run in runs]))
    counts = {name: len(set(map(str, column))) for name, column in columns.items()}
    varying = [name for name in columns if counts[name] > 1 and name not in ONLY_PRECISION]

    if x is None:
        numeric = [name for name in varying if _is_numeric(columns[name])]
        x = max(numeric or varying or ["density"], key=counts.__getitem__)
    _checks.one_of("x, unless it is a function of a run,", x, tuple(columns))
    others = [name for name in varying if not _vary_together(columns[name], columns[x])]

    order = list(range(len(runs)))
    places = columns[x]
    if _is_numeric(places):
        order.sort(key=places.__getitem__)
    else:
        places = [str(place) for place in places]

    # The runs are grouped by their settings in full, and only then is each group given a shorter label.
    identities = [tuple(str(columns[name][k]) for name in others) for k in range(len(runs))]
    groups: dict[tuple[str, ...], list[int]] = {identity: [] for identity in identities}
    for k in order:
        groups[identities[k]].append(k)
    labels = _numbered([_label(columns, others, members[0]) for members in groups.values()])

    curves = []
    for label, members in zip(labels, groups.values(), strict=True):
        curves.append(Curve(label, [places[k] for k in members], [runs[k] for k in members]))
    return x, curves


class _Absent:
    """The value of a setting that a run does not have, such as a parameter of another run's rule."""

    def __str__(self) -> str:
        return "None"


ABSENT = _Absent()


def _comparable(rows: list[Row]) -> list[Row]:
    """Keep the settings that a plot can show, and say each thing only once."""
    rules = _told_apart(rows, "rule", "rule_key", shown="rule_name")
    starts = _told_apart(rows, "start", "start_key", shown="start")
    lone = next((_starting_with(OF_HINDRANCE, row) for row in rows if OF_HINDRANCE + "length" in row), {})

    comparable = []
    for row, rule, start in zip(rows, rules, starts, strict=True):
        kept = {name: row[name] for name in OF_ROAD} | {"rule": rule}
        if lone and not row["hindrances"]:
            row = row | lone | {OF_HINDRANCE + "length": 0}  # no hindrance is the first point of a series of lengths
        if OF_HINDRANCE + "length" in row:
            del kept["hindrances"]
        kept |= _starting_with(OF_HINDRANCE, row) | _starting_with(OF_RULE, row)
        kept |= {name: row[name] for name in (*ONLY_PRECISION, "lane", "detectors")}
        comparable.append(kept | {"start": start})
    return comparable


def _starting_with(prefix: str, row: Row) -> Row:
    return {name: value for name, value in row.items() if name.startswith(prefix)}


def _told_apart(rows: list[Row], text: str, key: str, shown: str) -> list[str]:
    """Each row's `shown` setting, with the start of its `key` added if the same `text` stands for several things."""
    keys = defaultdict(set)
    for row in rows:
        keys[row[text]].add(row[key])
    ambiguous = {row[shown] for row in rows if len(keys[row[text]]) > 1}

    names = []
    for row in rows:
        needs_key = row[shown] in ambiguous and row[key]
        names.append(f"{row[shown]} [{row[key][:KEY_DIGITS]}]" if needs_key else row[shown])
    return names


def _columns(rows: list[Row]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name, ABSENT) for row in rows] for name in names}


def _is_numeric(column: list[Any]) -> bool:
    return all(isinstance(value, int | float) for value in column)


def _vary_together(first: list[Any], second: list[Any]) -> bool:
    """Whether two settings are as good as one, since each value of either goes with its own value of the other."""
    pairs = set(zip(map(str, first), map(str, second), strict=True))
    return len(pairs) == len(set(map(str, first))) == len(set(map(str, second)))


def _label(columns: dict[str, list[Any]], names: list[str], run: int) -> str:
    values = {name: columns[name][run] for name in names if columns[name][run] is not ABSENT}
    return ", ".join(f"{name} = {shorten(str(value), LONGEST_VALUE) or 'none'}" for name, value in values.items())


def _numbered(labels: list[str]) -> list[str]:
    """Number those labels that shortening has made alike."""
    total = Counter(labels)
    seen: Counter[str] = Counter()
    numbered = []
    for label in labels:
        seen[label] += 1
        numbered.append(f"{label} #{seen[label]}" if total[label] > 1 else label)
    return numbered
