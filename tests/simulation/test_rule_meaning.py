"""A rule means what its Python says, or it is refused. The judge is a plain loop that calls the function."""

import _thread
import importlib
import math
import pickle
import sys
import threading
import warnings
from collections import namedtuple
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import cloudpickle
import numpy as np
import pytest
from test_engine import PlainRoad

import ns_lib as ns
from ns_lib.frozen_rule import FrozenRule, freeze
from ns_lib.rules import nasch
from ns_lib.simulation._running import rule_check, workers
from ns_lib.simulation._running.plan import Plan

pytestmark = pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
slow = pytest.mark.slow
SHORT = {"steps": 100, "replicas": 2, "warmup": 0, "start": "even"}

Zone = namedtuple("Zone", "start end")
LORRIES, BUSES = [1, 2], [5, 7]
ALTITUDES = np.array([3, 1, 4, 1, 5, 9, 2, 6], np.uint8)
ZONES = [Zone(10, 15), Zone(20, 30)]
NOTHING = [0]
SMALL = np.array([100, 100], np.int8)


def capped_if(is_capped, me, leader, chance):
    return min(nasch(me, leader, chance), 1 if is_capped else 5)


def joined_lists(me, leader, chance):
    return capped_if(me.number in LORRIES + BUSES, me, leader, chance)


def joined_tuples(me, leader, chance, a=(20, 21), b=(22, 23)):
    return capped_if(me.site in a + b, me, leader, chance)


def joined_list_parameters(me, leader, chance, a=[20, 21], b=[1]):  # noqa: B006
    return capped_if(len(a + b) == 3 and me.site in a, me, leader, chance)


def flag(me, leader, chance, works=True):
    return capped_if(works is True and 20 <= me.site < 25, me, leader, chance)


def negative_power(me, leader, chance):
    p = 2 ** -(me.speed + 1) if me.lane == 1 else me.p
    return max(min(me.speed + 1, me.gap, me.v_max) - (chance < p), 0)


def unsigned(me, leader, chance):
    rise = int(ALTITUDES[(me.site + 1) % 8]) - int(ALTITUDES[me.site % 8])
    return capped_if(max(rise, -1) * rise > 3 * abs(rise), me, leader, chance)


def named_tuples(me, leader, chance):
    return capped_if(ZONES[me.lane].start <= me.site < ZONES[me.lane].end, me, leader, chance)


def truth_of_a_list(me, leader, chance):
    if NOTHING:
        return capped_if(me.number == 3, me, leader, chance)
    return nasch(me, leader, chance)


def helpers_as_parameters(me, leader, chance, first=nasch, second=capped_if, unused=None, table=((1, 2), (3, 4))):
    return min(first(me, leader, chance), second(me.gap < table[me.lane][1], me, leader, chance))


@slow
@pytest.mark.parametrize(
    "rule",
    [joined_lists, joined_tuples, joined_list_parameters, flag, negative_power, unsigned, named_tuples, truth_of_a_list]
    + [helpers_as_parameters],
)
def test_every_step_is_what_the_python_says(rule):
    road = ns.Road(40, 0.15, lanes=2, rule=rule)
    plain = PlainRoad(Plan(road, 1, 100, "random", 3))
    for _ in range(100):
        plain.step()
    expected = sorted((car["number"], site, lane) for lane in (0, 1) for site, car in plain.vehicles(lane))
    last = ns.trajectory(road, 1, 3, warmup=100).to_frame()
    assert list(last[["vehicle", "site", "lane"]].itertuples(index=False, name=None)) == expected


@slow
@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda me, leader, chance: min(me.gap, int(math.sqrt(me.gap - 1) > 1)), "ValueError: math domain|nonnegative"),
        (lambda me, leader, chance: min(me.gap, int(chance < 2 ** (me.gap - 2))), "in Python, but fails when"),
    ],
)
def test_where_a_compiled_number_would_be_nonsense_the_run_stops(rule, message):
    with pytest.raises(ValueError, match=message):
        ns.simulate(ns.Road(100, 0.3, rule=rule), 100, 2, start="jam", warmup=0)


def overflows_at(me, leader, chance, site=-1, lane=0, number=-1, time=10**9):
    """In Python the product is positive. In 64 bits it wraps round to 0."""
    is_special = (me.site == site and me.lane == lane) or me.number == number or me.time > time
    return min(me.gap, int((2**32 + 0 * me.gap) * (2**32 * is_special) > 0))


