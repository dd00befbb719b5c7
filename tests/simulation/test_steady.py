"""With the default warm-up a run is right, or it is refused. benchmarks/onset_grid.py tries many more roads."""

import pickle
import threading
import warnings

import pytest
from matplotlib.figure import Figure
from support import assert_no_difference, assert_same_counts

import ns_lib as ns
from ns_lib import Hindrance, Road
from ns_lib._rule_code import keys
from ns_lib.simulation import steady
from ns_lib.simulation._running import planning

pytestmark = pytest.mark.filterwarnings("error::ns_lib.NotSteadyWarning")
slow = pytest.mark.slow
STICKY = [Hindrance(500, 5, p=0.98)]
METASTABLE = Road(300, 0.15, p=1 / 64, p_start=0.75)


@pytest.fixture
def impatient(monkeypatch):
    """Only the retries that are always made."""
    monkeypatch.setattr(steady, "AFFORDABLE", 0)


def test_a_warmup_that_proves_too_short_is_lengthened(monkeypatch, tmp_path):
    monkeypatch.setattr(planning, "default_warmup", lambda *_: 100)
    road = Road(1000, 0.5, hindrances=[Hindrance(0, 5)])
    [run] = ns.sweep([road], 2000, store=tmp_path)
    assert run.steady and run.steps == 2000 and run.warmup >= 4 * 2100
    assert_no_difference("flow", run.flow, ns.exact.bottleneck_flow(5, 0.5), slack=0.0005)
    assert_same_counts(run, ns.simulate(road, 2000, warmup=run.warmup))
    assert [stored.warmup for stored in ns.load(tmp_path)] == [run.warmup]

    distance = ns.measure(road, lambda path: path.speeds.sum(axis=1).mean(), 2000)
    assert distance.value / 1000 == pytest.approx(run.flow.value, abs=1e-4)  # the very same replicas


@slow
def test_long_time_headways_get_the_warmup_that_they_need():
    road = Road(100, inflow=2e-5, outflow=1)
    mean = ns.simulate(road, replicas=64).time_headways.average()
    assert_no_difference("mean", mean, 50_001, precision=7000)
    with pytest.warns(ns.NotSteadyWarning, match="too short for its longest time headways"):
        assert not ns.simulate(road, warmup=4000).steady


@slow
@pytest.mark.parametrize(
    ("road", "flow", "precision"),
    [
        (Road(1000, 0.04, hindrances=STICKY), ns.Estimate(0.17831, 0.00008), 0.002),
        (Road(1000, 0.015, v_max=10, p=0.9), ns.Estimate(0.1364389, 0.0000085), 0.0003),
    ],
    ids=["at a hindrance", "among fast vehicles"],
)
def test_rare_and_long_jams_are_waited_for(road, flow, precision):
    assert_no_difference("flow", ns.simulate(road).flow, flow, precision=precision)


@pytest.mark.parametrize(
    "road",
    [
        Road(1000, 0.02, hindrances=STICKY),
        Road(1000, 0.02, hindrances=STICKY, rule=ns.rules.nasch),
        Road(1000, 0.02, hindrances=STICKY, lanes=2),
    ],
    ids=["kernel", "rule", "two lanes"],
)
def test_a_warmup_of_ones_own_is_obeyed_with_a_warning_of_rare_jams(road):
    with pytest.warns(ns.NotSteadyWarning, match="too rare for the run to meet") as caught:
        run = ns.simulate(road, 2000, warmup=5000, start="even")
    assert (run.steps, run.warmup, run.steady) == (2000, 5000, False)
    assert caught[0].filename == __file__


def test_a_rule_that_fails_in_a_planted_jam_is_not_called_steady():
    def never_at_rest(me, leader, chance):
        return min(me.v_max - (chance < me.p), me.gap) * (me.speed // me.speed)

    road = Road(300, 0.01, rule=never_at_rest)
    with pytest.raises(ValueError, match="(?s)could not be checked for rare jams.*ZeroDivisionError.*warmup="):
        ns.simulate(road, 1000, start="even")
    with pytest.warns(ns.NotSteadyWarning, match="could not be checked for rare jams"):
        assert not ns.simulate(road, 1000, start="even", warmup=1000).steady


@pytest.mark.parametrize("density", [0.01, 0.02, 0.04, 0.05])
def test_ordinary_free_flow_takes_one_attempt(density):
    run = ns.simulate(Road(1000, density))
    assert (run.steps, run.warmup) == (100_000, 10_000)


def test_metastable_free_flow_is_refused_and_a_jam_is_not(impatient):
    for call in (ns.simulate, lambda road, steps, start: ns.measure(road, lambda path: 1, steps, start=start)):
        with pytest.raises(ValueError, match="metastable.*warmup="):
            call(METASTABLE, 2000, start="even")
    assert ns.simulate(METASTABLE, 2000, start="jam").flow.value < 0.3


@slow
def test_a_site_that_holds_a_vehicle_for_good_gives_no_flow_or_a_refusal(impatient):
    with pytest.raises(ValueError, match="not steady|too rare"):
        ns.simulate(Road(1000, 0.05, hindrances=[Hindrance(500, 1, p=1)]))


def test_a_refused_road_costs_a_sweep_no_other_run(impatient, tmp_path):
    roads = [Road(300, 0.2), METASTABLE, Road(10**6, 0.5), Road(300, 0.3)]
    with pytest.warns(ns.NotSteadyWarning, match="no numbers for this road") as caught:
        runs = ns.sweep(roads, 2000, start="even", store=tmp_path / "store")
    assert len(caught) == 2
    assert [(run.road, run.steady) for run in runs] == list(zip(roads, [True, False, False, True], strict=True))
    assert_same_counts(runs[3], ns.simulate(roads[3], 2000, start="even", stream=3))
    with pytest.raises(ValueError, match="metastable"):
        pickle.loads(pickle.dumps(runs))[1].flow  # noqa: B018

    ns.save(runs, tmp_path / "runs.npz")
    for kept in (runs, ns.load(tmp_path / "runs.npz"), ns.load(tmp_path / "store")):
        assert kept.to_frame().density.tolist() == [0.2, 0.3]
    assert runs.plot(Figure().subplots()).lines[0].get_xdata().tolist() == [0.2, 0.3]
    assert "too long for a default warm-up" in repr(runs)


def test_no_worker_reads_or_compiles_a_rule(monkeypatch):
    """Neither is safe beside other threads."""
    threads, parse, catch = set(), keys.ast.parse, warnings.catch_warnings

    def watched(function):
        return lambda *given, **named: threads.add(threading.current_thread()) or function(*given, **named)

    for cached in (keys._meaning, ns.frozen_rule.standard_rule, planning._compile_loops):
        cached.cache_clear()
    monkeypatch.setattr(keys.ast, "parse", watched(parse))
    monkeypatch.setattr(warnings, "catch_warnings", watched(catch))
    ns.simulate(Road(30, 0.3, v_max=1, p=0.9, inflow=0.6), 200, 8, warmup=4000, workers=4)
    assert threads == {threading.main_thread()}
