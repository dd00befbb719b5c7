"""The general engine against the kernel, and against a loop that scans the sites and is given the same random words."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from support import assert_same_counts, numpy_generators, numpy_words, roads

import ns_lib as ns
from ns_lib.frozen_rule import with_frozen_rule
from ns_lib.rules import Leader, Me, nasch
from ns_lib.simulation._engines.starts import STARTS
from ns_lib.simulation._engines.tables import FAR
from ns_lib.simulation._running.counts import Total
from ns_lib.simulation._running.plan import Plan
from ns_lib.simulation._running.replica import Replica, collect

pytestmark = pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
WALL = {"number": None, "speed": 0, "memory": 0}


def bold(me, leader, chance):
    """It uses all that it sees, and drives into the space that its leader is sure to leave."""
    memory = (me.site + me.lane + me.number + me.time + me.memory + leader.memory + leader.gap) % 7
    speed = min(me.speed + 1 + memory % 2, me.v_max) - (chance < me.p)
    return max(min(speed, me.gap + min(leader.speed, leader.gap, 1)), min(me.gap, 1)), memory


class PlainRoad:
    def __init__(self, plan):
        self.road, driver = plan.road, Replica(plan, 0).driver
        self.sites = [[WALL if closed else None for closed in lane] for lane in self.road.closed()]
        first = next(Replica(replace(plan, warmup=0), 0).windows(1, 1)).to_frame()
        for site, speed, lane, number in first[["site", "speed", "lane", "vehicle"]].to_numpy().tolist():
            self.sites[lane][site] = {"number": number, "speed": speed, "memory": 0}
        self.generators, self.batch, self.words = numpy_generators(driver.state.generators), len(driver.state.words), []
        self.time, self.warmup, self.entered = 0, plan.warmup, self.road.vehicles
        self.passes, self.distance, self.changes = [], Counter(), Counter()

    def take(self, count):
        count = -(-count // 16) * 16
        if len(self.words) < count:
            self.words = numpy_words(self.generators, self.batch).tolist()
        taken, self.words = self.words[:count], self.words[count:]
        return taken

    def at(self, lane, site):
        length = self.road.length
        return None if self.road.is_open and not 0 <= site < length else self.sites[lane][site % length]

    def gap(self, lane, site):
        return next((d for d in range(self.road.length) if self.at(lane, site + d + 1)), None)

    def vehicles(self, lane):
        return [(site, car) for site, car in enumerate(self.sites[lane]) if car and car is not WALL]

    def change_lanes(self):
        changes = []
        for lane in (0, 1):
            for site, car in self.vehicles(lane):
                reach = range(1, car["speed"] + 2)
                wants = any(self.at(lane, site + d) for d in reach) or (self.road.keep_right and lane == 1)
                if wants and not any(self.at(1 - lane, site + d) for d in range(-self.road.v_max, car["speed"] + 2)):
                    changes.append((lane, site, car))
        for lane, site, car in changes:
            self.sites[lane][site], self.sites[1 - lane][site] = None, car
            self.changes[lane] += 1

    def drive(self, lane):
        road, row = self.road, self.sites[lane]
        taken = [site for site, car in enumerate(row) if car]
        words = self.take(len(taken) + 2 * road.is_open)
        enters = road.is_open and not row[0] and words[len(taken)] < round(road.inflow * 2**32)
        exit_is_open = road.is_open and words[len(taken) + 1] < round(road.outflow * 2**32)

        def gap_of(site):
            gap = self.gap(lane, site)
            return gap if gap is not None else FAR if exit_is_open else road.length - site - 1

        after = [WALL if car is WALL else None for car in row]
        for site, car in self.vehicles(lane):
            here = [h for h in road.hindrances if (site - h.start) % road.length < h.length and h.lane in (None, lane)]
            speed = car["speed"]
            p = max((h.p for h in here if h.p is not None), default=road.p if speed else road.p_at_rest)
            v_max = min([road.speed_limit] + [h.v_max for h in here if h.v_max])
            if any(h.v_max is None and h.p is None for h in here):
                speed = (speed + (road.rounding == "up")) // 2
            ahead = None if self.gap(lane, site) is None else (site + gap_of(site) + 1) % road.length
            leader = Leader(0, 0, 0)
            if ahead is not None and row[ahead] is not WALL:
                leader = Leader(row[ahead]["speed"], gap_of(ahead), row[ahead]["memory"])
            word = words[taken.index(site) if road.is_open or road.lanes == 2 else car["number"]]
            me = Me(speed, gap_of(site), site, lane, v_max, p, car["number"], self.time - self.warmup, car["memory"])
            answer = (road.rule or nasch)(me, leader, (word + 0.5) / 2**32)
            speed, memory = answer if isinstance(answer, tuple) else (answer, me.memory)
            left = [each % road.length for each in range(site, site + speed) if not road.is_open or each < road.length]
            self.passes += [(lane, each, self.time) for each in left]
            self.distance[lane] += len(left)
            if not road.is_open or site + speed < road.length:
                assert after[(site + speed) % road.length] is None
                after[(site + speed) % road.length] = {"number": me.number, "speed": speed, "memory": memory}
        if enters:
            after[0] = {"number": self.entered, "speed": road.v_max, "memory": 0}
            self.entered += 1
        self.sites[lane] = after

    def step(self):
        if self.road.lanes == 2:
            self.change_lanes()
        for lane in range(self.road.lanes):
            self.drive(lane)
        self.time += 1


@st.composite
def any_roads(draw):
    road = draw(roads(longest=40, fastest=7))
    lanes, chances = draw(st.integers(1, 2)), st.sampled_from([0, 1]) | st.floats(0, 1)
    ends = draw(st.just({}) | st.fixed_dictionaries({"inflow": chances, "outflow": chances}))
    lane = st.none() | st.integers(0, lanes - 1)
    hindrances = [replace(each, lane=draw(lane)) for each in road.hindrances]
    if lanes == 2:
        places = st.integers(0, road.length - 1), st.integers(0, min(road.length, 5))
        hindrances += draw(
            st.lists(st.builds(ns.Hindrance, *places, lane=st.integers(0, 1), closed=st.just(True)), max_size=2)
        )
    if ends:
        hindrances = [replace(each, length=min(each.length, road.length - each.start)) for each in hindrances]
    rule, keep_right = draw(st.sampled_from([nasch, bold])), lanes == 2 and draw(st.booleans())
    try:
        return replace(road, hindrances=hindrances, lanes=lanes, keep_right=keep_right, rule=rule, **ends)
    except ValueError:  # closed right across, or too full
        assume(False)


@settings(max_examples=100)
@given(roads(), st.sampled_from(STARTS), st.integers(0, 2**70))
@example(ns.Road(9000, 0.5, hindrances=[ns.Hindrance(8998, 5)]), "random", 1)
@example(ns.Road(20_000, 0.01, 70, 0.1, [ns.Hindrance(100, 50, 3, 0.6)]), "even", 1)
def test_the_papers_rule_as_a_function_gives_the_kernels_very_counts(road, start, seed):
    options = {"detectors": [0, road.length - 1, road.length // 2], "warmup": 30, "start": start, "workers": 1}
    assert_same_counts(*(ns.simulate(each, 300, 2, seed, **options) for each in (road, replace(road, rule=nasch))))


def test_the_rule_slows_down_only_below_p():
    me = Me(speed=2, gap=9, site=0, lane=0, v_max=5, p=0.25, number=0, time=0, memory=0)
    assert [nasch(me, Leader(0, 0, 0), chance) for chance in (0, 0.2499, 0.25)] == [2, 2, 3]


def test_it_also_gets_the_same_default_warmup():
    road = ns.Road(100, 0.2, hindrances=[ns.Hindrance(50, 3)])
    assert_same_counts(*(ns.simulate(each, 300, 2) for each in (road, replace(road, rule=nasch))))


@settings(max_examples=200)
@given(any_roads(), st.sampled_from(STARTS), st.integers(0, 20), st.lists(st.integers(0, 39), max_size=3))
@example(ns.Road(30, 0.3, 3, 0.2, rule=bold), "random", 0, [0, 7, 29])  # two pass a detector in one step
@example(ns.Road(40, 0.2, 2, 0.3, [ns.Hindrance(20, 4, lane=1, closed=True)], lanes=2, inflow=0.7), "jam", 5, [39])
@example(ns.Road(20, 0.3, 2, 0.2, inflow=0.8), "even", 0, [])  # the vehicles of the start leave, and others follow
@example(ns.Road(20, 0.3, 2, 0.2, inflow=0), "jam", 0, [])  # they leave the road empty
def test_every_step_and_every_count_equals_the_plain_loop(road, start, warmup, detectors):
    steps, lanes = 60, range(road.lanes)
    plan = Plan(with_frozen_rule(road), steps, warmup, start, 5, 0, tuple(site % road.length for site in detectors))
    plain, seen = PlainRoad(plan), []
    for _ in range(warmup):
        plain.step()
    plain.distance.clear()
    plain.changes.clear()
    for row in range(steps):
        plain.step()
        for lane in lanes:
            seen += [
                (row, car["number"], site, car["speed"], lane, plain.gap(lane, site))
                for site, car in plain.vehicles(lane)
            ]

    frame = ns.trajectory(road, steps + 1, 5, warmup=warmup, start=start).to_frame()
    frame = frame[frame.step > 0].assign(step=lambda rows: rows.step - 1)
    assert frame.fillna(-1).to_numpy().tolist() == [
        [*row[:5], -1 if row[5] is None else row[5]] for row in sorted(seen)
    ]
    for lane, counted in zip(lanes, collect(plan, 0)[-road.lanes :], strict=True):
        own = [row for row in seen if row[4] == lane]
        for counts, column in zip((counted.gaps, counted.speeds, counted.sites), (5, 3, 2), strict=True):
            assert +Counter(dict(enumerate(counts))) == Counter(row[column] for row in own if row[column] is not None)
        headways = Counter()
        for site in plan.detectors:
            times = np.array([time for *place, time in plain.passes if place == [lane, site]])
            headways.update(np.diff(times)[times[1:] >= warmup].tolist())
        assert +Counter(dict(enumerate(counted.headways))) == headways
        totals = counted.totals[-1] - counted.totals[0]
        assert tuple(totals[[Total.DISTANCE, Total.VEHICLE_STEPS, Total.LANE_CHANGES]]) == (
            plain.distance[lane],
            len(own),
            plain.changes[lane],
        )


@given(any_roads(), st.sampled_from(STARTS))
def test_no_vehicle_is_lost_doubled_or_put_on_a_closed_site(road, start):
    frame = ns.trajectory(road, 50, warmup=0, start=start).to_frame()
    assert frame[frame.step == 0].sort_values(["lane", "site"]).vehicle.tolist() == list(range(road.vehicles))
    assert not frame.duplicated(["step", "lane", "site"]).any() and not frame.duplicated(["step", "vehicle"]).any()
    assert not road.closed()[frame.lane, frame.site].any()
    for _, journey in frame.groupby("vehicle"):
        assert (np.diff(journey.step) == 1).all()
        assert np.array_equal(np.diff(journey.site) % road.length, journey.speed[1:])
        assert journey.step.iloc[-1] == 49 or (road.is_open and journey.site.iloc[-1] + road.v_max >= road.length)


def test_the_whole_road_is_made_of_its_lanes():
    run = ns.simulate(ns.Road(200, 0.2, lanes=2, keep_right=True), 3000, 4, warmup=1000)
    right, left = run.lanes
    for difference in (right.flow + left.flow - 2 * run.flow, right.density + left.density - 0.4):
        assert abs(difference.value) < 1e-12 and difference.error < 1e-12 < right.flow.error
    assert run.density == ns.Estimate(0.2) and right.density > left.density
    assert run.time_headways.count == right.time_headways.count + left.time_headways.count
    assert run.density_profile.value == pytest.approx((right.density_profile + left.density_profile).value / 2)


@pytest.mark.parametrize("rule", [None, nasch])
def test_three_vehicles_placed_by_hand(rule):
    path = ns.trajectory(ns.Road(10, 0.3, p=0, rule=rule), 3, warmup=0, start=([7, 0, 2], [5, 1, 0]))
    assert str(path) == "1.0....5..\n.1.1.....2\n1.1..2...."
    assert path.gaps.tolist() == [[1, 4, 2], [1, 5, 1], [2, 4, 1]]


def test_a_start_of_ones_own_on_an_open_road_of_two_lanes():
    road = ns.Road(12, v_max=2, p=0, inflow=0, lanes=2, hindrances=[ns.Hindrance(6, 2, lane=1, closed=True)])
    path = ns.trajectory(road, 2, warmup=0, start=([4, 11], [2, 1], [1, 0]))
    assert str(path) == "...........1 | ....2.##....\n......2..... | ......##...."
    assert path.numbers.tolist() == [[0, 1], [1, None]]


@pytest.mark.parametrize("road", [ns.Road(50, 0.2), ns.Road(50, inflow=0.4, lanes=2)])
def test_every_tenth_step(road):
    whole, some = (ns.trajectory(road, 95, warmup=9, every=every).to_frame() for every in (1, 10))
    assert some.equals(whole[whole.step % 10 == 0].reset_index(drop=True))


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("Road(outflow=0.5)", "outflow needs an inflow"),
        ("Road(inflow=1.5)", "inflow .* from 0 to 1"),
        ("Road(keep_right=True)", "keep_right needs lanes=2"),
        ("Road(lanes=3)", "lanes must be"),
        ("Road(hindrances=[Hindrance(5, 5, lane=1)])", "the road has lanes=1"),
        ("Road(hindrances=[Hindrance(5, 5, closed=True)])", "whole road is closed at site 5"),
        ("Road(lanes=2, hindrances=[Hindrance(5, 5, closed=True)])", "whole road is closed"),
        ("Road(lanes=2, hindrances=[Hindrance(5 * k, 5, lane=k, closed=True) for k in (0, 1)])", "closed at site 5"),
        ("Road(10, 0.9, lanes=2, hindrances=[Hindrance(5, 5, lane=1, closed=True)])", "18 vehicles, but only 15"),
        ("Hindrance(5, 5, v_max=2, closed=True)", "takes no v_max"),
        ("Road(10, inflow=1, hindrances=[Hindrance(8, 3)])", "cannot wrap"),
        ("solve(Road(8, inflow=1))", "solve treats only"),
        ("solve(Road(8, lanes=2))", "solve treats only"),
        ("solve(Road(8, rule=rules.brake_light))", "solve treats only .*brake_light"),
        ("trajectory(Road(10, 0.2), start=([3, 3], [0, 0]))", "two vehicles on site 3"),
        ("trajectory(Road(10, 0.2), start=([1, 2, 3], [0, 0, 0]))", "has 3 vehicles, but the road has 2.*density=0.3"),
        ("trajectory(Road(10, 0.2), start=([1, 2], [0]))", "2 positions and 1 speeds"),
        ("simulate(Road(10, 0.2), start=([1, 2], [0, 6]))", "speeds must be a whole number from 0 to 5"),
        ("sweep([Road(10, 0.2)], start=([1, 10], [0, 0]))", "positions must be"),
        ("trajectory(Road(10, 0.2), start=([1, 2.5], [0, 0]))", "positions must be"),
        (
            "trajectory(Road(inflow=1, lanes=2, hindrances=[Hindrance(5, 5, lane=0, closed=True)]), start=([5], [0]))",
            "closed",
        ),
        ("trajectory(Road(), every=0)", "every must be"),
    ],
)
def test_what_makes_no_sense_is_refused(code, message):
    with pytest.raises((ValueError, TypeError), match=message):
        eval(code, vars(ns).copy())