@slow
@pytest.mark.parametrize("where", [{"site": 987, "lane": 1}, {"site": 3}, {"number": 199}, {"time": 90_000}], ids=str)
def test_a_difference_in_one_corner_of_the_road_is_found_before_the_run(where, monkeypatch):
    monkeypatch.setattr(workers, "collect", None)
    road = ns.Road(1000, 0.1, lanes=2, rule=partial(overflows_at, **where))
    with pytest.raises(ValueError, match=r"(?s)returns 1 in Python, but returns 0 when it is compiled.*It saw Me\("):
        ns.simulate(road, warmup=0)


@slow
def test_numpys_own_overflow_is_a_difference_too():
    with pytest.raises(ValueError, match="returns 0 in Python, but returns 1"):
        ns.simulate(ns.Road(rule=lambda me, leader, chance: min(me.gap, int(SMALL[0] + SMALL[1] > 0))), **SHORT)


def test_the_comparison_is_made_once_for_a_rule_and_road():
    road = ns.Road(77, 0.2, rule=overflows_at)
    ns.simulate(road, **SHORT)
    before = rule_check._examine.cache_info().misses
    for seed in range(3):
        ns.trajectory(road, 100, seed, warmup=0)
    assert rule_check._examine.cache_info().misses == before


def capped(me, leader, chance, cap=3):
    return min(nasch(me, leader, chance), cap)


def test_rules_from_a_loop_are_refused_or_right():
    roads, rules, at_once = [], [], []
    for cap in (1, 2, 3):
        rules.append(lambda me, leader, chance: min(me.gap, cap))  # noqa: B023
        roads.append(ns.Road(100, 0.1, p=0, rule=rules[-1]))
        at_once.append(ns.simulate(roads[-1], **SHORT).speeds.mean)
    assert at_once == [1, 2, 3]

    for call in (ns.simulate, ns.trajectory, lambda road: ns.sweep([road]), lambda road: ns.measure(road, len)):
        with pytest.raises(ValueError, match="has changed since its Road was made.*functools.partial"):
            call(roads[0])
    with pytest.raises(ValueError, match=r"`cap`.*last value, 3.*functools.partial"):
        ns.sweep([ns.Road(100, 0.1, p=0, rule=rule) for rule in rules], **SHORT)

    same_cap = [ns.Road(100, c, p=0, rule=lambda me, leader, chance: min(me.gap, cap)) for c in (0.1, 0.2)]
    own_caps = [ns.Road(100, 0.1, p=0, rule=partial(capped, cap=each)) for each in (1, 2)]
    assert [run.speeds.mean for run in ns.sweep(same_cap + own_caps, **SHORT)] == [3, 3, 1, 2]


def deaf(me, leader, chance):
    return max(min(me.speed + 1, me.gap, 4) - (chance < 0.3), 0)


@pytest.mark.parametrize(("density", "overlap"), [(0.3, True), (0.201, True), (0.2, False)])
def test_long_vehicles_that_overlap_get_a_warning(density, overlap):
    with warnings.catch_warnings(record=True, action="always") as caught:
        ns.trajectory(ns.Road(1000, density, 20, rule=ns.rules.brake_light), 5, warmup=0)
    assert ["overlap" in str(each.message) for each in caught] == [True] * overlap


def at_once_to_eight(me, leader, chance):
    return min(me.gap, 8)


def careful_on_one_site(me, leader, chance):
    return max(min(me.speed + 1, me.gap, me.v_max) - (me.site == 333 and chance < me.p), 0)


@slow
@pytest.mark.parametrize(
    ("road", "ignored"),
    [
        (ns.Road(1000, 0.1, 20, hindrances=[ns.Hindrance(5, 9, p=0.9)], rule=ns.rules.brake_light), "p"),
        (ns.Road(1000, 0.1, 20, hindrances=[ns.Hindrance(5, 9, v_max=9)], rule=ns.rules.brake_light), None),
        (ns.Road(500, 0.2, p=0.1, rule=deaf), "p"),
        (ns.Road(500, 0.2, p=0, rule=deaf), "p"),
        (ns.Road(500, 0.2, rule=deaf), None),
        (ns.Road(100, 0.1, p_start=0.9, rule=deaf), "p"),
        (ns.Road(100, 0.1, hindrances=[ns.Hindrance(5, 9, v_max=2)], rule=deaf), "v_max"),
        (ns.Road(100, 0.1, v_max=8, rule=deaf), "v_max"),
        (ns.Road(100, 0.1, v_max=8, p=0, rule=at_once_to_eight), None),
        (ns.Road(100, 0.1, v_max=8, hindrances=[ns.Hindrance(5, 9)], rule=at_once_to_eight), "speed"),
        (ns.Road(1000, 0.1, p=0.3, rule=careful_on_one_site), None),
        (ns.Road(100, 1, hindrances=[ns.Hindrance(5, 9, 2, 0.1)], p_start=0.9, rule=capped), None),
    ],
    ids=str,
)
def test_a_rule_that_ignores_a_setting_of_its_road_is_refused(road, ignored):
    with pytest.raises(ValueError, match=f"ignores `me.{ignored}`") if ignored else nullcontext():
        assert ns.trajectory(road, 5, warmup=0).speeds.shape == (5, road.vehicles)


