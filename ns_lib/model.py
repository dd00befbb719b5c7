"""The road: its sites and lanes, its vehicles, its hindrances, and the rule with its parameters."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, Union

import numpy as np
from numpy.typing import NDArray

from . import _checks
from ._rule_code.keys import present_key
from ._rule_code.labels import NamedRule, label_of

MAX_LENGTH = 10**9  # positions reach twice the length before they wrap, and must fit in 31 bits
MAX_OPEN_SPEED = 10**6
SITE_BYTES = 48  # at most, for `Sites` and what is made of them
MOST_LISTED = 12  # hindrances with a v_max or a p; one on every site would swamp a message

Rule = Callable[..., float | tuple[float, float]]  # a function like `rules.nasch`
# How the vehicles begin: a word; their positions, speeds and lanes; or a road, in whose steady state they are.
Start = Union[str, tuple[tuple[int, ...], ...], "Road"]


@dataclass(frozen=True)
class Hindrance:
    """A stretch of road that slows the vehicles which begin a step on it.

    By default it is the paper's hindrance, which halves a vehicle's speed before the vehicle accelerates. If `v_max`
    or `p` is given, nothing is halved, and those values hold there in place of the road's.

    Parameters
    ----------
    start : int
        Its first site.
    length : int
        The number of its sites. A hindrance of length 0 is none. On a ring, it may wrap round the end.
    v_max : int, optional
        A speed limit, in sites a step.
    p : float, optional
        The probability of a random slowdown there. It overrides the road's `p` and `p_start`.
    lane : int, optional
        The lane that it covers, 0 or 1. By default it covers all.
    closed : bool, default False
        Whether its sites are closed, so that no vehicle can enter them. This needs a second lane that is open.

    Notes
    -----
    Where hindrances overlap, the speed is halved once, and the lowest `v_max` and the highest `p` apply.

    Examples
    --------
    >>> Hindrance(500, 5)
    Hindrance(start=500, length=5)
    >>> Hindrance(500, 50, v_max=2).halves
    False
    """

    start: int
    length: int
    v_max: int | None = None
    p: float | None = None
    lane: int | None = None
    closed: bool = False

    def __post_init__(self) -> None:
        checked = vars(self)  # through which a frozen instance can take the plain values that the checks return
        checked["start"] = _checks.whole("hindrance start", self.start, 0)
        checked["length"] = _checks.whole("hindrance length", self.length, 0)
        checked["closed"] = _checks.flag("closed", self.closed)
        if self.v_max is not None:
            checked["v_max"] = _checks.whole("hindrance v_max", self.v_max, 1)
        if self.p is not None:
            checked["p"] = _checks.fraction("hindrance p", self.p, "the probability of slowing down there")
        if self.lane is not None:
            checked["lane"] = _checks.whole("hindrance lane", self.lane, 0)

        if self.closed and (self.v_max is not None or self.p is not None):
            raise ValueError("a closed hindrance takes no v_max and no p, since nobody drives on it")

    @property
    def halves(self) -> bool:
        """Whether this is the paper's kind of hindrance, which halves the speed."""
        return self.v_max is None and self.p is None and not self.closed

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value}" for name, value in settings_of(self, always=2).items())
        return f"Hindrance({listed})"


