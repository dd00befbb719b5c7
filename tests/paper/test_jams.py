"""The measurements of jams, on pictures whose answers are known."""

import numpy as np
import pytest
from support import notebook

import ns_lib as ns
from ns_lib.paper import jams


def test_only_a_vehicle_at_rest_directly_behind_another_is_held():
    path = ns.Trajectory(ns.Road(10, 0.5), np.array([[0, 3, 4, 5, 9]]), np.array([[0, 0, 1, 0, 0]]))
    assert jams.held(path).tolist() == [[False, True, False, False, True]]


def test_a_lone_vehicle_is_never_held_though_a_hindrance_stops_it():
    path = ns.trajectory(ns.Road(50, 0.02, hindrances=[ns.Hindrance(10, 20)]), 2000)
    assert (path.speeds == 0).any() and not jams.held(path).any()


def test_a_jam_is_born_once_however_far_it_is_passed_back():
    speeds = np.ones((100, 60), int)
    for k in range(20):
        speeds[30 + 2 * k, 5 - k] = 0  # through vehicle 0, and on round the ring
    speeds[50, 25] = speeds[5, 25] = 0
    path = ns.Trajectory(ns.Road(60, 1), np.tile(np.arange(60), (100, 1)), speeds)
    assert np.argwhere(jams.births(path)).tolist() == [[30, 5], [50, 25]]


@pytest.mark.parametrize(("road", "speed"), [(ns.Road(300, 0.15, p=0, p_start=0), 0), (ns.Road(300, 0.5, p=0), -1)])
def test_the_drift_of_a_jam_without_random_slowdowns(road, speed):
    assert jams.drift(ns.trajectory(road, 400, warmup=1000, start="jam")) == speed


def test_a_drift_needs_a_lag():
    with pytest.raises(ValueError, match="lag"):
        jams.drift(ns.trajectory(ns.Road(10, 0.5), 5), lag=0)


def from_notebook_03(name):
    """A function that readers copy. Its cell is run as far as the first measurement."""
    [cell] = [cell for cell in notebook("03").cells if f"def {name}(" in cell.source]
    definition, _ = cell.source.rsplit("\n\n\n", 1)
    scope = {"np": np, "ns": ns}
    exec(definition, scope)
    return scope[name]


def test_a_jam_may_reach_round_the_end_of_the_ring_or_fill_it():
    speeds = np.array([[0, 3, 5, 4, 1, 5, 2], [0] * 7, [4] * 7])
    path = ns.Trajectory(ns.Road(7, 1, v_max=5), np.tile(np.arange(7), (3, 1)), speeds)

    counts = from_notebook_03("count_jams")(path)
    assert (3 * counts).tolist() == [0, 1, 0, 1, 0, 0, 0, 1]  # jams of 1, 3 and 7 vehicles, in three rows

    typical = (1 + 9 + 49) / (1 + 3 + 7)
    assert from_notebook_03("typical_jam")(counts) == pytest.approx(typical)


def test_the_correlation_function_of_one_block_is_a_triangle():
    block = ns.trajectory(ns.Road(1000, 0.1), steps=1, start="jam", warmup=0)
    overlap = np.maximum(100 - np.arange(5, 250, 10), 0)
    assert from_notebook_03("correlation")(block) == pytest.approx(overlap / 1000 - 0.1**2)
