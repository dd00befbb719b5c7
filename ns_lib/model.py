"""The road: its sites and lanes, its vehicles, its hindrances, and the rule with its parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from . import _checks
from .frozen_rule import freeze, label_of
from .rules import nasch

MAX_LENGTH = 10**9  # positions reach twice the length before they wrap, and must fit in 31 bits
MAX_OPEN_SPEED = 10**6
SITE_BYTES = 48  # at most, for `Sites` and what is made of them
MOST_LISTED = 12  # hindrances with a v_max or a p; one on every site would swamp a message

Start = str | tuple[tuple[int, ...], ...]  # a word, or the vehicles' positions, speeds and lanes


def settings_of(thing: Any, always: int) -> dict[str, Any]:
    """The first fields of a road or a hindrance, and those of the others that are not at their defaults."""
    values = [(each, getattr(thing, each.name)) for each in fields(thing)]
    return {each.name: value for k, (each, value) in enumerate(values) if k < always or value != each.default}


@dataclass(frozen=True)
class Hindrance:
    """The `length` sites from `start` on. A vehicle that begins a step there has its speed halved.

    If `v_max` or `p` is given, nothing is halved. The vehicle accelerates to at most that `v_max`, and slows down with
    that chance `p`, whatever the road's `p` and `p_start`. If it is `closed`, no vehicle can enter it.
    It covers one `lane`, or by default all.
    """

    start: int
    length: int
    v_max: int | None = None
    p: float | None = None
    lane: int | None = None
    closed: bool = False

    def __post_init__(self) -> None:
        checked: dict[str, float] = {
            "start": _checks.whole("hindrance start", self.start, 0),
            "length": _checks.whole("hindrance length", self.length, 0),
            "closed": _checks.flag("closed", self.closed),
        }
        if self.v_max is not None:
            checked["v_max"] = _checks.whole("hindrance v_max", self.v_max, 1)
        if self.p is not None:
            checked["p"] = _checks.fraction("hindrance p", self.p, "the probability of slowing down there")
        if self.lane is not None:
            checked["lane"] = _checks.whole("hindrance lane", self.lane, 0)
        vars(self).update(checked)
        if self.closed and (self.v_max, self.p) != (None, None):
            raise ValueError("a closed hindrance takes no v_max and no p, since nobody drives on it")

    @property
    def halves(self) -> bool:
        """Whether this is the paper's kind of hindrance."""
        return self.v_max is None and self.p is None and not self.closed

    def __repr__(self) -> str:
        return f"Hindrance({', '.join(f'{name}={value}' for name, value in settings_of(self, 2).items())})"