@dataclass(frozen=True)
class Road:
    """A road with its vehicles and their rule. By default it is a ring of one lane, as in the paper.

    A road cannot be changed. To make a similar one, use ``dataclasses.replace(road, p=0.25)``.

    Parameters
    ----------
    length : int, default 1000
        The number of sites in a lane, L.
    density : float, default 0.1
        Vehicles for each site, c. The road carries ``round(density * length * lanes)`` vehicles. On an open road,
        that is only how it starts.
    v_max : int, default 5
        The speed limit, in sites a step.
    p : float, default 0.5
        The probability of a random slowdown, for each vehicle and step.
    hindrances : sequence of Hindrance, default ()
        The stretches that slow the vehicles. They may overlap.
    p_start : float, optional
        If given, it takes the place of `p` for a vehicle at rest. Above `p`, this is called slow-to-start.
    rounding : {"down", "up"}, default "down"
        How a hindrance rounds half of an odd speed.
    rule : callable, optional
        A function of (me, leader, chance) that takes the place of `rules.nasch`, or a `functools.partial` of one.
    inflow : float, optional
        If given, the road is open, with an entrance and an exit. In each step, a vehicle enters an empty site 0 with
        this probability.
    outflow : float, optional
        On an open road, the probability that the exit is open in a step. The default is 1.
    lanes : {1, 2}, default 1
        The number of lanes. With two, a driver who is held up changes lane if it is safe.
    keep_right : bool, default False
        Whether drivers also return to the right lane, lane 0, whenever it is safe.

    Examples
    --------
    >>> road = Road(1000, 0.05, hindrances=[Hindrance(500, 5)])
    >>> road.vehicles
    50
    >>> Road(500, inflow=0.3).is_open
    True
    """

    length: int = 1000
    density: float = 0.1
    v_max: int = 5
    p: float = 0.5
    hindrances: Sequence[Hindrance] = ()
    p_start: float | None = None
    rounding: str = "down"
    rule: Rule | None = field(default=None, hash=False)  # a function equals its frozen copy, but has another hash
    inflow: float | None = None
    outflow: float | None = None
    lanes: int = 1
    keep_right: bool = False

    def __post_init__(self) -> None:
        checked = vars(self)  # through which a frozen instance can take the plain values that the checks return
        checked["length"] = _checks.whole("length", self.length, 1, MAX_LENGTH, "positions are 32-bit integers")
        checked["density"] = _checks.fraction("density", self.density, "vehicles per site")
        checked["v_max"] = _checks.whole("v_max", self.v_max, 1)
        checked["p"] = _checks.fraction("p", self.p, "the probability of slowing down")
        example = "[Hindrance(start=500, length=5)]"
        checked["hindrances"] = _checks.several("hindrances", self.hindrances, example, Hindrance)
        checked["rounding"] = _checks.one_of("rounding", self.rounding, ("down", "up"))
        checked["lanes"] = _checks.whole("lanes", self.lanes, 1, 2)
        checked["keep_right"] = _checks.flag("keep_right", self.keep_right)
        if self.p_start is not None:
            checked["p_start"] = _checks.fraction("p_start", self.p_start, "the probability of staying at rest")

        if self.is_open:
            outflow = 1 if self.outflow is None else self.outflow
            checked["inflow"] = _checks.fraction("inflow", self.inflow, "the probability that a vehicle enters")
            checked["outflow"] = _checks.fraction("outflow", outflow, "the probability that the exit is open")
            _checks.whole("v_max on an open road", self.v_max, 1, MAX_OPEN_SPEED)
        elif self.outflow is not None:
            raise ValueError("outflow needs an inflow: without one the road is a ring, which has no exit")

        if self.keep_right and self.lanes == 1:
            raise ValueError("keep_right needs lanes=2")
        if self.rule is not None:
            label_of(self.rule)  # which checks its form
            checked["_rule_key"] = None if isinstance(self.rule, NamedRule) else present_key(self.rule)
        for hindrance in self.hindrances:
            _require_on_the_road(hindrance, self)
        if any(hindrance.closed for hindrance in self.hindrances):
            _require_a_way_through(self)

    def __getstate__(self) -> dict[str, Any]:
        """The key that the rule had when the road was made holds only in this process."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def is_open(self) -> bool:
        """Whether the road has an entrance and an exit. Otherwise it is a ring."""
        return self.inflow is not None

    @property
    def is_classic(self) -> bool:
        """Whether it is a ring of one lane with no rule of its own, as in the paper."""
        return self.rule is None and self.lanes == 1 and not self.is_open

    @property
    def vehicles(self) -> int:
        """The number of vehicles, N. On an open road, it is the number at the start."""
        return round(self.density * self.length * self.lanes)

    @property
    def most_vehicles(self) -> int:
        """The largest number of vehicles that can be on the road at one time."""
        return self.length * self.lanes if self.is_open else self.vehicles

    @property
    def speed_limit(self) -> int:
        """`v_max`, unless a vehicle at that speed would go right round a ring."""
        return self.v_max if self.is_open else min(self.v_max, self.length - 1)

    @property
    def top_speed(self) -> int:
        """A speed that no vehicle exceeds: the `speed_limit`, or the longest possible gap if that holds it back."""
        if self.is_classic:
            return min(self.speed_limit, self.length - self.vehicles)
        return self.speed_limit

    @property
    def p_at_rest(self) -> float:
        """The probability of a random slowdown for a vehicle at rest: `p_start` if that is given, and otherwise `p`."""
        return self.p if self.p_start is None else self.p_start

    def hindered(self, lane: int | None = None) -> NDArray[np.bool_]:
        """Find the sites that a hindrance of any kind covers.

        Parameters
        ----------
        lane : int, optional
            The lane to look at. By default, a site counts if it is covered in any lane.

        Returns
        -------
        ndarray of bool, shape (length,)

        Examples
        --------
        >>> Road(6, hindrances=[Hindrance(5, 2)]).hindered()
        array([ True, False, False, False, False,  True])
        """
        return _covered(self.hindrances, self.length, lane)

    def closed(self) -> NDArray[np.bool_]:
        """Find the sites that are closed.

        Returns
        -------
        ndarray of bool, shape (lanes, length)

        Examples
        --------
        >>> Road(4, lanes=2, hindrances=[Hindrance(1, 2, lane=1, closed=True)]).closed()
        array([[False, False, False, False],
               [False,  True,  True, False]])
        """
        closures = [hindrance for hindrance in self.hindrances if hindrance.closed]
        return np.array([_covered(closures, self.length, lane) for lane in range(self.lanes)])

    def site(self, name: str, value: object) -> int:
        """Check that an argument is a site of this road.

        Parameters
        ----------
        name : str
            The name of the argument, for the error message.
        value : object
            Its value.

        Returns
        -------
        int

        Examples
        --------
        >>> Road(100).site("detector", 99)
        99
        """
        return _checks.whole(name, value, 0, self.length - 1, "that is past the end of the road")

    def __repr__(self) -> str:
        """The notebooks' seeds are made from this text, so it must not change."""
        shown = {name: repr(value) for name, value in settings_of(self, always=4).items()}
        if self.hindrances:
            shown["hindrances"] = repr(list(self.hindrances))
        if self.rule is not None:
            shown["rule"] = label_of(self.rule)
        listed = ", ".join(f"{name}={text}" for name, text in shown.items())
        return f"Road({listed})"

    def __str__(self) -> str:
        if is_disordered(self):
            return f"{replace(self, hindrances=())!r} with {len(self.hindrances):,} hindrances"
        return repr(self)


