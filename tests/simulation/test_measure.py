"""`windows` and `measure`."""

import _thread
import threading
import traceback
import tracemalloc
import warnings
from itertools import count, islice

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from test_engine import any_roads, bold
from test_statistics import assert_honest

import ns_lib as ns
from ns_lib import _memory
from ns_lib import _progress as progress
from ns_lib.simulation._engines.starts import STARTS

ROAD = ns.Road(200, 0.2)
pytestmark = pytest.mark.filterwarnings("ignore:.*(ignores|keeps more than)")


def at_rest(path):
    return (path.speeds == 0).mean()


@given(any_roads(), st.booleans(), st.sampled_from(STARTS), st.integers(1, 30), st.integers(1, 4), st.integers(0, 9))
@example(ns.Road(300, 0, 1, inflow=1, outflow=0, lanes=2), False, "jam", 70, 1, 0)  # the rows must grow longer
def test_the_windows_put_end_to_end_are_the_trajectory(road, on_kernel, start, window, every, warmup):
    if on_kernel:
        road = ns.Road(road.length, road.density, road.v_max, road.p)
    options = {"seed": 4, "warmup": warmup, "start": start, "every": min(every, window)}
    whole = ns.trajectory(road, 100, **options)
    pieces = list(ns.windows(road, window, steps=100, **options))
    assert np.concatenate([path.times for path in pieces]).tolist() == whole.times.tolist()
    assert all(path.times[0] // window == path.times[-1] // window for path in pieces)
    joined = pd.concat([path.to_frame() for path in pieces]).fillna(-1)
    assert joined.to_numpy().tolist() == whole.to_frame().fillna(-1).to_numpy().tolist()


@pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
@given(any_roads(), st.sampled_from(STARTS), st.integers(1, 30), st.integers(0, 39))
@example(ns.Road(30, 0.3, 3, 0.2, rule=bold), "random", 7, 29)  # two pass in one step
@example(ns.Road(20, 0.1, inflow=0.7, lanes=2), "random", 1, 19)  # those that pass the last site are in no later row
def test_the_passages_of_the_windows_are_those_that_simulate_counts(road, start, window, site):
    site %= road.length
    counts = ns.simulate(road, 60, 2, 1, [site], warmup=0, start=start).time_headways.counts
    for replica in (0, 1):
        pieces = ns.windows(road, window, 1, replica, steps=61, warmup=0, start=start)
        passages = pd.concat([path.passages(site) for path in pieces])
        headways = passages.groupby("lane").step.diff().dropna().astype(int)
        assert np.bincount(headways, minlength=counts.shape[1]).tolist() == counts[replica].tolist()


def test_without_steps_the_windows_go_on_and_are_not_overwritten():
    pieces = list(islice(ns.windows(ROAD, 50, warmup=0), 30))
    assert np.array_equal(np.vstack([path.speeds for path in pieces]), ns.trajectory(ROAD, 1500, warmup=0).speeds)


@pytest.mark.parametrize("workers", [1, 3])
def test_measure_is_the_mean_over_the_windows_of_each_replica(workers):
    def several(path):
        return {"at rest": at_rest(path), "first": path.positions[0, :3], 7: len(path.times)}

    options = {"seed": 2, "window": 100, "warmup": 3000, "every": 2}
    values = [[several(path) for path in ns.windows(ROAD, replica=k, steps=300, **options)] for k in range(4)]
    mean = ns.measure(ROAD, several, 350, 4, workers=workers, **options)
    apart = ns.measure(ROAD, several, 350, 4, workers=workers, average=False, **options)
    assert list(mean) == list(apart) == ["at rest", "first", 7]
    for key in mean:
        samples = np.array([[each[key] for each in replica] for replica in values])
        assert apart[key].value == pytest.approx(samples.mean(axis=0))
        assert apart[key].error == pytest.approx(samples.std(axis=0, ddof=1) / 2)
        assert mean[key].value == pytest.approx(samples.mean(axis=(0, 1)))
        assert mean[key].error == pytest.approx(samples.mean(axis=1).std(axis=0, ddof=1) / 2)
    assert mean[7].value == 50
    assert ns.measure(ROAD, several, 30, warmup=3000)[7].value == 30


@pytest.mark.parametrize("road", [ROAD, ns.Road(100, 0.2, lanes=2)])
def test_it_is_correlated_with_simulate_at_the_same_seed(road):
    def flow(path):
        return path.speeds.mean() * road.density

    simulated = ns.simulate(road, 5000).flow
    assert (ns.measure(road, flow, 5000) - simulated).error < 0.05 * simulated.error
    assert (ns.measure(road, flow, 5000, seed=1) - simulated).error > simulated.error


@pytest.mark.slow
def test_the_scatter_over_seeds_agrees_with_the_errors():
    def estimates(seed):
        speeds = ns.measure(ROAD, lambda path: np.bincount(path.speeds.ravel(), minlength=6), 2000, 8, seed)
        share = speeds[0] / (1000 * ROAD.vehicles)
        run = ns.simulate(ROAD, 2000, 8, seed)
        return [share, speeds[0] / speeds[1], speeds[4] / speeds[5], share / run.flow, share - run.speeds.at(0)]

    with warnings.catch_warnings(action="error"):
        assert_honest([estimates(seed) for seed in range(300)], 5)


def test_it_warns_of_drift_unless_the_windows_are_kept_apart():
    request = {"road": ns.Road(4000, 0.3), "function": at_rest, "steps": 2000, "start": "jam", "warmup": 0}
    with pytest.warns(ns.NotSteadyWarning, match="warm-up longer than") as caught:
        ns.measure(**request, every=10)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        curve = ns.measure(**request, every=10, average=False)
    assert curve[0] > curve[1]


def test_memory_does_not_grow_with_the_steps():
    def peak(steps):
        tracemalloc.start()
        ns.measure(ROAD, at_rest, steps, 2, workers=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1000)
    assert peak(400_000) < 1.2 * peak(20_000)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_in_the_function_comes_with_its_own_traceback_and_its_place(workers):
    def faulty(path):
        return 1 // (2000 - int(path.times[0]))

    with pytest.raises(ZeroDivisionError) as caught:
        ns.measure(ROAD, faulty, workers=workers)
    assert caught.value.__notes__ == ["It was raised by faulty in replica 0, in the window of steps 2,000 to 2,999."]
    frames = traceback.extract_tb(caught.tb)
    assert [frame.filename for frame in frames] == [__file__] * 2 and frames[-1].name == "faulty"


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda path: None, "replica 0, in the window of steps 0 to 999, returned None.*`return` missing"),
        (lambda path: "jam", "returned 'jam', which is no real number"),
        (lambda path: 1j, "no real number"),
        (lambda path: [[1], [1, 2]], "no real number"),
        (lambda path: {"a": {"b": 1}}, "under the key 'a'"),
        (lambda path: ns.Estimate(1, 0.1), "returned an Estimate"),
        (lambda path: path, "no real number"),
        (lambda path: {"a": 1, "b": [0, np.nan]}, "returned NaN under the key 'b'"),
        (lambda path: np.inf, "returned infinity"),
        (lambda path: np.ma.masked_all(3).mean(), "returned a masked value"),
        (lambda path: np.zeros(1 + path.times[0] // 1000), r"shape \(2,\), but at another time .* shape \(1,\)"),
        (lambda path: {int(path.times[0]): 1}, "The shape must stay the same"),
        (lambda path: [np.ma.masked_equal([1, 2], 2)], "returned a masked value"),
        (lambda path: [1, ns.Estimate(1, 0.1)], "returned an Estimate"),
        (lambda path: 10**400, "too large for a float"),
        (lambda path: pd.Series([1], [path.times[0]]), r"labels \[1000\], but at another time \[0\].*reindex"),
        (lambda path: [pd.Series([1, 2])], "would lose their labels"),
        (3, "function must be a function of a Trajectory"),
    ],
)
def test_a_bad_result_is_named(function, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ns.measure(ROAD, function, 2000, workers=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("windows(ROAD, 0)", "window must"),
        ("windows(ROAD, 5, every=6)", "a window must hold at least one row"),
        ("windows(ROAD, replica=-1)", "replica must"),
        ("windows(ROAD, steps=0)", "steps must"),
        ("windows(Road(10**6), 10**7)", "GB of memory"),
        ("measure(Road(10**7, 0.2), len, window=10**5)", "GB of memory.*window="),
        ("measure(ROAD, len, average='no')", "average must be True or False"),
        ("measure(ROAD, len, replicas=1)", "replicas"),
        ("measure(len, ROAD)", "road must be a Road"),
    ],
)
def test_a_bad_argument_is_refused_at_the_call(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        eval(call, vars(ns) | {"ROAD": ROAD})


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_a_measurement_which_shows_its_progress(workers, monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE", 0)
    before = threading.active_count()

    def interrupting(path):
        if path.times[0] == 2_000_000 and not interrupted:
            interrupted.append(_thread.interrupt_main())
        return 0

    interrupted = []
    with pytest.raises(KeyboardInterrupt):
        ns.measure(ROAD, interrupting, 10**11, workers=workers, progress=True)
    assert "step/s" in capsys.readouterr().err
    assert sum("ThreadPool" in thread.name for thread in threading.enumerate()) < before


@pytest.mark.parametrize(("options", "is_told"), [({}, True), ({"progress": False}, False), ({"warmup": 10**6}, False)])
def test_a_long_wait_for_the_default_warmup_is_explained(options, is_told, monkeypatch, capsys):
    monkeypatch.setattr(progress, "LONG_WAIT", 0)
    monkeypatch.setattr(progress, "REFRESH", 0)
    ns.simulate(ns.Road(1000, 0.04, p=1 / 64, p_start=0.75), 1000, 2, workers=1, **options)
    assert capsys.readouterr().err.count("of this wait is the default warm-up") == is_told


def test_windows_with_different_numbers_of_rows_are_named_as_the_cause():
    def first_vehicle(path):
        return path.speeds[:, 0]

    road = ns.Road(50, 0.2)
    assert ns.measure(road, first_vehicle, steps=120, window=12, every=3).shape == (4,)
    with pytest.raises(ValueError, match="multiple of `every`"):
        ns.measure(road, first_vehicle, steps=120, window=10, every=3)


@pytest.mark.parametrize("workers", [1, 2])
def test_one_stop_ends_an_endless_function_at_its_own_line(workers):
    def endless(path):
        if next(calls) == 0:
            timer.start()
        while True:
            len(path.speeds)

    before = set(threading.enumerate())
    calls, timer = count(), threading.Timer(0.05, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt) as caught:
        ns.measure(ROAD, endless, workers=workers)
    assert "endless" in [frame.name for frame in traceback.extract_tb(caught.tb)]
    assert "endless was stopped in replica" in caught.value.__notes__[0]
    assert set(threading.enumerate()) <= {*before, timer}


def test_a_result_too_large_for_memory_is_refused_after_the_first_window(monkeypatch):
    def everything(path):
        seen.append(path.first_step)
        return path.speeds

    seen = []
    monkeypatch.setattr(_memory, "allowance", lambda: (1e9, "this test allows"))
    with pytest.raises(ValueError, match="40,000 numbers.*GB of memory.*returns fewer"):
        ns.measure(ROAD, everything, average=False, workers=1)
    assert seen == [0]


def test_a_pandas_result_is_averaged_by_label():
    def shuffled(path):
        table = pd.DataFrame({"a": [1, 2], "b": [3, 4 + path.first_step]}, index=["y", "x"])
        return {"table": table.iloc[::-1, ::-1] if path.first_step else table, "column": table.b}

    mean, apart = (ns.measure(ROAD, shuffled, 2000, average=average) for average in (True, False))
    assert mean["table"].to_dict("split") == {"index": ["x", "y"], "columns": ["a", "b"], "data": [[2, 504], [1, 3]]}
    assert list(mean["column"].items()) == [("y", 3), ("x", 504)]
    assert apart["table"].b[:, "x"].tolist() == apart["column"][:, "x"].tolist() == [4, 1004]


def test_a_whole_number_of_any_size_is_a_number():
    assert ns.measure(ROAD, lambda path: [2**70, 1], 1000, average=False).value.tolist() == [[2.0**70, 1]]


@pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
def test_only_a_function_that_depends_on_the_padding_is_refused_for_it():
    request = {"road": ns.Road(60, 0, inflow=0.3), "steps": 400, "window": 100, "replicas": 2, "workers": 1}
    with pytest.raises(ValueError, match="padding"):
        ns.measure(function=lambda path: np.asarray(path.speeds).mean(), **request)

    random, tables = np.random.default_rng(0), []
    assert 0 < ns.measure(function=lambda path: random.choice(path.speeds.compressed(), 9).mean(), **request) <= 5
    ns.measure(function=lambda path: tables.append(path.to_frame()) or 0, **request)
    assert len(tables) == 8


def test_the_arrays_of_an_open_road_have_masks_of_their_own():
    path = ns.trajectory(ns.Road(50, inflow=0.5), 20)
    vehicles = len(path.to_frame())
    path.speeds[0, 0] = np.ma.masked
    path.lanes.mask[:] = False
    assert path.positions.count() == path.numbers.count() == len(path.to_frame()) == vehicles
    assert path.speeds.count() == vehicles - 1
