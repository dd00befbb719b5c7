"""Each check of a finished run, and each time scale of the warm-up, on a case in which it alone decides."""

import math

import numpy as np
import pytest
from scipy import stats

import ns_lib as ns
from ns_lib.simulation._running.counts import Total, checkpoints
from ns_lib.simulation._running.plan import Plan
from ns_lib.simulation._running.pooled import Pooled
from ns_lib.simulation._running.warmup import default_warmup
from ns_lib.simulation.steady import unsteadiness

STEPS, REPLICAS = 16_000, 16
NOISE = np.random.default_rng(0).normal(1, 1e-3, (REPLICAS, 4))


def counts(flows=0.3, vehicles=100, headways=(3,)):
    """Made-up counts on 1000 sites. The flows and the vehicles are given for the periods between the checkpoints."""
    durations = np.diff(checkpoints(STEPS))
    totals = np.zeros((REPLICAS, 5, len(Total)))
    for total, rate in {
        Total.STEPS: 1,
        Total.DISTANCE: 1000 * NOISE * flows,
        Total.VEHICLE_STEPS: NOISE * vehicles,
    }.items():
        totals[:, 1:, total] = np.cumsum(rate * durations * np.ones((REPLICAS, 1)), axis=1)
    histogram = np.tile(np.bincount(headways), (REPLICAS, 1))
    return Pooled(histogram, histogram, np.ones((REPLICAS, 6)), totals, np.zeros(1), np.zeros(1))


def warning(*parts, lanes=1, warmup=10**6):
    problem = unsteadiness(Plan(ns.Road(lanes=lanes), STEPS, warmup, "random", 0), parts, runs=1)
    return problem and problem.cause


def test_steady_counts_pass():
    assert warning(counts()) is None
    assert warning(counts(), counts(), counts(), lanes=2) is None


def test_a_drift_that_only_the_sixteenths_see():
    assert "the flow changed" in warning(counts(flows=[0.3014, 0.2998, 0.3, 0.3]))


def test_a_drift_that_only_the_halves_see():
    assert "the flow changed" in warning(counts(flows=[0.3, 0.3014, 0.3, 0.3]))


def test_vehicles_that_are_still_moving_over_to_one_lane():
    right, left = counts(vehicles=[100, 101, 102, 103]), counts(vehicles=[100, 99, 98, 97])
    assert "density of a lane changed" in warning(counts(), right, left, lanes=2)


def test_replicas_that_jam_one_after_another_end_in_two_groups():
    flows = np.full((REPLICAS, 4), 0.8)
    flows[0, :], flows[1, 2:], flows[2, 3:] = 0.2, 0.2, 0.2
    assert "3 with a flow near 0.2 and 13 near 0.8" in warning(counts(flows))


def test_two_groups_must_differ_by_a_twentieth():
    assert warning(counts(flows=np.repeat([[0.288], [0.3]], 8, axis=0))) is None
    assert "two groups" in warning(counts(flows=np.repeat([[0.28], [0.3]], 8, axis=0)))


def test_a_mean_headway_far_below_the_reciprocal_of_the_flow():
    rare = counts(flows=1e-5, headways=[2000])
    assert "too short for its longest" in warning(rare, warmup=4000)
    assert warning(rare, warmup=10**6) is None


def made_up(distances):
    """The counts of a run in which each replica covers these `distances` in the four periods between checkpoints."""
    totals = np.zeros((len(distances), 5, len(Total)))
    totals[:, 1:, Total.DISTANCE] = np.cumsum(distances, axis=1)
    totals[:, :, Total.STEPS] = [0, 100, 800, 1500, 1600]
    nothing = np.zeros((len(distances), 1))
    return [Pooled(nothing, nothing, nothing + 1e6, totals, nothing, nothing)]


@pytest.mark.parametrize(("size", "is_found"), [(0.97, False), (1.03, True)])
def test_the_tests_for_drift_and_for_two_groups_have_their_stated_limits(size, is_found):
    plan, usual = Plan(ns.Road(100, 0.5), 1600, 1000, "random", 0), np.tile([1e5, 7e5, 7e5, 1e5], (16, 1))
    noise = np.tile([1000.0, -1000.0], 8)

    drifting = usual.copy()
    drifting[:, 2] += noise + size * stats.t.isf(1e-5 / 4 / 2, 15) * noise.std(ddof=1) / 4
    assert (unsteadiness(plan, made_up(drifting), runs=1) is not None) == is_found

    split = usual.copy()
    separation = size * stats.t.isf(1e-5 / 32 / 2, 14) * 20_000 * np.sqrt(16 / 14)
    split[:, 1:3] += (20 * noise + np.repeat([0, separation + 40_000], 8))[:, None] / 2
    assert (unsteadiness(plan, made_up(split), runs=1) is not None) == is_found


TWO = [ns.Hindrance(0, 5), ns.Hindrance(500, 5)]


@pytest.mark.parametrize(
    ("road", "start", "expected"),
    [
        (ns.Road(1000, 0.5), "random", 4 * 0.5**2 * 1000 * math.isqrt(1000)),
        (ns.Road(1000, 0.5, p=0.95), "random", 5 * 4 * 0.5**2 * 1000 * math.isqrt(1000)),
        (ns.Road(20_000, 0.02, hindrances=TWO[:1]), "random", 10 * 20_000),
        (ns.Road(1000, 0.1, hindrances=TWO), "random", 10 * 1000 + 1000**2 / 20),
        (ns.Road(1000, 0.3), "jam", 3 * 1000 * math.isqrt(1000)),
        (ns.Road(1000, 0.01), "even", 940**2 / (2 * math.sqrt(10) * 0.25)),
        (ns.Road(1000, 0.5, p_start=0.75), "random", 500**2 / (2 * 0.75 * 0.25)),
    ],
    ids=["fluctuations", "large p", "a queue", "rival queues", "longest waves", "spreading", "merging"],
)
def test_the_manuals_time_scales(road, start, expected):
    assert default_warmup(road, start) == round(expected)