def settings_of(thing: Road | Hindrance, always: int) -> dict[str, Any]:
    """The fields of a road or a hindrance that are not at their defaults. The first few are `always` included."""
    settings = {}
    for index, each in enumerate(fields(thing)):
        value = getattr(thing, each.name)
        if index < always or value != each.default:
            settings[each.name] = value
    return settings


def require_road(road: object) -> Road:
    """Check the first argument of `simulate` and its like."""
    if not isinstance(road, Road):
        raise TypeError(f"road must be a Road such as Road(length=1000, density=0.1), not {road!r}")
    return road


def is_disordered(road: Road) -> bool:
    """Whether a road has too many hindrances with a `v_max` or a `p` to point them out one by one."""
    return sum(not hindrance.halves for hindrance in road.hindrances) > MOST_LISTED


class Sites(NamedTuple):
    """What holds for a vehicle that begins a step on each site of a lane."""

    halves: np.ndarray
    v_max: np.ndarray
    p: np.ndarray  # NaN where the road's own probabilities apply


def sites_of(road: Road, lane: int = 0) -> Sites:
    """Combine the hindrances of a lane. The speed is halved once, and the lowest limit and the highest p apply."""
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


def _covered(hindrances: Iterable[Hindrance], length: int, lane: int | None) -> np.ndarray:
    covered = np.zeros(length, bool)
    for hindrance in hindrances:
        for part in _parts(hindrance, length, lane):
            covered[part] = True
    return covered


def _parts(hindrance: Hindrance, length: int, lane: int | None) -> list[slice]:
    """The sites that a hindrance covers in a lane: in two parts if it wraps round the end of the ring."""
    is_in_another_lane = lane is not None and hindrance.lane is not None and lane != hindrance.lane
    if is_in_another_lane or hindrance.length == 0:
        return []
    end = hindrance.start + hindrance.length
    if end > length:
        return [slice(hindrance.start, length), slice(0, end - length)]
    return [slice(hindrance.start, end)]


def _require_on_the_road(hindrance: Hindrance, road: Road) -> None:
    road.site("hindrance start", hindrance.start)
    if road.is_open:
        room, reason = road.length - hindrance.start, "it cannot wrap round an open road"
    else:
        room, reason = road.length, "that is longer than the road"
    _checks.whole("hindrance length", hindrance.length, 0, room, reason)
    _checks.whole("hindrance lane", hindrance.lane or 0, 0, road.lanes - 1, f"the road has lanes={road.lanes}")


def _require_a_way_through(road: Road) -> None:
    """Refuse closures that block every lane, or leave no room for the vehicles. This needs no table of the sites."""
    closures = [hindrance for hindrance in road.hindrances if hindrance.closed]
    parts_by_lane = []
    for lane in range(road.lanes):
        parts_by_lane.append([part for closure in closures for part in _parts(closure, road.length, lane)])

    def is_barred(site: int, parts: list[slice]) -> bool:
        """A lane is no way on at a closed site, nor at the site after one, since nobody can change lane into that."""
        before = site - 1 if road.is_open else (site - 1) % road.length
        return any(part.start <= each < part.stop for part in parts for each in (site, before))

    # If there is a site at which every lane is barred, the first such is site 0 or the start of a closure.
    suspects = {0} | {part.start for parts in parts_by_lane for part in parts}
    for site in sorted(suspects):
        if all(is_barred(site, parts) for parts in parts_by_lane):
            remedy = "close one lane of two, as in Hindrance(500, 50, lane=1, closed=True)"
            raise ValueError(f"the whole road is closed at site {site}, so nobody can pass: {remedy}")

    open_sites = road.lanes * road.length - sum(_sites_in(parts) for parts in parts_by_lane)
    if road.vehicles > open_sites:
        raise ValueError(f"density gives {road.vehicles} vehicles, but only {open_sites} sites are open")


def _sites_in(parts: list[slice]) -> int:
    """How many sites some parts cover together, although they may overlap."""
    sites = 0
    reached = 0
    for part in sorted(parts, key=lambda part: part.start):
        sites += max(part.stop - max(part.start, reached), 0)
        reached = max(reached, part.stop)
    return sites
