"""A reader's rule: its slips get a short error, and an edit never meets anything stale."""

import pickle
import random
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from types import ModuleType

import numpy as np
import pytest
from support import assert_same_counts

import ns_lib as ns
from ns_lib.frozen_rule import freeze
from ns_lib.paper.sampling import Sampler
from ns_lib.simulation._engines.user_rule import compiler

pytestmark = pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
GENERATOR, TABLE = np.random.default_rng(0), {0: 1}


def run(rule, **options):
    return ns.simulate(ns.Road(100, 0.1, p=0, rule=rule), 200, 2, start="even", warmup=0, **options)


def typed(source, **scope):
    """A function whose source is nowhere on disk, as at a prompt."""
    exec(source, scope)
    return scope["rule"]


def capped(me, leader, chance, cap=3, scale=1.0, *, more=(0, 0)):
    return min(ns.rules.nasch(me, leader, chance), cap * scale + more[me.number % 2])


def misspelt(me, leader, chance):
    if me.time > 10**9:
        return me.sped
    return 0


def unset(me, leader, chance):
    if me.number == 0:
        limit = 1
    return min(me.gap, limit)


def uncompilable(me, leader, chance):
    speed = me.gap.bit_length() // 9
    return speed


def silent(me, leader, chance):
    min(me.gap, 1)


def sometimes_silent(me, leader, chance):
    if me.time < 7:
        return min(me.gap, 1)


