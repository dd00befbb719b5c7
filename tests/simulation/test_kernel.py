"""The compiled kernel against a plain version that is given the same random words, made by NumPy's SFC64."""

from collections import Counter
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats
from support import numpy_generators, numpy_words, plain_step, roads

import ns_lib as ns
from ns_lib.simulation._engines import kernel, random_numbers
from ns_lib.simulation._engines.starts import STARTS
from ns_lib.simulation._running.counts import Total
from ns_lib.simulation._running.plan import Plan
from ns_lib.simulation._running.replica import Replica, collect


def words_for_each_step(state):
    generators, slots = numpy_generators(state.generators), len(state.v)
    while True:
        words = numpy_words(generators, len(state.words)).tolist()
        for first in range(0, len(words) - slots + 1, slots):
            yield words[first : first + slots]


def plain_run(plan, steps):
    replica = Replica(plan, 0).driver
    rows = [(replica.x.tolist(), replica.v.tolist())]
    for _, words in zip(range(steps), words_for_each_step(replica.state), strict=False):
        rows.append(plain_step(*rows[-1], words, plan.road))
    return np.array(rows).transpose(1, 0, 2)


@settings(max_examples=200)
@given(roads().filter(lambda road: road.vehicles), st.sampled_from(STARTS), st.integers(0, 2**70))
@example(ns.Road(9000, 0.5, hindrances=[ns.Hindrance(8998, 5)]), "random", 1)  # more vehicles than one batch of words
@example(ns.Road(500, 0.004, 70, 0.1, [ns.Hindrance(100, 50)]), "even", 1)  # faster than a mask is long
@example(ns.Road(200, 0.01, 31, 0, [ns.Hindrance(31, 1)]), "even", 1)  # lands on the last bit of its mask
@example(ns.Road(kernel.SHORT_RING, 0.0002, 10**6, 0.1, [ns.Hindrance(15_000, 1000)]), "even", 1)  # fills 16 bits
@example(ns.Road(kernel.SHORT_RING, 1 / kernel.SHORT_RING, 10**6, 0.1, [ns.Hindrance(0, 500, 9000)]), "even", 1)
def test_every_step_equals_the_plain_version(road, start, seed):
    positions, speeds = plain_run(Plan(road, 1, 0, start, seed), 90)
    for warmup in (0, 70):  # one step at a time, and many in one call
        path = ns.trajectory(road, 91 - warmup, seed, warmup=warmup, start=start)
        assert np.array_equal(path.positions, positions[warmup:])
        assert np.array_equal(path.speeds, speeds[warmup:])


@settings(max_examples=200)
@given(roads().filter(lambda road: road.vehicles), st.sampled_from(STARTS), st.integers(0, 30), st.data())
def test_every_count_equals_the_plain_version(road, start, warmup, data):
    detectors = tuple(data.draw(st.lists(st.integers(0, road.length - 1), max_size=3)))
    plan = Plan(road, 200, warmup, start, 5, 0, detectors)
    x, v = plain_run(plan, warmup + 200)
    headways = Counter()
    for site in detectors:
        times = np.flatnonzero(((site - x[:-1]) % road.length < v[1:]).any(axis=1))
        headways.update(np.diff(times)[times[1:] >= warmup].tolist())
    [counted], x, v = collect(plan, 0), x[warmup + 1 :], v[warmup + 1 :]
    assert {t: count for t, count in enumerate(counted.headways) if count} == headways
    assert np.array_equal(counted.gaps, np.bincount(((np.roll(x, -1, axis=1) - x - 1) % road.length).ravel()))
    assert np.array_equal(counted.speeds, np.bincount(v.ravel()))
    assert np.array_equal(counted.sites, np.bincount(x.ravel(), minlength=road.length))
    assert np.ptp(counted.totals[:, Total.DISTANCE]) == v.sum()


