"""The Nagel-Schreckenberg model in plain Python. This file is the whole model.

A road is a row of sites, each of which is empty or holds one vehicle. A vehicle has a speed, which is a whole number of
sites a step. A *rule* gives the next speed of one vehicle, and `nasch` is the rule of the model. In each step all the
vehicles apply the rule at the same time, and then they all move. That is called a parallel update, and
`parallel_update` makes one. The simulator is far faster, but it gives the very same numbers.

`Road(rule=f)` takes any function of the same form as `nasch`, and that function may call the rules in this file. Any
arguments after the first three are its parameters.
"""

from collections.abc import Container, Sequence
from typing import NamedTuple

__all__ = ["brake_light", "nasch"]


class Me(NamedTuple):
    """A vehicle at the start of a step, as its rule sees it. It cannot be changed.

    Attributes
    ----------
    speed : int
        In sites a step. On a halving hindrance it has already been halved.
    gap : int
        The number of empty sites in front of the vehicle.
    site : int
        Its position, counted from 0.
    lane : int
        0 for the right lane, and 1 for the left.
    v_max : int
        The speed limit on its site.
    p : float
        The probability of a random slowdown that applies to it there.
    number : int
        Its own for good: 0, 1, ... by starting site, lane 0 first, and then in the order of entry.
    time : int
        The steps since the start, warm-up included.
    memory : int
        At first 0. A rule that returns (speed, memory) sets it for the next step.
    """

    speed: int
    gap: int
    site: int
    lane: int
    v_max: int
    p: float
    number: int
    time: int
    memory: int


class Leader(NamedTuple):
    """The vehicle in front. All is 0 for a closed site, and for the exit of an open road.

    Attributes
    ----------
    speed : int
        In sites a step, before any halving.
    gap : int
        The number of empty sites in front of the leader.
    memory : int
        What the leader's rule stored in the last step.
    """

    speed: int
    gap: int
    memory: int


def nasch(me: Me, leader: Leader, chance: float) -> int:
    """The rule of Nagel and Schreckenberg, which a road follows unless it is given another.

    Parameters
    ----------
    me : Me
        The vehicle.
    leader : Leader
        The vehicle in front. This rule does not look at it.
    chance : float
        A uniform random number between 0 and 1, which is new for each vehicle and step.

    Returns
    -------
    int
        The new speed, which is the number of sites that the vehicle moves.

    Examples
    --------
    A vehicle of speed 4 has two empty sites in front of it. It brakes to 2, and may slow down further.

    >>> me = Me(speed=4, gap=2, site=0, lane=0, v_max=5, p=0.5, number=0, time=0, memory=0)
    >>> leader = Leader(speed=0, gap=0, memory=0)
    >>> nasch(me, leader, chance=0.9), nasch(me, leader, chance=0.1)
    (2, 1)
    """
    speed = min(me.speed + 1, me.v_max)  # 1. accelerate
    speed = min(speed, me.gap)  # 2. brake
    if chance < me.p:  # 3. slow down at random
        speed = max(speed - 1, 0)
    return speed


def parallel_update(
    sites: Sequence[int],
    speeds: Sequence[int],
    chances: Sequence[float],
    length: int,
    v_max: int = 5,
    p: float = 0.5,
    hindered: Container[int] = (),
) -> tuple[list[int], list[int]]:
    """Make one step of the model on a ring with hindrances.

    Parameters
    ----------
    sites : sequence of int
        The vehicles' positions, in their order round the ring: each is followed by its leader.
    speeds : sequence of int
        Their speeds, in sites a step.
    chances : sequence of float
        A uniform random number between 0 and 1 for each vehicle.
    length : int
        The number of sites on the ring.
    v_max : int, default 5
        The speed limit, in sites a step.
    p : float, default 0.5
        The probability of a random slowdown.
    hindered : container of int, default ()
        The sites on which a vehicle's speed is halved.

    Returns
    -------
    sites, speeds : list of int
        The vehicles' new positions and speeds.

    Examples
    --------
    The first vehicle brakes, the second is halved and then accelerates, and the third slows down at random.

    >>> parallel_update([0, 3, 9], [4, 4, 1], [0.9, 0.9, 0.1], length=20, hindered={3, 4})
    ([2, 6, 10], [2, 3, 1])
    """
    n = len(sites)
    gaps = [(sites[(i + 1) % n] - sites[i] - 1) % length for i in range(n)]

    # Every vehicle chooses its speed from the road as it is now, before anybody moves.
    new_speeds = []
    for i in range(n):
        speed = speeds[i]
        if sites[i] in hindered:  # 0. a hindrance halves the speed
            speed = speed // 2

        me = Me(speed, gaps[i], sites[i], lane=0, v_max=v_max, p=p, number=i, time=0, memory=0)
        leader = Leader(speeds[(i + 1) % n], gaps[(i + 1) % n], memory=0)
        new_speeds.append(nasch(me, leader, chances[i]))  # 1. to 3.

    new_sites = [(sites[i] + new_speeds[i]) % length for i in range(n)]  # 4. all move
    return new_sites, new_speeds


def brake_light(
    me: Me, leader: Leader, chance: float, p_warned: float = 0.94, p_rest: float = 0.5, p_moving: float = 0.1
) -> tuple[int, bool]:
    """The rule of Knospe, Santen, Schadschneider and Schreckenberg (arXiv:cond-mat/0012204), for ``v_max=20``.

    Drivers react to the leader's brake light, and count on part of the leader's next move. A site is 1.5 m and a step
    is 1 s. A vehicle covers five sites, so a density of 0.2 is a full road.

    Parameters
    ----------
    me, leader, chance
        As for `nasch`. The memory is the brake light. The rule has its own probabilities, and ignores ``me.p``.
    p_warned : float, default 0.94
        The probability of a random slowdown close behind a leader whose brake light is on.
    p_rest : float, default 0.5
        That probability for a vehicle at rest.
    p_moving : float, default 0.1
        That probability otherwise.

    Returns
    -------
    speed : int
        The new speed, in sites a step.
    light : bool
        Whether the vehicle's brake light is on.

    Notes
    -----
    We know the rule at second hand, and have read only the opening of the article.

    Examples
    --------
    Close behind a brake light, a driver does not accelerate, and most likely slows down.

    >>> me = Me(speed=10, gap=30, site=0, lane=0, v_max=20, p=0.5, number=0, time=0, memory=0)
    >>> brake_light(me, Leader(speed=10, gap=30, memory=1), chance=0.5)
    (9, True)
    """
    body = 4  # the further sites that a vehicle covers
    horizon = 6  # seconds: a driver ignores a light that is further away
    margin = 7  # sites of the leader's next move that a driver does not count on

    room = max(me.gap - body, 0)
    is_close = room < me.speed * min(me.speed, horizon)
    is_warned = is_close and leader.memory == 1
    is_held_back = is_close and (me.memory == 1 or leader.memory == 1)

    speed = me.speed if is_held_back else me.speed + 1  # 1. accelerate
    speed = min(speed, me.v_max)

    leaders_move = min(max(leader.gap - body, 0), leader.speed)  # 2. brake
    speed = min(speed, room + max(leaders_move - margin, 0))
    light = speed < me.speed

    p = p_rest if me.speed == 0 else p_moving  # 3. slow down at random
    if is_warned:
        p = p_warned
    if chance < p:
        speed = max(speed - 1, 0)
        light = light or is_warned
    return speed, light
