"""The tuned kernel, for the paper's rule on a ring of one lane.

`drive` holds the rules. It is written so that LLVM turns it into vector instructions, which is why:

- Positions and speeds have 16 bits on a short ring, and otherwise 32. Every intermediate is cast back to that `small`
  type (numba widens to 64 bits), and indices are unsigned (numba tests signed ones).
- Positions are not wrapped. x[0] < x[1] < ... < x[N], where x[N] is vehicle 0 seen one lap ahead, so a gap is a
  plain difference. When x[0] completes a lap, all are moved back by one lap.
- The arrays are padded to whole vectors. The spare slots have no room to move and affect nothing.
- It is compiled for each of four ways to find what a vehicle meets, so a road pays for nothing that it lacks.
- No table is read. What a vehicle needs of one is first put into its `view`.
- Random words come in bulk from LANES generators that advance side by side.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint32 as u32
from numpy import uint64 as u64

from .compiling import compiled, inlined

VECTOR = 16  # random words in the widest vector register
SHORT_RING = 16_000  # sites, at most, for two laps to fit in 16 bits
LANES = 64  # SFC64 generators; each output is two 32-bit words
WORDS = 4096  # words made at a time, at least: few enough to stay in the fastest cache
GOLDEN = u64(0x9E3779B97F4A7C15)  # 2^64 / the golden ratio

# The ways to find what a vehicle meets, from the quickest to the most general.
PLAIN = 0  # no hindrance, and no slow-to-start
ONE_STRETCH = 1  # one halving hindrance that does not wrap, and no slow-to-start
BY_VIEW = 2  # any halving hindrances, and slow-to-start
BY_TABLE = 3  # anything, down to different rules on every site
# An entry of the table has a site's rules in 64 bits, so that one read fetches them all. From the lowest bit, they are:
HALVES = 1  # whether it halves,
LIMIT = 2  # its speed limit, in 30 bits and in this unit,
THRESHOLD = 2**31  # and its threshold, in 33 bits
SLOWS = THRESHOLD  # in a view, whether the vehicle slows down takes the place of the threshold


class Rules(NamedTuple):
    """A road as the loops need it. A vehicle slows down if its random word is below the threshold, p * 2^32."""

    length: int
    vehicles: int
    v_max: int
    threshold: int
    threshold_at_rest: int
    round_up: int
    way: int
    stretch_start: int  # of the ONE_STRETCH
    stretch_end: int
    views: np.ndarray  # BY_VIEW, the view from each site; empty if there is no hindrance
    table: np.ndarray  # BY_TABLE, two entries for each site: for a moving vehicle, and for one at rest


class State(NamedTuple):
    """Everything that changes as one replica runs."""

    x: np.ndarray
    v: np.ndarray
    view: np.ndarray
    lanes: np.ndarray  # a, b and c of every generator, then their common counter
    words: np.ndarray
    counters: np.ndarray  # indexed by USED, TIME and LAPS
    detectors: np.ndarray  # a row for each detector, indexed by SITE, NEXT and FIRED


USED, TIME, LAPS = range(3)  # words taken; steps made; laps completed by vehicle 0
SITE, NEXT, FIRED = range(3)  # unwrapped site; the vehicle that passes next; the time of the last firing, or -1


class Counts(NamedTuple):
    """Histograms over the snapshots. The general engine has a row of each for each lane."""

    gaps: np.ndarray
    speeds: np.ndarray
    sites: np.ndarray


@inlined
def drive(way: int, x: Any, v: Any, view: Any, words: Any, first: Any, rules: Rules) -> None:
    """One step for every vehicle, with the random words from `first` on.

    The update is parallel although it writes in place: x[i] changes only after the follower, i - 1, has read it.
    """
    small = x.dtype.type
    round_up = small(rules.round_up)
    for i in range(u64(len(v))):
        gap = small(x[i + u64(1)] - x[i] - 1)
        halves, v_max, slows = meets(way, small, x[i], v[i] == 0, view[i], words[first + i], rules)

        speed = small(small(v[i] + round_up) >> 1) if halves else v[i]  # 0. hindrance
        speed = min(small(speed + 1), small(v_max))  # 1. accelerate
        speed = min(speed, gap)  # 2. brake
        speed = max(small(speed - slows), small(0))  # 3. randomise
        x[i] += speed  # 4. move

        v[i] = speed
        if way == BY_VIEW:
            view[i] = u32(view[i] >> u32(speed & 31))


@inlined
def meets(way: int, small: Any, position: Any, at_rest: Any, view: Any, word: Any, rules: Rules) -> Any:
    """Whether a vehicle's speed is halved in this step, its speed limit, and whether it slows down."""
    slows = is_below(word, rules.threshold)
    if way == PLAIN:
        return False, rules.v_max, slows
    if way == ONE_STRETCH:
        site = position if position < small(rules.length) else small(position - rules.length)
        inside = (site >= small(rules.stretch_start)) & (site < small(rules.stretch_end))
        return inside, rules.v_max, slows
    if way == BY_VIEW:
        stays = is_below(word, rules.threshold_at_rest)
        return view & HALVES > 0, rules.v_max, (at_rest & stays) | (~at_rest & slows)
    return view & HALVES > 0, view % SLOWS // LIMIT, view >= SLOWS


