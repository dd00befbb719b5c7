"""Hindrances with a speed limit or a chance of their own. The property tests of the kernel and solver draw them too."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_no_difference, roads

import ns_lib as ns
from ns_lib.model import sites_of
from ns_lib.simulation._engines import kernel
from ns_lib.simulation._engines.kernel_driver import variant_for
from ns_lib.simulation._running.time_scales import bottlenecks
from ns_lib.simulation._running.warmup import default_warmup


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "flow", "touching"),
    [
        ({}, (0.17882, 0.00012), (0.4798, 0.0003)),
        ({"v_max": 1}, (0.17792, 0.00014), (0.4813, 0.0003)),
        ({"v_max": 2}, (0.28880, 0.00012), (0.3086, 0.0005)),
        ({"p": 0.75}, (0.28800, 0.00021), (0.3402, 0.0009)),
    ],
)
def test_each_kind_agrees_with_a_separate_scalar_loop(kind, flow, touching):
    run = ns.simulate(ns.Road(1000, 0.2, hindrances=[ns.Hindrance(500, 5, **kind)]), replicas=32)
    assert_no_difference("J", run.flow, ns.Estimate(*flow), precision=0.0003)
    assert_no_difference("P(0)", run.distance_headways.at(0), ns.Estimate(*touching), precision=0.0015)


@pytest.mark.parametrize("r", [0.1, 0.3, 0.9])
def test_a_lone_vehicle_waits_at_a_slow_bond(r):
    road = ns.Road(10, 0.1, 1, 0, [ns.Hindrance(3, 1, p=1 - r)])
    assert ns.solve(road).flow.value == pytest.approx(1 / (9 + 1 / r), rel=1e-12)
    assert_no_difference("J", ns.simulate(road, warmup=1000).flow, 1 / (9 + 1 / r), precision=0.0003)


def test_overlaps_halve_once_and_take_the_lowest_limit_and_the_highest_chance():
    kinds = [(0, 2), (1, 2), (1, 3, 4), (2, 3, 2, 0.1), (4, 2, 9, 0.3), (7, 2, None, 0)]
    halves, v_max, p = sites_of(ns.Road(8, 0.125, 5, 0.5, [ns.Hindrance(*kind) for kind in kinds]))
    assert halves.tolist() == [True] * 3 + [False] * 5
    assert v_max.tolist() == [5, 4, 2, 2, 2, 5, 5, 5]
    np.testing.assert_equal(p, [0, np.nan, 0.1, 0.1, 0.3, 0.3, np.nan, 0])


@given(roads(), st.integers(1, 6), st.floats(0, 1))
def test_a_hindrance_all_round_the_ring_is_a_plain_road(road, v_max, p):
    covered = replace(road, hindrances=[ns.Hindrance(road.length // 2, road.length, v_max, p)])
    plain = ns.Road(road.length, road.density, min(v_max, road.v_max), p)
    first, second = (ns.trajectory(each, 30, warmup=20) for each in (covered, plain))
    assert np.array_equal(first.positions, second.positions)


@given(roads())
def test_the_quick_variants_give_the_numbers_of_the_general_one(road):
    general = replace(road, hindrances=[*road.hindrances, ns.Hindrance(0, 1, v_max=road.v_max)])
    assert variant_for(general) == kernel.BY_TABLE
    first, second = (ns.trajectory(each, 5, warmup=200) for each in (road, general))
    assert np.array_equal(first.positions, second.positions)


def test_the_papers_roads_take_the_quick_variants():
    one, ten = [ns.Hindrance(500, 5)], [ns.Hindrance(100 * k, 5) for k in range(10)]
    variants = [variant_for(ns.Road(hindrances=each)) for each in ([], [ns.Hindrance(5, 0, p=1)], one, ten)]
    assert variants == [kernel.PLAIN, kernel.PLAIN, kernel.ONE_STRETCH, kernel.BY_MASK]


def test_tables_and_stores_tell_the_kinds_apart(tmp_path):
    kinds = [{}, {"v_max": 2}, {"p": 0.8}, {"v_max": 2, "p": 0.0}]
    runs = [ns.Road(100, 0.2, hindrances=[ns.Hindrance(50, 5, **kind)]) for kind in kinds]
    table = ns.Sweep(ns.sweep([road], 2000, store=tmp_path)[0] for road in runs).to_frame()
    assert table["hindrances"].tolist() == ["(50,5)", "(50,5,v_max=2)", "(50,5,p=0.8)", "(50,5,v_max=2,p=0.0)"]
    assert table["hindered_sites"].tolist() == [5] * 4
    assert table["flow"].nunique() == len(list(tmp_path.iterdir())) == 4


def test_a_message_does_not_list_a_hindrance_for_every_site():
    road = ns.Road(100, 0.2, hindrances=[ns.Hindrance(site, 1, p=site / 200) for site in range(100)])
    assert str(road) == "Road(length=100, density=0.2, v_max=5, p=0.5) with 100 hindrances"
    assert eval(repr(road), vars(ns)) == road
    assert len(repr(ns.simulate(road, 100))) < 1000
    halving = replace(road, hindrances=[ns.Hindrance(site, 1) for site in range(100)])
    assert str(halving) == repr(halving)  # as in the first release


@pytest.mark.parametrize(
    ("v_max", "kinds", "expected"),
    [
        (1, [(0, 5), (10, 5, 1), (20, 5, None, 0.5)], 0),
        (1, [(0, 1, None, 0.7)], 1),
        (5, [(0, 5, 2), (5, 5, 2)], 1),
        (5, [(0, 5, 2), (5, 5, 1)], 2),
        (5, [(0, 5, 5), (10, 0, 1)], 0),
    ],
)
def test_only_hindrances_that_change_something_are_bottlenecks(v_max, kinds, expected):
    assert bottlenecks(ns.Road(100, 0.2, v_max, 0.5, [ns.Hindrance(*kind) for kind in kinds])) == expected


@pytest.mark.parametrize("p", [0.001, 0.99])
def test_a_hindrances_own_chance_lengthens_the_warmup_as_the_roads_would(p):
    covered = ns.Road(500, 0.1, hindrances=[ns.Hindrance(0, 500, v_max=2, p=p)])
    assert default_warmup(covered) >= 0.999 * default_warmup(ns.Road(500, 0.1, 2, p)) > default_warmup(ns.Road(500))


def test_free_flow_past_a_site_that_nobody_could_leave_is_not_steady():
    road = ns.Road(1000, 0.01, hindrances=[ns.Hindrance(500, 1, p=1)])
    with pytest.warns(ns.NotSteadyWarning, match="only metastable"):
        assert ns.simulate(road, 10_000, warmup=10_000).flow.value > 0.04
    assert ns.simulate(replace(road, hindrances=[ns.Hindrance(9, 1, p=1)]), 1000, start="jam").flow.value == 0
