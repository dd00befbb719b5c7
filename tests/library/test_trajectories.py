"""The times, gaps and passages of a `Trajectory`."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ns_lib as ns

pytestmark = pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
RING = ns.Road(40, 0.2, hindrances=[ns.Hindrance(20, 3)])
OPEN = ns.Road(40, inflow=0.6, outflow=0.8)
WORKS = [ns.Hindrance(20, 3, lane=1, closed=True)]
ROADS = [RING, OPEN, replace(RING, lanes=2, hindrances=WORKS), replace(OPEN, lanes=2, keep_right=True)]


def window(path, begin, end):
    fields = {name: getattr(path, name)[begin:end] for name in ("positions", "speeds", "lanes", "numbers")}
    return replace(path, **fields, first_step=begin * path.every, exits=None)


@pytest.mark.parametrize("road", ROADS)
@pytest.mark.parametrize("site", [0, 21, 34, 39])
def test_passages_are_those_that_simulate_counts(road, site):
    path = ns.trajectory(road, 301, warmup=0, start="even")
    if road.is_open and site == 39 and path.exits is None:
        with pytest.raises(ValueError, match="choose a site below 35"):
            path.passages(site)
        return
    passages = path.passages(site)
    headways = passages.groupby("lane").step.diff().dropna().astype(int)
    counted = ns.simulate(road, 300, 2, detectors=[site], warmup=0, start="even").time_headways.counts[0]
    assert list(passages) == ["step", "vehicle", "lane", "speed"] and len(headways) > 30
    assert np.bincount(headways, minlength=len(counted)).tolist() == counted.tolist()


@pytest.mark.parametrize("road", ROADS)
def test_no_passage_is_lost_between_windows(road):
    path = ns.trajectory(road, 60, warmup=100)
    pieces = [window(path, begin, begin + 2).passages(1) for begin in range(0, 60, 2)]
    assert len(path.passages(1)) > 5
    assert pd.concat(pieces, ignore_index=True).equals(path.passages(1))


def test_a_vehicle_that_leaves_passes_and_one_that_enters_does_not():
    """Vehicle 0 goes from site 7 to 11, off the road, while vehicle 1 enters."""
    fields = np.array([[[7], [0]], [[3], [5]], [[0], [0]], [[0], [1]]])
    path = ns.Trajectory(ns.Road(10, inflow=1), *fields, exits=np.array([[1, 0, 0, 11, 4]]))
    assert [len(path.passages(site)) for site in range(10)] == [0] * 7 + [1] * 3
    assert path.passages(9).to_numpy().tolist() == [[1, 0, 0, 4]]
    assert replace(path, first_step=50).passages(6).to_numpy().tolist() == [[50, 0, 0, 3]]
    with pytest.raises(ValueError, match="no record of its exits"):
        replace(path, exits=None).passages(5)


def test_passages_need_every_step_and_a_site_of_the_road():
    with pytest.raises(ValueError, match="every=1"):
        ns.trajectory(RING, 10, every=2).passages(0)
    with pytest.raises(ValueError, match="past the end"):
        ns.trajectory(RING, 10).passages(40)


def test_a_later_window_keeps_its_times():
    later = pickle.loads(pickle.dumps(window(ns.trajectory(RING, 30, every=3), 4, 6)))
    assert later.times.tolist() == later.to_frame().step.unique().tolist() == [12, 15]


@pytest.mark.parametrize("vehicles", [0, 1, 2, 9, 40])
def test_gaps_on_a_ring_do_not_depend_on_the_order_of_the_columns(vehicles):
    path = ns.trajectory(ns.Road(40, vehicles / 40), 30, warmup=10)
    expected = (np.roll(path.positions, -1, axis=1) - path.positions - 1) % 40
    order = np.random.default_rng(0).permutation(vehicles)
    shuffled = ns.Trajectory(path.road, path.positions[:, order], path.speeds[:, order])
    assert path.gaps.tolist() == expected.tolist()
    assert shuffled.gaps.tolist() == expected[:, order].tolist()


@pytest.mark.parametrize("road", ROADS)
def test_the_numbers_are_wide_enough_for_arithmetic(road):
    path = pickle.loads(pickle.dumps(ns.trajectory(road, 10, warmup=50)))
    arrays = [path.positions, path.speeds, path.lanes, path.numbers, path.gaps, path.times]
    assert {array.dtype for array in arrays} == set(path.passages(5).dtypes) == {np.dtype(np.int64)}
    assert {dtype.itemsize for dtype in path.to_frame().dtypes} == {8}
    assert b"Padded" not in pickle.dumps(path)


PADDED = """
np.histogram(v, 3)[0]; np.histogram(v, 3, weights=x)[0]; np.histogram2d(v.ravel(), x.ravel())[0]; np.unique(x)
np.bincount(v.ravel(), x.ravel()); np.unique(v, return_counts=True)[1]; np.percentile(x, 20); np.quantile(x, [0.1, 0.7])
np.concatenate([v, v]).mean(); np.vstack([v, x]).mean(); np.cov(v.ravel(), x.ravel()); np.dot(v.ravel(), x.ravel() + 1)
np.polyfit(x.ravel(), v.ravel(), 1); np.average(v); np.std(v); np.ma.median(x); len(np.where(v < 2)[0]); len(x[v < 2])
np.histogram(v.ravel(), np.arange(v.size))[0][:6]; np.isin(v, [0, 1]).sum(); np.bincount(np.digitize(v, [1, 3]).ravel())
"""


@pytest.mark.parametrize("call", PADDED.strip().replace("\n", "; ").split("; "))
def test_numpy_leaves_out_the_padding_of_an_open_road(call):
    path = ns.trajectory(OPEN, 50, warmup=20)
    expected = eval(call, {"np": np, "v": path.speeds.compressed(), "x": path.positions.compressed()})
    assert np.ma.is_masked(path.speeds)
    assert np.asarray(eval(call, {"np": np, "v": path.speeds, "x": path.positions})) == pytest.approx(expected)


ACROSS_ROWS = """
np.diff(x, axis=0); x[1:] - x[:-1]; x[-1] - x[0]; x - x[0]; v[1:] < v[:-1]; (v[1:] > 0) & (v[:-1] == 0)
np.bincount(gaps[:-1].ravel(), weights=v[1:].ravel()); v[1:][gaps[:-1] == 0]; v[2:][1:] * v[:-3]
np.corrcoef(v[5:].flatten(), v[:-5].ravel())
"""


@pytest.mark.parametrize("call", ACROSS_ROWS.strip().replace("\n", "; ").split("; "))
def test_the_columns_of_an_open_road_are_not_taken_for_vehicles(call):
    path = ns.trajectory(OPEN, 50, warmup=20)
    with pytest.raises(ValueError, match="change columns.*to_frame"):
        eval(call, {"np": np, "v": path.speeds, "x": path.positions, "gaps": path.gaps})


def test_the_entries_of_one_row_may_be_combined_and_so_may_the_means_of_different_rows():
    path = ns.trajectory(OPEN, 50, warmup=20)
    x, v = path.positions, path.speeds
    assert (-np.diff(x[10:]) - 1 == path.gaps[10:, 1:]).all()
    assert (x[-1] - v[49]).tolist() == (x - v)[-1].tolist()
    assert (v[1:].mean(axis=1) - v[:-1].mean(axis=1)).tolist() == np.diff(v.mean(axis=1)).tolist()
