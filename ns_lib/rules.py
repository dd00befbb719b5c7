"""The model as plain Python. A rule gives the next speed of one vehicle, and all vehicles apply it at once.

`Road(rule=f)` takes any function of this form, which may call these. It sees `me`, its `leader`, and a `chance`: a
random number between 0 and 1 that is new for each vehicle and step. Further arguments are its parameters.
"""

from typing import NamedTuple

__all__ = ["brake_light", "nasch"]


class Me(NamedTuple):
    """A vehicle at the start of a step."""

    speed: int  # already halved, if it is on a halving hindrance
    gap: int  # the empty sites in front of it
    site: int
    lane: int
    v_max: int  # the speed limit on its site
    p: float  # the chance of slowing down that applies to it there
    number: int  # its own for good: 0, 1, ... by starting site, lane 0 first, and then in the order of entry
    time: int  # the steps since the start, warm-up included
    memory: int  # at first 0; a rule that returns (speed, memory) sets it


class Leader(NamedTuple):
    """The vehicle in front, before any halving. All is 0 for a closed site, and for the exit of an open road."""

    speed: int
    gap: int
    memory: int


def nasch(me: Me, leader: Leader, chance: float) -> int:
    """Nagel and Schreckenberg's rule, which a road follows unless it is given another."""
    speed = min(me.speed + 1, me.v_max)  # 1. accelerate
    speed = min(speed, me.gap)  # 2. brake
    if chance < me.p:  # 3. dawdle
        speed = max(speed - 1, 0)
    return speed  # 4. move


def brake_light(
    me: Me, leader: Leader, chance: float, p_warned: float = 0.94, p_rest: float = 0.5, p_moving: float = 0.1
) -> tuple[int, bool]:
    """The rule of Knospe, Santen, Schadschneider and Schreckenberg (arXiv:cond-mat/0012204), for v_max = 20.

    A site is 1.5 m, a step is 1 s, and the memory is the brake light. Its own three chances take the place of `me.p`.
    We know the rule at second hand, and have read only the opening of the article.
    """
    body = 4  # the further sites that a vehicle covers
    horizon = 6  # seconds: a driver ignores a light that is further away
    margin = 7  # sites of the leader's next move that a driver does not count on

    room = max(me.gap - body, 0)
    close = room < me.speed * min(me.speed, horizon)
    warned = close and leader.memory == 1
    held_back = close and (me.memory == 1 or leader.memory == 1)
    leader_moves = min(max(leader.gap - body, 0), leader.speed)

    speed = min(me.speed + (not held_back), me.v_max)
    speed = min(speed, room + max(leader_moves - margin, 0))
    brakes = speed < me.speed
    p = p_warned if warned else p_rest if me.speed == 0 else p_moving
    dawdles = chance < p
    return max(speed - dawdles, 0), brakes or (warned and dawdles)
