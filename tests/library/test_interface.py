"""The public interface: its names, its edge cases and its messages."""

import dataclasses
import inspect
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from support import roads, run

import ns_lib as ns

ROAD = ns.Road(100, 0.2)
RUNNING = "steps replicas seed detectors warmup start workers progress"
RESULT = "road flow distance_headways time_headways speeds density_profile detectors"
LANES = "lane_changes measured_density by_lane"
PROMISED = {
    "Road": "length density v_max p hindrances p_start rounding rule inflow outflow lanes keep_right",
    "Hindrance": "start length v_max p lane closed",
    "simulate": f"road {RUNNING} stream",
    "sweep": f"roads {RUNNING} executor store",
    "trajectory": "road steps seed warmup start every",
    "windows": "road window seed replica steps warmup start every progress",
    "measure": "road function steps replicas seed window average warmup start every workers progress",
    "save": "runs path",
    "load": "path",
    "solve": "road detector",
    "mean_field": "road cluster",
    "two_peaks": "distribution",
    "two_peak_range": "v_max p seed length steps replicas executor store",
    "read_headways": "path time lane headway unit decimal dayfirst timezone encoding delimiter sheet rows speed "
    "speed_unit check",
    "Estimate": "value error freedom",
    "Distribution": "name counts why source",
    "Result": f"{RESULT} {LANES}",
    "Run": f"{RESULT} steps warmup replicas start seed stream steady {LANES} lane totals",
    "Trajectory": "road positions speeds lanes numbers every first_step exits",
}


def test_the_promised_names_and_arguments():
    assert set(ns.__all__) == {*PROMISED, "Sweep", "NotSteadyWarning", "exact", "rules"}
    formulas = "bottleneck_flow bottleneck_headway distance_headway flow open_flow time_headway"
    assert ns.exact.__all__ == formulas.split()
    assert ns.rules.__all__ == ["brake_light", "nasch"]
    for name, arguments in PROMISED.items():
        assert list(inspect.signature(getattr(ns, name)).parameters) == arguments.split()


def test_importing_and_simulating_load_nothing_heavy():
    code = "import sys, ns_lib as ns; ns.simulate(ns.Road(), 100); print(*sys.modules)"
    loaded = set(run(sys.executable, "-c", code, check=True).stdout.split())
    assert "numba" in loaded
    assert not loaded & {"matplotlib", "ipywidgets", "sympy", "pandas", "dask", "distributed"}


@given(roads())
def test_a_road_prints_as_the_code_that_makes_it(road):
    assert eval(repr(road), vars(ns)) == road


def test_a_road_is_frozen():
    hindrances = [ns.Hindrance(np.int64(98), 4)]
    road = ns.Road(100, np.float32(0.5), hindrances=hindrances)
    hindrances.clear()
    assert np.flatnonzero(road.hindered()).tolist() == [0, 1, 98, 99]
    with pytest.raises(dataclasses.FrozenInstanceError):
        road.p = 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("Road(density=10)", r"density \(vehicles per site\) must be a number from 0 to 1, not 10"),
        ("Road(p='0.5')", "p .* must be a number from 0 to 1, not the str '0.5'"),
        ("Road(p=float('nan'))", "p .* from 0 to 1"),
        ("Road(v_max=2.5)", "v_max must be a whole number of 1 or more"),
        ("Road(length=0)", "length must"),
        ("Road(length=True)", "length must"),
        ("Road(length=10**10)", "32-bit"),
        ("Road(p_start=2)", "p_start"),
        ("Road(rounding='nearest')", "rounding must be one of 'down', 'up'"),
        ("Road(hindrances=Hindrance(1, 2))", "hindrances must be a list"),
        ("Road(hindrances=[(1, 2)])", r"Hindrance\(start=500, length=5\)"),
        ("Road(hindrances=[Hindrance(1000, 2)])", "hindrance start .* past the end"),
        ("Road(hindrances=[Hindrance(0, 1001)])", "longer than the road"),
        ("Hindrance(0, -1)", "hindrance length"),
        ("Hindrance(0, 5, v_max=0)", "hindrance v_max must be a whole number of 1 or more, not 0"),
        ("Hindrance(0, 5, 0.8)", "hindrance v_max must be a whole number .* not the float 0.8"),
        ("Hindrance(0, 5, v_max=True)", "hindrance v_max"),
        ("Hindrance(0, 5, p=80)", "hindrance p .* from 0 to 1, not 80"),
        ("Hindrance(0, 5, p=float('nan'))", "hindrance p .* from 0 to 1"),
        ("Hindrance(0, 2, p=[0.1, 0.2])", "hindrance p .* not the list"),
        ("simulate(1000)", "road must be a Road"),
        ("simulate(ROAD, steps=0)", "steps must"),
        ("simulate(ROAD, steps=10**12)", "overflow"),
        ("simulate(ROAD, replicas=1)", "replicas .* errors"),
        ("simulate(ROAD, seed=-1)", "seed must"),
        ("simulate(ROAD, warmup=-1)", "warmup must"),
        ("simulate(ROAD, workers=0)", "workers must"),
        ("simulate(ROAD, progress='no')", "progress must be True or False"),
        ("simulate(ROAD, detectors=5)", "detectors must be a list"),
        ("simulate(ROAD, detectors=[100])", "detectors .* past the end"),
        ("simulate(ROAD, start='queue')", "'random', 'even', 'jam'"),
        ("sweep(ROAD)", "roads must be a list"),
        ("sweep([ROAD], executor='dask')", "get_executor"),
        ("sweep([Road(10**9)] * 1000)", "GB of memory"),
        ("simulate(Road(10**8, 1e-8), replicas=10**4)", "GB of memory"),
        ("sweep([]).to_frame('gaps')", "distribution must be one of"),
        ("trajectory(Road(10**6), steps=10**9)", "GB of memory"),
        ("solve(Road(10), detector=10)", "detector must"),
        ("two_peak_range(p=0)", "depend on the start"),
        ("two_peak_range(v_max=0)", "v_max must"),
        ("two_peak_range(v_max=1, store=5)", "store must be the path of a folder"),
        ("two_peaks([0.5, 0.5])", "must be a Distribution"),
    ],
)
def test_a_bad_argument_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        eval(call, vars(ns) | {"ROAD": ROAD})


@pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
@given(roads())
def test_any_road_gives_consistent_numbers(road):
    result = ns.simulate(road, 500, 3, warmup=300)
    assert "nan" not in repr(result)
    assert result.density_profile.value.sum() == pytest.approx(road.vehicles)
    assert 0 <= result.flow.value <= 1 - road.vehicles / road.length + 1e-12
    for found in (result.distance_headways, result.time_headways, result.speeds):
        assert found.probability.sum() == pytest.approx(1 if found.count else 0)
        assert not np.isnan(found.error).any()
    if road.vehicles:
        assert result.distance_headways.mean == pytest.approx(road.length / road.vehicles - 1)


@pytest.mark.parametrize(
    ("road", "why"),
    [(ns.Road(50, 0), "no vehicles"), (ns.Road(50, 1), "no two vehicles passed"), (ns.Road(50, 0.2, p=1), "no two")],
)
def test_where_nothing_passes_the_result_says_so(road, why):
    result = ns.simulate(road, 1000)
    assert (result.flow.value, result.flow.error, result.time_headways.count) == (0, 0, 0)
    assert why in repr(result)
    for name in ("mean", "std", "mode"):
        with pytest.raises(ValueError, match=why):
            getattr(result.time_headways, name)


def test_a_speed_limit_beyond_the_ring_is_harmless():
    assert ns.simulate(ns.Road(10, 0.1, 10**30, 0), 100).speeds.mode == 9


def test_memory_does_not_grow_with_the_steps():
    def peak(steps):
        tracemalloc.start()
        ns.simulate(ROAD, steps, 2, workers=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    ns.simulate(ROAD, 10)
    assert peak(20_000_000) < 1.2 * peak(200_000)


def test_a_sweep_becomes_a_table():
    runs = ns.sweep([ns.Road(100, 0), ns.Road(100, 0.2, hindrances=[ns.Hindrance(5, 3)])], 1000, seed=7)
    table, long = runs.to_frame(), runs.to_frame("time_headways")
    assert table[["density", "seed", "stream", "hindered_sites"]].to_numpy().tolist() == [[0, 7, 0, 0], [0.2, 7, 1, 3]]
    assert (table.flow[1], table.flow_error[1]) == (runs[1].flow.value, runs[1].flow.error)
    assert table.th_count[0] == 0 and table.th_std_error[1] == runs[1].time_headways.std_error
    assert (long.probability * long.value).sum() == pytest.approx(runs[1].time_headways.mean)
    assert "flow_error" in runs._repr_html_()


def test_an_estimate_shows_two_digits_of_its_error():
    assert [repr(ns.Estimate(0.123456, error)) for error in (0.00123, 0)] == ["0.1235 ± 0.0012", "0.123456"]