@settings(max_examples=100)
@given(roads(), st.sampled_from(STARTS), st.sampled_from([None, ns.rules.nasch]))
def test_both_engines_make_the_parallel_update_of_the_rules(road, start, rule):
    halving = [hindrance for hindrance in road.hindrances if hindrance.halves]
    road = ns.Road(road.length, max(road.density, 1 / road.length), road.v_max, road.p, halving)
    hindered = set(np.flatnonzero(road.hindered()).tolist())
    path = ns.trajectory(replace(road, rule=rule), 60, warmup=0, start=start)

    sites, speeds = path.positions[0].tolist(), path.speeds[0].tolist()
    each_step = words_for_each_step(Replica(Plan(road, 1, 0, start, 0), 0).driver.state)
    for row, words in zip(range(1, 60), each_step, strict=False):
        chances = [(word + 0.5) / 2**32 for word in words]
        sites, speeds = ns.rules.parallel_update(sites, speeds, chances, road.length, road.v_max, road.p, hindered)
        assert (sites, speeds) == (path.positions[row].tolist(), path.speeds[row].tolist())


@given(roads(), st.sampled_from(STARTS))
def test_a_long_ring_is_driven_just_as_a_short_one(road, start):
    plan = Plan(road, 200, 30, start, 0, 0, (0,))
    [short] = collect(plan, 0)
    with mock.patch.object(kernel, "SHORT_RING", 0):
        assert Replica(plan, 0).driver.x.dtype == np.int32
        [long] = collect(plan, 0)
    np.testing.assert_equal(short._asdict(), long._asdict())


@given(roads(), st.sampled_from(STARTS))
def test_no_vehicle_is_lost_or_overtakes(road, start):
    path = ns.trajectory(road, 60, warmup=3, start=start)
    assert path.positions.shape == (60, road.vehicles)
    gaps = (np.roll(path.positions, -1, axis=1) - path.positions - 1) % road.length
    assert (gaps.sum(axis=1) == (road.length - road.vehicles if road.vehicles else 0)).all()
    assert ((path.speeds >= 0) & (path.speeds <= road.v_max)).all()
    assert np.array_equal((path.positions[:-1] + path.speeds[1:]) % road.length, path.positions[1:])


@pytest.mark.parametrize(
    ("p", "word", "slows"),
    [(0, 0, False), (1, 2**32 - 1, True), (2**-32, 0, True), (2**-32, 1, False), (1 - 2**-32, 2**32 - 1, False)]
    + [(0.137, 588410519, True), (0.137, 588410520, False)],
)
def test_p_is_honoured_to_the_last_bit(p, word, slows):
    for road, start, speed in [(ns.Road(20, 0.05, p=p), "even", 5), (ns.Road(20, 0.05, p_start=p), "jam", 1)]:
        replica = Replica(Plan(road, 1, 0, start, 0), 0).driver
        replica.state.words[:], replica.state.counters[kernel.WORDS_USED] = word, 0
        replica.advance(1)
        assert replica.v[0] == speed - slows


def test_the_generators_are_numpys_sfc64_and_are_uncorrelated():
    lanes = np.concatenate(
        [Replica(Plan(ns.Road(), 1, 0, "jam", 0, s), r).driver.state.generators[None] for s, r in np.ndindex(2, 2)]
    )
    streams = []
    for state in lanes:
        expected, words = numpy_words(numpy_generators(state), 2**21), np.empty(2**21, np.uint32)
        random_numbers.refill(state, words)
        assert np.array_equal(words, expected)
        streams.append(words.reshape(-1, 2 * random_numbers.GENERATORS) / 2**32)
    uniform = (np.hstack(streams) - 0.5) * np.sqrt(12)  # both halves of every lane, in two replicas of two roads
    draws, columns = uniform.shape
    same_time = (uniform.T @ uniform)[np.triu_indices(columns, 1)]
    scores = np.r_[same_time, (uniform[1:].T @ uniform[:-1]).ravel(), uniform.sum(axis=0)] / np.sqrt(draws)
    assert np.abs(scores).max() < stats.norm.isf(1e-4 / 2 / len(scores))
    assert abs(scores.var() - 1) < 4 * np.sqrt(2 / len(scores))


def test_a_random_start_makes_every_layout_equally_likely():
    plan = Plan(ns.Road(6, 0.5), 1, 0, "random", 0)
    layouts = Counter(tuple(Replica(plan, index).driver.x) for index in range(4000))
    assert len(layouts) == 20
    assert stats.chisquare(list(layouts.values())).pvalue > 1e-4