@inlined
def is_below(word: Any, threshold: int) -> Any:
    """word < threshold, in 32 bits although the threshold for p = 1 has 33."""
    return (threshold > 0) & (word <= u32(max(threshold - 1, 0)))


@inlined
def site_of(position: Any, length: int) -> Any:
    """Wrap a position, which is always less than two laps."""
    return min(u32(position), u32(position - length))


@inlined
def look_ahead(x: Any, view: Any, rules: Rules) -> None:
    """Renew every vehicle's view: a bit for its own site and each of the next 31, set where the speed is halved.

    A view shifts as its vehicle moves, so this is needed only when it is about to run out.
    """
    for i in range(u64(rules.vehicles)):
        view[i] = rules.views[site_of(x[i], rules.length)]


@inlined
def look_up(x: Any, v: Any, view: Any, words: Any, first: Any, rules: Rules) -> None:
    """Put into every vehicle's view the rules of its site, and whether it slows down there in this step."""
    for i in range(u64(rules.vehicles)):
        entry = rules.table[u32(2 * site_of(x[i], rules.length) + (v[i] == 0))]
        slows = words[first + i] < entry // u64(THRESHOLD)
        view[i] = u32(entry % u64(THRESHOLD)) + SLOWS * slows


@compiled
def refill(lanes: Any, words: Any) -> None:
    """Fill `words` from the SFC64 generators (Chris Doty-Humphrey's design), taking one output from each in turn."""
    outputs, counter = words.view(u64), lanes[3 * LANES]
    for first in range(0, len(outputs), LANES):
        for lane in range(LANES):
            a, b, c = lanes[lane], lanes[LANES + lane], lanes[2 * LANES + lane]
            output = a + b + counter
            lanes[lane] = b ^ (b >> u64(11))
            lanes[LANES + lane] = c + (c << u64(3))
            lanes[2 * LANES + lane] = ((c << u64(24)) | (c >> u64(40))) + output
            outputs[u64(first + lane)] = output
        counter += u64(1)
    lanes[3 * LANES] = counter


@inlined
def detect(x: Any, detectors: Any, time: int, headways: Any, found: int, rules: Rules) -> int:
    """Append this step's time headways. Nobody overtakes, so each detector has only one vehicle to watch."""
    for d in range(u64(len(detectors))):
        watched, last = detectors[d, NEXT], detectors[d, FIRED]
        fires = x[u64(watched)] > detectors[d, SITE]
        headways[u64(found)] = time - last
        found += fires & (last >= 0)
        detectors[d, FIRED] = last + fires * (time - last)
        detectors[d, NEXT] = watched - fires
        if watched - fires < 0:  # the follower of vehicle 0 is vehicle N - 1, a lap ahead
            detectors[d, NEXT] = rules.vehicles - 1
            detectors[d, SITE] += rules.length
    return found


