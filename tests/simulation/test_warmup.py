"""The default warm-up, and its caps. benchmarks/warmup_grid.py tries many more roads."""

from contextlib import suppress
from itertools import product

import pytest
from hypothesis import given
from support import assert_no_difference, roads

import ns_lib as ns
from ns_lib.simulation._engines.starts import STARTS
from ns_lib.simulation._running import warmup
from ns_lib.simulation._running.time_scales import bottlenecks
from ns_lib.simulation._running.warmup import default_warmup


@pytest.mark.slow
@pytest.mark.parametrize("road", [ns.Road(1000, 0.02, p=1 / 64, p_start=0.75), ns.Road(1000, 0.02, p=0.01)])
def test_a_jam_of_steady_drivers_has_time_to_spread(road):
    run = ns.simulate(road, start="jam", detectors=())
    assert run.steady
    # Free vehicles share out the spare sites at random, and such shares have a known spread.
    spare, n = road.length - road.vehicles * (road.v_max + 1), road.vehicles
    spread = (spare * (spare + n) * (n - 1) / (n**2 * (n + 1))) ** 0.5
    assert_no_difference("std", run.distance_headways.spread(), spread, precision=4)


def test_a_road_beyond_the_cap_is_refused_by_every_call_and_the_advice_works(monkeypatch):
    road = ns.Road(200, 0.05, p=0.001)
    needed = default_warmup(road)
    monkeypatch.setattr(warmup, "LONGEST_WARMUP", needed - 1)
    for call in (ns.simulate, ns.trajectory, ns.windows, lambda road, steps: ns.measure(road, len, steps)):
        with pytest.raises(ValueError, match=f"needs about {needed:,} steps to settle.*warmup={needed} "):
            call(road, 10)
    assert ns.simulate(road, 10, warmup=needed).steady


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
    with pytest.raises(ValueError, match="too long for a default warm-up"):
        default_warmup(road, start)


def test_an_ordinary_road_is_quick_to_settle_and_meets_no_cap():
    for length, c, p, count in product((10, 1000, 16_000), (0.01, 0.1, 0.5, 1), (0.25, 0.5, 0.75), (0, 1, 2)):
        road = ns.Road(length, c, 5, p, [ns.Hindrance(5 * k, 2) for k in range(count)])
        most = max(10 * length, 100_000) + (min(length**2, 10**8) / 20 if count > 1 else 0)
        assert default_warmup(road) <= most


@given(roads().filter(lambda road: all(hindrance.halves for hindrance in road.hindrances)))
def test_hindrances_that_touch_count_as_one(road):
    covered = road.hindered()
    entrances = sum(covered[site] and not covered[site - 1] for site in range(road.length))
    assert bottlenecks(road) == (max(entrances, covered.any()) if road.top_speed > 1 else 0)


@given(roads())
def test_every_road_has_a_default_or_is_refused(road):
    for start in STARTS:
        with suppress(warmup.NotSteadyError):
            assert 2000 <= default_warmup(road, start) <= warmup.LONGEST_WARMUP
