"""With the defaults, a run is right or it warns. benchmarks/warmup_grid.py tries many more roads."""

from itertools import product

import pytest
from hypothesis import given
from support import assert_no_difference, roads

import ns_lib as ns
from ns_lib.simulation._engines.starts import STARTS
from ns_lib.simulation._running import warmup
from ns_lib.simulation._running.time_scales import bottlenecks
from ns_lib.simulation._running.warmup import default_warmup, settling_time


@pytest.mark.slow
@pytest.mark.parametrize("road", [ns.Road(1000, 0.02, p=1 / 64, p_start=0.75), ns.Road(1000, 0.02, p=0.01)])
def test_a_jam_of_steady_drivers_has_time_to_spread(road):
    run = ns.simulate(road, start="jam", detectors=())
    assert run.steady
    # Free vehicles share out the spare sites at random, and such shares have a known spread.
    spare, n = road.length - road.vehicles * (road.v_max + 1), road.vehicles
    spread = (spare * (spare + n) * (n - 1) / (n**2 * (n + 1))) ** 0.5
    assert_no_difference("std", run.distance_headways.spread(), spread, precision=4)


def test_free_flow_that_is_bound_to_jam_warns():
    road = ns.Road(500, 0.1, p=0.1, p_start=0.75)
    with pytest.warns(ns.NotSteadyWarning, match="only metastable") as caught:
        free = ns.simulate(road, 10_000, start="even")
    jammed = ns.simulate(road, 10_000, start="jam")
    assert jammed.steady and not free.steady and caught[0].filename == __file__
    assert free.flow.value > 1.5 * jammed.flow.value
    assert ns.simulate(road, 1000, start="even", warmup=500).steady  # a warm-up of one's own studies the free flow


def test_a_default_that_stops_at_its_cap_warns(monkeypatch):
    monkeypatch.setattr(warmup, "LONGEST_WARMUP", 1000)
    road = ns.Road(200, 0.05, p=0.001)
    message = f"needs about {settling_time(road, 'random'):,} steps to settle, and the default warm-up stops at 1,000"
    for call in (ns.simulate, ns.trajectory, lambda road, steps: ns.sweep([road], steps)[0]):
        with pytest.warns(ns.NotSteadyWarning, match=message) as caught:
            result = call(road, 10)
        assert [each.filename for each in caught] == [__file__]
        assert not getattr(result, "steady", False)
    assert ns.simulate(road, 10, warmup=1000).steady


@pytest.mark.parametrize(
    ("road", "start"),
    [
        (ns.Road(1000, 0.02, p=0.001), "jam"),
        (ns.Road(1000, 0.5, p=1e-6), "random"),
        (ns.Road(1000, 0.5, p=1 - 1e-6), "random"),
        (ns.Road(320, 0.1, p=0.001, p_start=0.75), "jam"),
        (ns.Road(100_000, 0.02), "even"),
        (ns.Road(10**6, 0.5), "random"),
    ],
)
def test_these_roads_pass_a_cap(road, start):
    assert settling_time(road, start) > default_warmup(road, start)


def test_an_ordinary_road_is_quick_to_settle_and_meets_no_cap():
    for length, c, p, count in product((10, 1000, 16_000), (0.01, 0.1, 0.5, 1), (0.25, 0.5, 0.75), (0, 1, 2)):
        road = ns.Road(length, c, 5, p, [ns.Hindrance(5 * k, 2) for k in range(count)])
        most = max(10 * length, 100_000) + (min(length**2, 10**8) / 20 if count > 1 else 0)
        assert settling_time(road, "random") == default_warmup(road) <= most


@given(roads().filter(lambda road: all(hindrance.halves for hindrance in road.hindrances)))
def test_hindrances_that_touch_count_as_one(road):
    covered = road.hindered()
    entrances = sum(covered[site] and not covered[site - 1] for site in range(road.length))
    assert bottlenecks(road) == (max(entrances, covered.any()) if road.top_speed > 1 else 0)


@given(roads())
def test_every_road_has_a_default(road):
    for start in STARTS:
        assert 0 < default_warmup(road, start) <= settling_time(road, start)