@inlined
def snapshot(x: Any, v: Any, counts: Counts, rules: Rules) -> None:
    """Count every vehicle's gap, speed and site."""
    for i in range(u64(rules.vehicles)):
        counts.gaps[u32(x[i + u64(1)] - x[i] - 1)] += 1
        counts.speeds[u32(v[i])] += 1
        counts.sites[site_of(x[i], rules.length)] += 1


def _advance_for(way: int) -> Any:
    """`advance`, in which the `way` is a constant."""

    def advance(state: State, rules: Rules, steps: int, counts: Counts, phase: Any, share: Any, headways: Any) -> int:
        """Make `steps` steps. Write the time headways that end in them to `headways`, and return how many there are.

        A snapshot is taken at a `share` / 2^64 of the steps, chosen by a golden-ratio rotation from `phase`.
        Unlike a fixed stride, that visits every point of a periodic orbit equally often.
        """
        x, v, view, lanes, words, counters, detectors = state
        used, found, view_lasts = counters[USED], 0, 0
        x[rules.vehicles] = x[0] + rules.length
        for time in range(counters[TIME], counters[TIME] + steps):
            if used + len(v) > len(words):
                refill(lanes, words)
                used = 0
            if way == BY_VIEW and view_lasts == 0 and len(rules.views):
                look_ahead(x, view, rules)
                view_lasts = 31 // max(rules.v_max, 1) + 1
            if way == BY_TABLE:
                look_up(x, v, view, words, u64(used), rules)
            drive(way, x, v, view, words, u64(used), rules)
            x[u64(rules.vehicles)] = x[0] + rules.length
            used += len(v)
            view_lasts -= 1
            found = detect(x, detectors, time, headways, found, rules)
            if x[0] >= rules.length:
                for i in range(u64(rules.vehicles + 1)):
                    x[i] -= rules.length
                for d in range(len(detectors)):
                    detectors[d, SITE] -= rules.length
                counters[LAPS] += 1
            if phase + u64(time) * GOLDEN < share:
                snapshot(x, v, counts, rules)
        counters[USED] = used
        counters[TIME] += steps
        return found

    advance.__qualname__ = f"advance_{way}"  # which gives each its own files in the cache
    return compiled(advance)


ADVANCE = {way: _advance_for(way) for way in (PLAIN, ONE_STRETCH, BY_VIEW, BY_TABLE)}  # compiled when first used


def advance(state: State, rules: Rules, *arguments: Any) -> int:
    """Call the loop that was compiled for the way of these `rules`."""
    return ADVANCE[rules.way](state, rules, *arguments)


@compiled
def scatter(x: Any, vehicles: int, length: int, lanes: Any, words: Any) -> None:
    """Put the vehicles on distinct sites, every choice equally likely (selection sampling)."""
    outputs, placed, used = words.view(u64), 0, len(words)
    for site in range(length):
        if used >= len(outputs):
            refill(lanes, words)
            used = 0
        x[placed] = site
        uniform = np.int64(outputs[used] >> u64(11)) * 2.0**-53
        placed += int(uniform * (length - site) < vehicles - placed)
        used += 1


@compiled
def add_profile(sites: Any, snapshots: int, replica: int, mean: Any, squares: Any) -> None:
    """Update the mean density at each site, and its sum of squared deviations, in one pass (Welford's method)."""
    for site in range(len(sites)):
        density = sites[site] / snapshots
        deviation = density - mean[site]
        mean[site] += deviation / (replica + 1)
        squares[site] += deviation * (density - mean[site])
