"""The settings of a run as one flat row, from which both the tables and the plots of a sweep are made."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any

from ._rule_code.keys import digest
from .frozen_rule import freeze, label_of
from .model import Hindrance, Road, Start, settings_of

if TYPE_CHECKING:
    from .results import Run

Row = dict[str, Any]

OF_ROAD = tuple(field.name for field in fields(Road))
OF_SAMPLING = ("steps", "warmup", "replicas", "seed", "stream", "steady", "lane")
OF_HINDRANCE = "hindrance "  # as in "hindrance length"
OF_RULE = "rule's "  # as in "rule's limit"


def flattened(run: "Run") -> Row:
    """Each setting as a number, a text or None. Runs that differ in any setting have different rows.

    The fields of a lone hindrance and the parameters of a rule also appear one by one. A rule and a start of the
    user's own have no text that says everything about them, so each has a key as well.
    """
    road = run.road
    row = {name: getattr(road, name) for name in OF_ROAD}
    row["hindrances"] = " ".join(map(_briefly, road.hindrances))
    if len(road.hindrances) == 1:
        row |= {OF_HINDRANCE + field.name: getattr(road.hindrances[0], field.name) for field in fields(Hindrance)}

    row |= _rule(road)
    row |= _start(run.start)
    row["detectors"] = " ".join(map(str, run.detectors))
    return row | {name: getattr(run, name) for name in OF_SAMPLING}


def _briefly(hindrance: Hindrance) -> str:
    """Such as (500,5), or (500,5,v_max=2,p=0.8)."""
    given = settings_of(hindrance, 2)
    parts = [str(given.pop("start")), str(given.pop("length"))]
    parts += [f"{name}={value}" for name, value in given.items()]
    return f"({','.join(parts)})"


def _rule(road: Road) -> Row:
    if road.rule is None:
        return {"rule": "nasch", "rule_name": "nasch", "rule_key": ""}
    rule = freeze(road.rule)
    parameters = {OF_RULE + name: value for name, value in rule.parameters.items()}
    return {"rule": label_of(rule), "rule_name": rule.name, "rule_key": rule.key} | parameters


def _start(start: Start) -> Row:
    if isinstance(start, str):
        return {"start": start, "start_key": ""}
    if isinstance(start, Road):
        return {"start": str(start), "start_key": digest((start, _rule(start)))}
    return {"start": "own", "start_key": digest(start)}
