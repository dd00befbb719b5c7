"""A run that is watched in time begins at its start, and the start may be the steady state of another road."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import assert_no_difference, assert_same_counts

import ns_lib as ns
from ns_lib import Hindrance, Road

PLAIN = Road(400, 0.06)
HINDERED = replace(PLAIN, hindrances=[Hindrance(200, 5)])
CLOSURE = [Hindrance(50, 9, lane=1, closed=True)]


def at_rest(path):
    return (path.speeds == 0).mean()


@pytest.mark.parametrize("start", ["jam", "random", ([3, 4, 9], [0, 1, 2])], ids=str)
def test_what_is_watched_in_time_begins_at_its_start(start):
    road = Road(30, 0.1)
    expected = ns.trajectory(road, 6, start=start, warmup=0).positions
    assert np.array_equal(ns.trajectory(road, 6, start=start).positions, expected)
    assert np.array_equal(next(ns.windows(road, 6, start=start)).positions, expected)

    def curve(**warmup):
        return ns.measure(road, at_rest, 6, window=2, start=start, average=False, **warmup).value.tolist()

    assert curve() == curve(warmup=0) != curve(warmup=2000)


def test_a_steady_average_and_a_trajectory_with_no_start_still_warm_up():
    assert ns.measure(Road(200, 0.03), at_rest, 100, start="jam").value < 0.01
    assert np.array_equal(ns.trajectory(PLAIN, 3).positions, ns.trajectory(PLAIN, 3, warmup=4000).positions)


@pytest.mark.parametrize(
    "road",
    [Road(100, 0.2), Road(100, 0.2, lanes=2, hindrances=CLOSURE), Road(100, 0.9, inflow=0.4)],
    ids=["ring", "two lanes", "open"],
)
def test_the_first_row_is_a_steady_state_of_the_starting_road(road):
    def first_row(path):
        return [path.speeds.sum(), (path.speeds == 0).sum(), (path.lanes == 1).sum()]

    slow = replace(road, v_max=2, p=0.9)
    found = ns.measure(slow, first_row, 1, 150, start=road, average=False)[0]
    assert_no_difference("row 0", found, ns.measure(road, first_row, 20, 150, seed=1, window=1), precision=1.5)
    assert ns.trajectory(slow, 2, start=road).speeds[1].max() <= 2


@pytest.mark.slow
def test_the_errors_allow_for_each_replica_having_its_own_start():
    curves = [ns.measure(HINDERED, at_rest, 100, 8, seed, window=50, start=PLAIN, average=False) for seed in range(100)]
    found = ns.Estimate.stack(curves)
    ratio = found.value.var(axis=0, ddof=1) / (found.error**2).mean(axis=0)
    low, high = stats.f.interval(1 - 1e-4 / 2, 99, 700)
    assert np.all((low < ratio) & (ratio < high)), ratio


def lorry_with_a_counter(me, leader, chance):
    """Vehicle 0 is slow. It goes faster once it has counted 1000 steps, if the clock has reached 0."""
    limit = 5 if me.number else 1 + (me.memory > 1000 and me.time >= 0)
    return min(me.speed + 1, me.gap, limit), me.memory + 1


def test_vehicles_keep_their_numbers_and_memories():
    road = Road(100, 0.1, rule=lorry_with_a_counter)
    for seed in range(3):
        path = ns.trajectory(road, 2, seed, start=road)
        assert path.gaps[0].argmax() == 0  # the lorry still leads its platoon
        assert path.speeds[:, 0].tolist() == [1, 2]


def test_a_run_from_a_road_is_saved_stored_and_tabulated(tmp_path):
    [run] = ns.sweep([HINDERED], 500, 4, start=PLAIN, store=tmp_path / "store")
    ns.sweep([HINDERED], 500, 4, start=replace(PLAIN, p=0.1), store=tmp_path / "store")
    assert len(ns.load(tmp_path / "store")) == 2

    ns.save(run, tmp_path / "run.npz")
    [loaded] = ns.load(tmp_path / "run.npz")
    assert_same_counts(loaded, run)
    assert loaded.start == PLAIN and loaded.to_frame().start[0] == str(PLAIN)


@pytest.mark.parametrize(
    ("road", "start", "message"),
    [
        (PLAIN, Road(500, 0.048), "length and lanes"),
        (PLAIN, replace(PLAIN, inflow=0.1), "be open if"),
        (PLAIN, Road(400, 0.1), "start has 40 vehicles, but the road has 24"),
        (Road(100, lanes=2, hindrances=CLOSURE), Road(100, lanes=2), "a site that the road closes"),
    ],
)
def test_a_road_whose_vehicles_might_not_fit_is_refused(road, start, message):
    with pytest.raises(ValueError, match=message):
        ns.trajectory(road, start=start)
