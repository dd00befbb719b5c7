import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import roads

import ns_lib as ns
from ns_lib.estimates import critical
from ns_lib.theory import markov

small_roads = roads(longest=10, fastest=5, chances=st.floats(0.1, 0.9)).filter(lambda r: 0 < r.vehicles < r.length)


@given(small_roads, st.integers(0, 9))
@pytest.mark.slow
def test_the_simulator_agrees_with_the_solver(road, site):
    site %= road.length
    solved, run = ns.solve(road, site), ns.simulate(road, 20_000, 32, detectors=[site])
    pairs = [(run.flow, solved.flow), (run.density_profile, solved.density_profile)]
    pairs += [(getattr(run, name).head(12), getattr(solved, name).head(12)) for name in ns.results.DISTRIBUTIONS]
    measured, error, truth = np.hstack([np.reshape([a.value, a.error, b.value], (3, -1)) for a, b in pairs])
    assert (measured[truth == 0] == 0).all()
    common = truth > 0.005  # the errors of rarer values are not normal
    assert (abs(measured - truth) <= critical(31, 60 * len(truth)) * error + 1e-12)[common].all()


@given(small_roads)
def test_sum_rules(road):
    solved = ns.solve(road)
    assert solved.distance_headways.mean == pytest.approx(road.length / road.vehicles - 1, rel=1e-10)
    assert solved.time_headways.mean * solved.flow.value == pytest.approx(1, rel=1e-10)
    assert solved.speeds.mean * road.vehicles / road.length == pytest.approx(solved.flow.value, rel=1e-10)
    assert solved.flow.error == solved.time_headways.error.max() == solved.distance_headways.mean_error == 0


@pytest.mark.parametrize("p", [0.02, 0.5, 0.98])
@pytest.mark.slow
def test_iteration_agrees_with_elimination(monkeypatch, p):
    road = ns.Road(11, 3 / 11, 3, p, [ns.Hindrance(2, 2)])
    monkeypatch.setattr(markov, "MAX_DIRECT", 10**4)
    direct = ns.solve(road).density_profile.value
    monkeypatch.setattr(markov, "MAX_DIRECT", 0)
    assert ns.solve(road).density_profile.value == pytest.approx(direct, abs=1e-10)


@pytest.mark.slow
def test_sixteen_sites_with_four_fast_vehicles():
    solved = ns.solve(ns.Road(16, 0.25, 5, 0.5, [ns.Hindrance(3, 3)]))
    assert solved.time_headways.mean * solved.flow.value == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize(("vehicles", "v_max"), [(1, 4), (2, 7), (3, 3), (4, 2), (6, 2)])
def test_merging_the_turns_of_a_ring_changes_nothing(vehicles, v_max):
    merged = ns.solve(ns.Road(12, vehicles / 12, v_max, 0.3))
    unmerged = ns.solve(ns.Road(12, vehicles / 12, v_max, 0.3, [ns.Hindrance(2, 1, p=0.3)]))  # which hinders nobody
    for name in ns.results.DISTRIBUTIONS:
        assert getattr(merged, name).head(30).value == pytest.approx(getattr(unmerged, name).head(30).value, abs=1e-10)


@pytest.mark.parametrize(
    "road",
    [
        ns.Road(40, 0.5),
        ns.Road(10**9, 0.5),
        ns.Road(100, 0.1, 10**6),
        ns.Road(100, 0.02, 20, 0.5, [ns.Hindrance(3, 2)]),
    ],
)
def test_a_large_road_is_refused_before_allocating(road):
    ns.solve(ns.Road(3, 0.4))  # so that SciPy's import is not counted
    tracemalloc.start()
    with pytest.raises(ValueError, match="too large.*Use simulate"):
        ns.solve(road)
    assert tracemalloc.get_traced_memory()[1] < 10**6
    tracemalloc.stop()


@pytest.mark.parametrize("p", [0, 1])
def test_it_says_when_the_steady_state_is_not_unique(p):
    with pytest.raises(ValueError, match="not unique"):
        ns.solve(ns.Road(12, 1 / 6, 2, p))


@pytest.mark.slow
def test_it_says_when_it_cannot_be_accurate():
    with pytest.raises(ValueError, match="mixes too slowly"):
        ns.solve(ns.Road(16, 0.25, 5, 1e-9, [ns.Hindrance(3, 1, p=1e-9)]))
    with pytest.raises(ValueError, match="time headways of this road run past"):
        ns.solve(ns.Road(5, 0.2, 1, 1 - 1e-9))


def test_edge_cases():
    empty, full, lone = (ns.solve(ns.Road(7, c, 2, 0)) for c in (0, 1, 1 / 7))
    assert (empty.flow.value, empty.distance_headways.count, full.time_headways.count) == (0, 0, 0)
    assert (full.flow.value, full.distance_headways.probability[0]) == (0, 1)
    assert lone.flow.value == pytest.approx(2 / 7)
    assert lone.time_headways.probability[3:5] == pytest.approx([0.5, 0.5])
