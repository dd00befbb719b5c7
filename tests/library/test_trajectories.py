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