def dividing(me, leader, chance):
    return min(me.gap, 1 // (9 - me.time))


def reckless(me, leader, chance, speed=5.0):
    return speed if me.number == 2 else 0


@pytest.mark.parametrize(
    ("speed", "message"),
    [
        (5, "step 1, for vehicle 2: it returned the speed 5, and would hit its leader, which moves by 0"),
        (-1, "step 0, for vehicle 2: it returned -1, but a speed is a whole number from 0 to 5"),
        (6, "it returned 6, but"),
        (0.5, "it returned 0.5, but"),
        (2.0**32, "it returned 4294967296.0, but"),
        (np.nan, "it returned nan, but"),
    ],
)
def test_an_impossible_move_is_named(speed, message):
    with pytest.raises(ValueError, match=message) as caught:
        run(partial(reckless, speed=speed))
    assert "It saw Me(speed=5, gap=" in str(caught.value) and "Leader(speed=" in str(caught.value)


@pytest.mark.slow
def test_a_comprehension_or_an_inner_function_may_use_the_rules_own_variables():
    top = 5

    def roundabout(me, leader, chance):
        def dawdled(speed):
            return max(speed - (chance < me.p), 0)

        allowed = [speed for speed in range(me.speed + 2) if speed <= min(me.gap, top)]
        return dawdled(allowed[-1])

    assert run(roundabout).flow.value == run(ns.rules.nasch).flow.value
    top = 2
    assert run(roundabout).speeds.mean == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "line", "message"),
    [
        (misspelt, 2, "(?s)`me` has no `sped`, only speed, gap.*return me.sped"),
        (unset, 3, "local variable 'limit' where it is not"),
        (uncompilable, 1, "numba, which compiles it, says: Unknown attribute"),
        (silent, 0, "Is a `return` missing"),
        (sometimes_silent, 0, "step 7, for vehicle .: it returned None. Is a `return` missing"),
        (dividing, 1, "step 9, .*ZeroDivisionError"),
        (lambda me, leader, chance: min(me.gap, (1, 2)[me.number]), 0, "vehicle 2: IndexError"),
        (lambda me, leader, chance: (0, me.time / 2), None, "step 1, .*a memory is a whole number"),
        (typed("def rule(me, leader, chance):\n    return leader.site"), 1, "`leader` has no `site`"),
    ],
)
def test_a_slip_gets_a_short_error_with_its_line(rule, line, message):
    with pytest.raises((TypeError, ValueError), match=message) as caught:
        run(rule)
    assert len(str(caught.value).splitlines()) <= 5
    assert line is None or f"line {rule.__code__.co_firstlineno + line}," in str(caught.value)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (3, "rule must be a function of"),
        (lambda me, leader: 0, r"\(me, leader\), on line \d+: too many"),
        (lambda me, leader, chance, slow: 0, "missing a required argument: 'slow'"),
        (partial(capped, kap=2), "unexpected keyword argument 'kap'"),
        (lambda *arguments: 0, "with a name for each argument"),
        (lambda me, leader, chance: random.randint(0, 1), "may not use `randint` .line .*use `chance`"),
        (lambda me, leader, chance: np.random.random() < 0.5, "may not use `random`"),
        (lambda me, leader, chance: GENERATOR.integers(2), "may not use `GENERATOR`"),
        (typed("from random import random\nrule = lambda me, leader, chance: random() < 0.5"), "may not use `random`"),
        (typed("def rule(me, leader, chance):\n    return LIMT"), "`LIMT` .line 2 of rule., which is not defined"),
        (lambda me, leader, chance: TABLE[0], "cannot use `TABLE` .line .*, which is a dict"),
        (typed("def rule(me, leader, chance): return rule(me, leader, chance)"), "calls itself"),
    ],
)
def test_what_is_no_rule_is_refused_before_compiling(rule, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(rule)


def test_a_new_value_of_a_parameter_compiles_nothing():
    assert run(capped).flow.value == pytest.approx(0.3)
    compiled = len(compiler._machine_code)
    for parameters, speed in [({"cap": 2}, 2), ({"cap": 2, "scale": 2}, 4), ({"cap": 1, "more": [1, 1]}, 2)]:
        assert run(partial(capped, **parameters)).flow.value == pytest.approx(0.1 * speed)
    assert len(compiler._machine_code) == compiled


SOURCE = """
def helper(gap, floor=0):
    return max(min(gap, LIMIT, LIMITS[0], settings.LIMIT), floor)

def rule(me, leader, chance):
    return helper(me.gap)
"""


def editable():
    settings = ModuleType("settings")
    settings.LIMIT = 4
    return typed(SOURCE, LIMIT=4, LIMITS=[4], settings=settings, gap=object())


@pytest.mark.parametrize(
    "edit",
    [
        "LIMIT = 2",
        "LIMITS[0] = 2",
        "settings.LIMIT = 2",
        "def helper(gap): return min(gap, 2)",
        "helper.__defaults__ = (1,)",
        "rule.__code__ = (lambda me, leader, chance: helper(me.speed)).__code__",
    ],
)
def test_every_edit_makes_another_rule(edit):
    rule = editable()
    before = freeze(rule)
    assert before == rule and before == freeze(editable())
    exec(edit, rule.__globals__)
    assert before != rule and before.key != freeze(rule).key


def test_a_closed_over_value_is_part_of_a_rule():
    first, second = (freeze((lambda limit: lambda me, leader, chance: min(me.gap, limit))(k)) for k in (1, 2))
    assert first.key != second.key


@pytest.mark.slow
def test_an_edit_meets_no_stale_code_store_or_cached_sweep(tmp_path):
    rule, sampler = editable(), Sampler()
    road = ns.Road(100, 0.1, rule=rule)
    options = {"steps": 100, "replicas": 2, "start": "even", "warmup": 0}
    [before] = ns.sweep([road], store=tmp_path, **options)
    assert before.flow.value == sampler.simulate(road, **options).flow.value == pytest.approx(0.4)
    rule.__globals__["LIMIT"] = 2
    with pytest.raises(ValueError, match="make the Road again"):
        ns.sweep([road], store=tmp_path, **options)
    road = ns.Road(100, 0.1, rule=rule)
    [after] = ns.sweep([road], store=tmp_path, **options)
    assert after.flow.value == sampler.simulate(road, **options).flow.value == pytest.approx(0.2)
    assert ns.simulate(before.road, **options).flow.value == pytest.approx(0.4)  # a run keeps the rule that it ran


def test_the_rule_is_named_and_is_loaded_without_its_code(tmp_path):
    found = run(partial(capped, cap=2))
    label = "capped(cap=2, scale=1.0, more=(0, 0))"
    assert f"rule={label}" in repr(found) and found.to_frame().rule[0] == label
    assert found.road == replace(found.road, rule=partial(capped, cap=2)) != replace(found.road, rule=capped)
    ns.save(found, tmp_path / "run.npz")
    [loaded] = ns.load(tmp_path / "run.npz")
    assert repr(loaded) == repr(found) and loaded.road == found.road
    assert_same_counts(run(pickle.loads(pickle.dumps(found)).road.rule), found)
    with pytest.raises(ValueError, match="only the name of the rule capped"):
        run(loaded.road.rule)


@pytest.mark.slow
def test_a_rule_typed_at_a_prompt_goes_to_another_process():
    roads = [ns.Road(100, 0.1, rule=editable())]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool, warnings.catch_warnings(action="ignore"):
        here, there = (ns.sweep(roads, 100, 2, warmup=0, executor=executor)[0] for executor in (None, pool))
    assert_same_counts(here, there)