def traffic_light(me, leader, chance):
    speed = nasch(me, leader, chance)
    return min(speed, 50 - me.site) if me.time % 60 < 40 and me.site <= 50 else speed


@slow
@pytest.mark.parametrize("warmup", [None, 0, 1234])
def test_a_rule_and_a_trajectory_have_one_clock(warmup):
    path = ns.trajectory(ns.Road(100, 0.2, rule=traffic_light), 6000, warmup=warmup)
    began = path.passages(50).step - 1  # a passage is listed in the row that its move led to
    assert set(began % 60) == set(range(40, 60))


def heavy(me, leader, chance):
    total = 0.0
    for k in range(20_000):
        total += math.sin(k + chance)
    return min(me.gap, 1 + (total > 1e9))


@slow
@pytest.mark.timeout(120)  # a chunk of the usual size would take hours
@pytest.mark.parametrize("call", [ns.simulate, ns.trajectory])
def test_ctrl_c_stops_a_slow_rule_and_its_threads(call):
    road = ns.Road(rule=heavy)
    ns.trajectory(road, 1, warmup=0)
    before = threading.active_count()
    timer = threading.Timer(2, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        call(road, 100_000)
    timer.join()
    assert threading.active_count() <= before


RULE_FILE = """
import numba

@numba.njit
def limit():
    return {limit}

def rule(me, leader, chance):
    {docstring}
    return min(me.gap, limit()){comment}
"""


@pytest.fixture
def own_module(tmp_path, monkeypatch):
    """Writes and imports a module with the name of one in the standard library."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delitem(sys.modules, "sched", raising=False)

    def write(limit=3, docstring="", comment=""):
        (tmp_path / "sched.py").write_text(RULE_FILE.format(limit=limit, docstring=docstring, comment=comment))
        sys.modules.pop("sched", None)
        importlib.invalidate_caches()
        return importlib.import_module("sched")

    yield write
    sys.modules.pop("sched", None)


@slow
def test_a_store_follows_the_meaning_of_a_rule_and_not_its_remarks(own_module, tmp_path):
    def speed(**edits):
        [found] = ns.sweep([ns.Road(100, 0.1, rule=own_module(**edits).rule)], **SHORT, store=tmp_path / "runs")
        return found.speeds.mean, len(list((tmp_path / "runs").iterdir()))

    assert speed() == (3, 1)
    assert speed(docstring='"""Three."""', comment="  # three") == (3, 1)
    assert speed(limit=2) == (2, 2)


def test_source_that_was_edited_after_the_import_is_not_believed(own_module, tmp_path):
    three = own_module(limit=31).rule
    two = own_module(limit=2).rule
    assert freeze(three).key != freeze(two).key


def test_the_key_of_a_rule_with_source_is_the_same_in_every_python():
    assert freeze(capped).key == "b2c679c7bb37128c558474950e56b580"


def test_without_source_a_docstring_changes_no_key():
    def typed(docstring):
        exec(f"def rule(me, leader, chance):\n {docstring}\n return min(me.gap, 2)", scope := {})
        return freeze(scope["rule"]).key

    assert typed("'One.'") == typed("'Two.'") == typed("")


def test_a_rule_that_another_python_pickled_is_not_run():
    found = ns.simulate(ns.Road(100, 0.1, rule=nasch), **SHORT)
    name, parameters, key, code = found.road.rule.__reduce__()[1]
    assert FrozenRule(name, parameters, key, code)(ns.rules.Me(*[1] * 9), None, 1) == 1

    without_mark = cloudpickle.dumps(found.road.rule.function)
    for foreign in (code[:-4] + b"\x01\x02\r\n", without_mark):
        old = replace(found, road=replace(found.road, rule=FrozenRule(name, parameters, key, foreign)))
        loaded = pickle.loads(pickle.dumps(old))
        assert loaded.flow == found.flow and "rule=nasch" in repr(loaded)
        with pytest.raises(ValueError, match="another version of Python .*: give the road its function again"):
            loaded.road.rule(None, None, 0)