@dataclass(frozen=True)
class Road:
    """A ring of `length` sites, with one or two `lanes`, that carries round(density * length * lanes) vehicles.

    `v_max` is the speed limit in sites a step, and `p` the probability of slowing down at random. If `p_start` is
    given, it takes the place of `p` for a vehicle at rest (slow-to-start). Hindrances may overlap, and may wrap
    round the end of a ring. `rounding` says whether half of an odd speed is rounded "down" or "up".

    `rule` takes the place of `rules.nasch`. With `keep_right`, drivers return to lane 0 whenever they can.
    With an `inflow` the road is open, and `density` is only how it starts: in each step a vehicle enters an empty
    site 0 with that chance, and the exit is open with the chance `outflow`, by default 1.
    """

    length: int = 1000
    density: float = 0.1
    v_max: int = 5
    p: float = 0.5
    hindrances: Sequence[Hindrance] = ()
    p_start: float | None = None
    rounding: str = "down"
    rule: Callable[..., Any] | None = field(default=None, hash=False)  # a function equals its frozen copy
    inflow: float | None = None
    outflow: float | None = None
    lanes: int = 1
    keep_right: bool = False

    def __post_init__(self) -> None:
        checked = {
            "length": _checks.whole("length", self.length, 1, MAX_LENGTH, "positions are 32-bit integers"),
            "density": _checks.fraction("density", self.density, "vehicles per site"),
            "v_max": _checks.whole("v_max", self.v_max, 1),
            "p": _checks.fraction("p", self.p, "the probability of slowing down"),
            "hindrances": _checks.several("hindrances", self.hindrances, "[Hindrance(start=500, length=5)]", Hindrance),
            "rounding": _checks.one_of("rounding", self.rounding, ("down", "up")),
            "lanes": _checks.whole("lanes", self.lanes, 1, 2),
            "keep_right": _checks.flag("keep_right", self.keep_right),
        }
        if self.p_start is not None:
            checked["p_start"] = _checks.fraction("p_start", self.p_start, "the probability of staying at rest")
        if self.is_open:
            outflow = 1 if self.outflow is None else self.outflow
            checked["inflow"] = _checks.fraction("inflow", self.inflow, "the chance that a vehicle enters")
            checked["outflow"] = _checks.fraction("outflow", outflow, "the chance that the exit is open")
            _checks.whole("v_max on an open road", self.v_max, 1, MAX_OPEN_SPEED)
        elif self.outflow is not None:
            raise ValueError("outflow needs an inflow: without one the road is a ring, which has no exit")
        vars(self).update(checked)
        if self.keep_right and self.lanes == 1:
            raise ValueError("keep_right needs lanes=2")
        if self.rule is not None:
            label_of(self.rule)  # which checks its form
        self._check_hindrances()

    def _check_hindrances(self) -> None:
        for hindrance in self.hindrances:
            room = self.length - self.site("hindrance start", hindrance.start) * self.is_open
            why = "it cannot wrap round an open road" if self.is_open else "that is longer than the road"
            _checks.whole("hindrance length", hindrance.length, 0, room, why)
            _checks.whole("hindrance lane", hindrance.lane or 0, 0, self.lanes - 1, f"the road has lanes={self.lanes}")
        if any(hindrance.closed for hindrance in self.hindrances):
            closed = self.closed()
            before = np.roll(closed, 1, axis=1)
            before[:, 0] &= not self.is_open
            blocked = np.flatnonzero((closed | before).all(axis=0))
            if len(blocked):
                remedy = "close one lane of two, as in Hindrance(500, 50, lane=1, closed=True)"
                raise ValueError(f"the whole road is closed at site {blocked[0]}, so nobody can pass: {remedy}")
            if self.vehicles > np.sum(~closed):
                raise ValueError(f"density gives {self.vehicles} vehicles, but only {np.sum(~closed)} sites are open")

    @property
    def is_open(self) -> bool:
        return self.inflow is not None

    @property
    def is_classic(self) -> bool:
        """Whether it is a ring of one lane with no rule of its own, which the tuned kernel can run."""
        return self.rule is None and self.lanes == 1 and not self.is_open

    @property
    def vehicles(self) -> int:
        """The number of vehicles, N; on an open road, at the start."""
        return round(self.density * self.length * self.lanes)

    @property
    def most_vehicles(self) -> int:
        return self.length * self.lanes if self.is_open else self.vehicles

    @property
    def speed_limit(self) -> int:
        """`v_max`, unless a vehicle at that speed would go right round a ring."""
        return self.v_max if self.is_open else min(self.v_max, self.length - 1)

    @property
    def top_speed(self) -> int:
        """No vehicle moves faster: the `speed_limit`, or the longest possible gap if that holds it back."""
        return min(self.speed_limit, self.length - self.vehicles) if self.is_classic else self.speed_limit

    @property
    def p_at_rest(self) -> float:
        """The probability of slowing down that applies to a vehicle of speed 0."""
        return self.p if self.p_start is None else self.p_start

    def hindered(self, lane: int | None = None) -> np.ndarray:
        """For each site, whether a hindrance of any kind covers it in this `lane`, or in any."""
        return _covered(self.hindrances, self.length, lane)

    def closed(self) -> np.ndarray:
        """For each lane and site, whether it is closed."""
        closures = [hindrance for hindrance in self.hindrances if hindrance.closed]
        return np.array([_covered(closures, self.length, lane) for lane in range(self.lanes)])

    def frozen(self) -> "Road":
        """The road with its rule as that is now, whatever is edited later."""
        return self if self.rule is None else replace(self, rule=freeze(self.rule))

    def plainly(self) -> "Road":
        """The road with no rule, if its rule is only `rules.nasch`."""
        return replace(self, rule=None) if self.rule and freeze(nasch) == self.rule else self

    def site(self, name: str, value: object) -> int:
        """Check that `value` is a site of this road."""
        return _checks.whole(name, value, 0, self.length - 1, "that is past the end of the road")

    def __repr__(self) -> str:
        """The notebooks' seeds are made from this text."""
        shown = {"hindrances": lambda each: str(list(each)), "rule": label_of}
        given = (f"{name}={shown.get(name, repr)(value)}" for name, value in settings_of(self, 4).items())
        return f"Road({', '.join(given)})"

    def __str__(self) -> str:
        if not is_disordered(self):
            return repr(self)
        return f"{replace(self, hindrances=())!r} with {len(self.hindrances):,} hindrances"


def is_disordered(road: Road) -> bool:
    """Whether a road has too many hindrances with a `v_max` or a `p` to point them out one by one."""
    return sum(not hindrance.halves for hindrance in road.hindrances) > MOST_LISTED


class Sites(NamedTuple):
    """What holds for a vehicle that begins a step on each site of a road."""

    halves: np.ndarray
    v_max: np.ndarray
    p: np.ndarray  # NaN where the road's own chances apply


def sites_of(road: Road, lane: int = 0) -> Sites:
    """Where hindrances overlap, the speed is halved once, and the lowest limit and the highest chance apply."""
    _checks.fits_in_memory(SITE_BYTES * road.length, "a table of this road's sites", "use a shorter road")
    halves = np.zeros(road.length, bool)
    v_max = np.full(road.length, road.top_speed, np.int32)
    p = np.full(road.length, np.nan)
    for hindrance in road.hindrances:
        for part in _parts(hindrance, road.length, lane):
            if hindrance.halves:
                halves[part] = True
            if hindrance.v_max is not None:
                v_max[part] = np.minimum(v_max[part], min(hindrance.v_max, road.top_speed))
            if hindrance.p is not None:
                p[part] = np.fmax(p[part], hindrance.p)
    return Sites(halves, v_max, p)


def _covered(hindrances: Sequence[Hindrance], length: int, lane: int | None) -> np.ndarray:
    covered = np.zeros(length, bool)
    for hindrance in hindrances:
        for part in _parts(hindrance, length, lane):
            covered[part] = True
    return covered


def _parts(hindrance: Hindrance, length: int, lane: int | None) -> list[slice]:
    """The sites that it covers in a lane: in two parts if it wraps round the end of the ring."""
    if None not in (lane, hindrance.lane) and lane != hindrance.lane:
        return []
    end = hindrance.start + hindrance.length
    return [slice(hindrance.start, end), slice(end - length)] if end > length else [slice(hindrance.start, end)]


def require_road(road: object) -> Road:
    """Check the first argument of `simulate`, `trajectory` and `solve`."""
    if not isinstance(road, Road):
        raise TypeError(f"road must be a Road such as Road(length=1000, density=0.1), not {road!r}")
    return road
